"""Figures and HTML pages, made from the files in a results folder."""
