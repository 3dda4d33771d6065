"""What all compiled layers stand on: events, timers, counters and random draws.

Compiled code is plain Python, in the subset that `jit` turns into machine code. `jit/structs.py`
has the rules.
"""
