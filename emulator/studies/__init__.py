"""Studies of many runs: sweeps, and the five papers."""
