"""Readers of users' files, and map projections."""
