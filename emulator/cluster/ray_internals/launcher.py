"""What the raylet starts in place of a Python worker: `launcher.py SOCKET COMMAND...`.

It hands its command and state to the fork server at SOCKET, and ends once the forked worker has
registered. The raylet knows that worker by the id in its command, and learns its process id from
the registration. If the server cannot be used, this process becomes the worker itself.

It runs once for each worker, so it imports only what is built into the interpreter.
"""

import _signal  # type: ignore[import-not-found]
import _socket
import marshal
import os
import sys

_PATIENCE_SECONDS = 20
"""A third of what the raylet gives a worker to register."""
_NOT_FORKED = ("--serialized-runtime-env-context", "--worker-type")
"""The marks of a worker with a `runtime_env`, and of one that only spills objects."""


def _forked(path: str, command: list[str]) -> bool:
    server = _socket.socket(_socket.AF_UNIX)
    server.settimeout(_PATIENCE_SECONDS)
    server.connect(path)
    credentials = server.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 12)
    # The environment has the token. Nothing is sent unasked, so a late server starts no worker.
    if memoryview(credentials).cast("I")[1] != os.geteuid() or not server.recv(1):
        return False
    server.settimeout(None)
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
    server.sendmsg([b"\0"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    os.umask(umask := os.umask(0))
    state = {
        "command": command,
        "environment": dict(os.environ),
        "umask": umask,
        "blocked": list(_signal.pthread_sigmask(_signal.SIG_BLOCK, ())),
        "ignored": [
            it for it in _signal.valid_signals() if _signal.getsignal(it) == _signal.SIG_IGN
        ],
    }
    server.sendall(marshal.dumps(state))
    server.shutdown(_socket.SHUT_WR)
    return bool(server.recv(1))


def main(path: str, *command: str) -> None:
    if not any(word.startswith(_NOT_FORKED[0]) for word in command):
        # As the raylet would, had it found its own setup script in second place.
        command = command[0], *(it for it in command[2:] if not it.startswith("--language="))
    if not any(word.startswith(_NOT_FORKED) for word in command):
        try:
            if _forked(path, list(command)):
                os._exit(0)
        except OSError:
            pass
    os.execv(command[0], command)


if __name__ == "__main__":
    main(*sys.argv[1:])
