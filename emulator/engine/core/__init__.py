"""The compiled core: everything between a handler's `broadcast` and the next handler.

Each file is a room with its own arrays, and `loop.py` calls them. The code is plain Python, in the
subset that `compiler.py` turns into machine code; `structs.py` has the rules.
"""
