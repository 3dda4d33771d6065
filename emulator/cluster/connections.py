"""Direct connections between a run's actors.

Ray places the actors, feeds them and tells of their death. Epochs and frames bypass it, because
a message takes ten times as long through Ray calls, and a run has thousands of them in sequence.
Each connection starts with a challenge on a secret that is made for the run and handed out by Ray.

A listener cannot tell a slow caller from a stranger, so it drops both, and the caller tries again.
A caller is patient: the listener may be starved of CPU, or held up by a handler's long call.
"""

import contextlib
import hmac
import secrets
import socket
import threading
import time
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection

Address = tuple[str, int]
_CONNECT_SECONDS = 30
_CALLER_SECONDS, _LISTENER_SECONDS = 5.0, 3600.0
"""How long each is waited for. A link that is down shows after `_CONNECT_SECONDS`."""
_ATTEMPTS, _PAUSE_SECONDS = 20, 0.1
_SIZE = 32
"""Of a challenge, and of a proof."""


def connect(address: Address, secret: bytes) -> Connection:
    for _ in range(_ATTEMPTS):
        line = socket.create_connection(address, _CONNECT_SECONDS)
        with line, contextlib.suppress(ConnectionError):
            _heed_link(line, True)
            _introduce(line, secret)
            _heed_link(line, False)
            return _wrap(line)
        time.sleep(_PAUSE_SECONDS)
    raise ConnectionError(f"{address[0]}:{address[1]} hung up {_ATTEMPTS} times")


class Listener:
    """Calls `serve`, on a thread of its own, for each caller that knows the secret."""

    def __init__(self, ip: str, secret: bytes, serve: Callable[[Connection], None]) -> None:
        family = socket.AF_INET6 if ":" in ip else socket.AF_INET
        self._server = socket.create_server((ip, 0), family=family, backlog=1024)
        self._secret, self._serve, self._closed = secret, serve, False
        self.address: Address = ip, self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._closed = True
        with contextlib.suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with self._server:
            while not self._closed:
                try:
                    caller = self._server.accept()[0]
                    threading.Thread(target=self._greet, args=(caller,), daemon=True).start()
                except (OSError, RuntimeError):  # out of files or threads, or the caller has left
                    time.sleep(_PAUSE_SECONDS)

    def _greet(self, caller: socket.socket) -> None:
        with caller, contextlib.suppress(EOFError, OSError):
            if _admit(caller, self._secret):
                with _wrap(caller) as connection:
                    self._serve(connection)


def _introduce(line: socket.socket, secret: bytes) -> None:
    theirs, ours = _read(line, _SIZE, _LISTENER_SECONDS), secrets.token_bytes(_SIZE)
    line.sendall(ours + _proof(secret, b"caller", theirs + ours))
    proof = _read(line, _SIZE, _LISTENER_SECONDS)
    if not hmac.compare_digest(proof, _proof(secret, b"listener", theirs + ours)):
        raise AuthenticationError("the two ends have different secrets")


def _admit(line: socket.socket, secret: bytes) -> bool:
    line.sendall(ours := secrets.token_bytes(_SIZE))
    answer = _read(line, 2 * _SIZE, _CALLER_SECONDS)
    both = ours + answer[:_SIZE]
    known = hmac.compare_digest(answer[_SIZE:], _proof(secret, b"caller", both))
    line.sendall(_proof(secret, b"listener", both) if known else bytes(_SIZE))
    return known


def _proof(secret: bytes, role: bytes, challenges: bytes) -> bytes:
    return hmac.digest(secret, role + challenges, "sha256")


def _read(line: socket.socket, size: int, seconds: float) -> bytes:
    """What has arrived counts, even if this thread comes to it late."""
    data, deadline = b"", time.monotonic() + seconds
    while len(data) < size:
        line.settimeout(max(deadline - time.monotonic(), 1e-3))
        if not (more := line.recv(size - len(data))):
            raise ConnectionResetError("the other end hung up")
        data += more
    return data


def _heed_link(line: socket.socket, on: bool) -> None:
    """The other end's kernel answers these probes, however busy its process is."""
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, on)
    for name, value in (
        ("TCP_KEEPIDLE", 5),
        ("TCP_KEEPINTVL", 5),
        ("TCP_USER_TIMEOUT", 1000 * _CONNECT_SECONDS * on),
    ):
        if hasattr(socket, name):
            line.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _wrap(connected: socket.socket) -> Connection:
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connected.setblocking(True)
    return Connection(connected.detach())
