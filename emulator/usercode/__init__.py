"""Finds, loads, hashes and ships the code that users give: protocols and functions."""
