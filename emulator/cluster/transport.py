"""Carries the messages of one actor over its connections, without ever waiting to send.

Two actors with much to say to each other would block each other if they did. What a socket does not
take at once is kept, and goes out whenever the actor waits for a message.
"""

import os
import selectors
import socket
import struct
from collections import deque
from multiprocessing.connection import Connection

from emulator.cluster import connections

COORDINATOR = -1
BORDER, RANGES, CALL = range(3)
"""Topics. Between two actors, the messages of one topic keep their order."""
Message = tuple[int, int, bytes]
"""Its sender, its topic and its content."""
_HEADER = struct.Struct("<QB")
_MAX_READ, _MAX_RINGS = 1 << 16, 256


class _Peer:
    def __init__(self, index: int, connection: Connection) -> None:
        self.index, self.socket = index, socket.socket(fileno=socket.dup(connection.fileno()))
        self.socket.setblocking(False)
        self.unread = bytearray()
        self.unsent: deque[memoryview] = deque()


class Sockets:
    def __init__(self, own: int, secret: bytes) -> None:
        self.own, self.secret = own, secret
        self.addresses: list[connections.Address] = []
        self.moved_bytes = 0
        self._peers: dict[int, _Peer] = {}
        self._selector = selectors.DefaultSelector()

    def answer(self, connection: Connection) -> None:
        """On the listener's thread."""
        self._add(_Peer(connection.recv(), connection))

    def also_wake_on(self, doorbell: int) -> None:
        self._selector.register(doorbell, selectors.EVENT_READ)

    def send(self, index: int, topic: int, data: bytes) -> None:
        peer = self._peers.get(index) or self._dial(index)
        message = _HEADER.pack(len(data), topic) + data
        if peer.unsent:
            peer.unsent.append(memoryview(message))
            return
        try:
            sent = peer.socket.send(message)
        except BlockingIOError:
            sent = 0
        if sent < len(message):
            peer.unsent.append(memoryview(message)[sent:])
            self._selector.modify(peer.socket, selectors.EVENT_READ | selectors.EVENT_WRITE, peer)

    def collect(self, seconds: float) -> list[Message]:
        """Waits at most that long, for a message or the doorbell."""
        messages: list[Message] = []
        for key, events in self._selector.select(seconds):
            if key.data is None:
                os.read(key.fd, _MAX_RINGS)
                continue
            if events & selectors.EVENT_WRITE:
                self._write(key.data)
            if events & selectors.EVENT_READ:
                self._read(key.data, messages)
        return messages

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            if key.data is not None:
                key.data.socket.close()
        self._selector.close()

    def _dial(self, index: int) -> _Peer:
        with connections.connect(self.addresses[index], self.secret) as connection:
            connection.send(self.own)
            self._add(_Peer(index, connection))
        return self._peers[index]

    def _add(self, peer: _Peer) -> None:
        """If two dial each other at once, each keeps sending on the one that it had first."""
        self._peers.setdefault(peer.index, peer)
        self._selector.register(peer.socket, selectors.EVENT_READ, peer)

    def _write(self, peer: _Peer) -> None:
        sent = peer.socket.send(peer.unsent[0])
        self.moved_bytes += sent
        if rest := peer.unsent.popleft()[sent:]:
            peer.unsent.appendleft(rest)
        elif not peer.unsent:
            self._selector.modify(peer.socket, selectors.EVENT_READ, peer)

    def _read(self, peer: _Peer, messages: list[Message]) -> None:
        if not (data := peer.socket.recv(_MAX_READ)):
            raise EOFError
        self.moved_bytes += len(data)
        unread = peer.unread
        unread += data
        while len(unread) >= _HEADER.size:
            size, topic = _HEADER.unpack_from(unread)
            if len(unread) < (end := _HEADER.size + size):
                break
            messages.append((peer.index, topic, bytes(unread[_HEADER.size : end])))
            del unread[:end]
