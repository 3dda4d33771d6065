"""Direct connections between a run's actors.

Ray places the actors, feeds them and tells of their death. Windows and frames bypass it, because
a window takes ten times as long through Ray calls, and a run has thousands of them in sequence.
Each connection starts with a challenge on a secret that is made for the run and handed out by Ray.
"""

import contextlib
import socket
import threading
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge

Address = tuple[str, int]
_CONNECT_SECONDS = 30


def _wrap(connected: socket.socket) -> Connection:
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connected.setblocking(True)
    return Connection(connected.detach())


def connect(address: Address, secret: bytes) -> Connection:
    wire = _wrap(socket.create_connection(address, _CONNECT_SECONDS))
    answer_challenge(wire, secret)
    deliver_challenge(wire, secret)
    return wire


def listen(ip: str, secret: bytes, serve: Callable[[Connection], None]) -> Address:
    """Call `serve`, on a thread of its own, for each caller that knows the secret."""
    family = socket.AF_INET6 if ":" in ip else socket.AF_INET
    server = socket.create_server((ip, 0), family=family, backlog=1024)

    def greet(wire: Connection) -> None:
        with wire, contextlib.suppress(AuthenticationError, EOFError, OSError):
            deliver_challenge(wire, secret)
            answer_challenge(wire, secret)
            serve(wire)

    def accept() -> None:
        while True:
            threading.Thread(target=greet, args=(_wrap(server.accept()[0]),), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    return ip, server.getsockname()[1]
