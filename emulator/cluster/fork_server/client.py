"""Starts a Ray node's fork server, and asks it to load a run's machine code."""

import contextlib
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

from emulator.cluster import ray_internals
from emulator.cluster.cleanup import writing_into
from emulator.cluster.frozen import end_frozen
from emulator.engine.backend.threads import ONE_THREAD

_PATIENCE_SECONDS = 10
_TITLE_ROOM = 400
"""A worker's title is written over the server's command line, so that must be long enough."""
_PROGRAM = """\
import gc, sys
gc.disable()
sys.path[:0] = {path!r}
from emulator.cluster.fork_server.server import main
main(*{listeners})
"""


class ForkServer:
    """That of the Ray node whose files are in this folder. Another process may have started it."""

    def __init__(self, node_folder: str) -> None:
        self._folder = Path(node_folder, "forks")
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> str | None:
        """Returns the socket for launchers, or None on a system that has no fork server.

        The sockets take calls at once, while the server is still importing. It ends when its input
        does, and so with this process, however that ends.
        """
        if sys.platform != "linux":
            return None
        self._folder.mkdir(0o700)
        with (
            self._listen("fork") as forks,
            self._listen("load") as loads,
            open(self._folder / "log", "wb") as log,
        ):
            listeners = forks.fileno(), loads.fileno()
            program = _PROGRAM.format(path=ray_internals.own_import_path(), listeners=listeners)
            flags = ["-P", "-s"] if sys.flags.no_user_site else ["-P"]
            self._process = subprocess.Popen(
                [sys.executable, *flags, "-c", program.ljust(_TITLE_ROOM)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=listeners,
                env=os.environ | ONE_THREAD | ray_internals.TITLE_VARIABLES,
                process_group=0,  # out of the reach of Ctrl-C, as Ray's workers are
            )
        return str(self._folder / "fork")

    def close(self) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()

    def has_stopped(self) -> bool:
        """Only of one that this process started."""
        return self._process is not None and self._process.poll() is not None

    def load(self, shipped: bytes) -> str | None:
        """Returns None once it has loaded this pickled network's code, or else what went wrong."""
        with socket.socket(socket.AF_UNIX) as server, contextlib.suppress(OSError):
            server.connect(str(self._folder / "load"))
            if peer_of(server)[1] != os.geteuid():
                return "is another user's"
            server.settimeout(_PATIENCE_SECONDS)
            if self._next_byte(server):
                server.sendall(shipped)
                server.shutdown(socket.SHUT_WR)
                if first := self._next_byte(server):
                    return (first + read_all(server)).decode().strip() or None
        return self.how_it_stopped()

    def how_it_stopped(self) -> str:
        with contextlib.suppress(OSError, IndexError):
            lines = (self._folder / "log").read_text(errors="replace").splitlines()
            return f"has stopped ({lines[-1][:200]})"
        return "has stopped"

    def _listen(self, name: str) -> socket.socket:
        path = str(self._folder / name)
        return socket.create_server(path, family=socket.AF_UNIX, backlog=socket.SOMAXCONN)

    def _next_byte(self, server: socket.socket) -> bytes:
        """A frozen server is ended, or each worker would wait for it in turn."""
        while True:
            try:
                return server.recv(1)
            except TimeoutError:
                end_frozen(process.pid for process in writing_into(str(self._folder)))


def peer_of(connection: socket.socket) -> tuple[int, int]:
    """The process and the user at the other end, as the kernel knows them."""
    layout = struct.Struct("iII")
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
    pid, user, _ = layout.unpack(credentials)
    return pid, user


def read_all(connection: socket.socket) -> bytes:
    with connection.makefile("rb") as stream:
        return stream.read()
