"""Keeps machine code between runs."""
