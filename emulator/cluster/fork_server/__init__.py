"""A process that forks Ray's workers, once it has imported the emulator and loaded a run's code.

A new interpreter needs over a second and 80 MB for that, and a fork shares it. Each Ray node with
CPUs that we start on Linux has one server. It has one thread, and never runs a user's code.

The raylet starts a launcher in place of each worker (`ray_internals/launcher.py`). The server forks
for it, and the new process takes on the launcher's state and registers with the raylet.
"""
