"""The deterministic event engine. It does no I/O, and serves every backend.

From the bottom up: `core`, `channel`, `energy`, `phy` and `mac` are compiled, and `loop` runs their
events. `runtime` runs protocols on that, a `host` is one region's logical process, `sync` keeps the
hosts in step, and the `coordinator` leads them all.
"""
