import errno
import socket
import threading
import time

import pytest

from emulator.cluster import connections


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setattr(connections, "_CALLER_SECONDS", 0.2)
    return connections.Listener("127.0.0.1", b"secret", lambda wire: wire.send("welcome")).address


def delay_once(monkeypatch, name):
    real, calls = getattr(connections, name), []

    def late(*arguments):
        calls.append(name)
        time.sleep(0.5 * (len(calls) == 1))
        return real(*arguments)

    monkeypatch.setattr(connections, name, late)
    return calls


@pytest.mark.parametrize("said", [b"", b"half"])
def test_a_caller_that_does_not_authenticate_is_dropped(address, said):
    with socket.create_connection(address, 3) as caller:
        caller.sendall(said)
        assert len(caller.makefile("rb").read()) == 32


@pytest.mark.parametrize(("slow", "attempts"), [("_introduce", 2), ("_admit", 1)])
def test_a_slow_peer_gets_through(address, monkeypatch, slow, attempts):
    calls = delay_once(monkeypatch, slow)
    assert connections.connect(address, b"secret").recv() == "welcome"
    assert len(calls) == attempts


def test_a_failed_accept_does_not_end_the_listener(monkeypatch):
    real, failures = socket.socket.accept, [OSError(errno.EMFILE, "Too many open files")] * 2

    def accept(server):
        if failures:
            raise failures.pop()
        return real(server)

    monkeypatch.setattr(socket.socket, "accept", accept)
    monkeypatch.setattr(connections, "_LISTENER_SECONDS", 5)
    address = connections.Listener(
        "127.0.0.1", b"secret", lambda wire: wire.send("welcome")
    ).address
    assert connections.connect(address, b"secret").recv() == "welcome"


def test_a_handshake_has_an_end(monkeypatch):
    monkeypatch.setattr(connections, "_LISTENER_SECONDS", 0.2)
    monkeypatch.setattr(connections, "_ATTEMPTS", 2)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(TimeoutError):
        connections.connect(mute.getsockname(), b"secret")
    with socket.create_server(("127.0.0.1", 0)) as rude:
        threading.Thread(target=lambda: [rude.accept()[0].close() for _ in "12"]).start()
        with pytest.raises(ConnectionError, match="hung up 2 times"):
            connections.connect(rude.getsockname(), b"secret")
