"""Runs a MAC that is written in Python, between protocols and the bare radio."""
