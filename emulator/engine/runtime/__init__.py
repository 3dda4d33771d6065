"""Runs protocols on a compiled core: their life cycle, and all that they ask of a node."""
