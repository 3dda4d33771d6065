"""Shares a network among hosts, and keeps them in step."""
