"""The deterministic event engine. It does no I/O, and serves every backend."""
