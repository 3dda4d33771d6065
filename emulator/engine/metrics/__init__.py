"""Metrics, in parts that hosts work out and the coordinator merges exactly."""
