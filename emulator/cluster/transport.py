"""Carries the messages of one actor over its connections, without ever waiting to send.

Two actors with much to say to each other would block each other if they did. What a socket does not
take at once is kept, and goes out whenever the actor waits for a message.
"""

import os
import selectors
import socket
import struct
import time
from collections import deque
from multiprocessing.connection import Connection

from emulator.cluster import connections

_HEADER = struct.Struct("<QB")
_MAX_READ = 1 << 18
_SPIN_SECONDS = 0.02


class _Peer:
    def __init__(self, party: int, connection: Connection) -> None:
        self.party, self.socket = party, socket.socket(fileno=socket.dup(connection.fileno()))
        self.socket.setblocking(False)
        self.unread = bytearray()
        self.unsent: deque[memoryview] = deque()


class SocketTransport:
    def __init__(self, own: int, secret: bytes) -> None:
        self.own, self.secret = own, secret
        self.addresses: list[connections.Address] = []
        self.moved_bytes = 0
        self._peers: dict[int, _Peer] = {}
        self._selector, self._buffer = (
            selectors.DefaultSelector(),
            memoryview(bytearray(_MAX_READ)),
        )

    def answer(self, connection: Connection) -> None:
        """On the listener's thread."""
        self._add(_Peer(connection.recv(), connection))

    def send(self, party: int, topic: int, data: bytes) -> None:
        peer, message = (
            self._peers.get(party) or self._dial(party),
            _HEADER.pack(len(data), topic) + data,
        )
        if not peer.unsent:
            try:
                sent = peer.socket.send(message)
            except BlockingIOError:
                sent = 0
            if sent == len(message):
                return
            peer.unsent.append(memoryview(message)[sent:])
            self._selector.modify(peer.socket, selectors.EVENT_READ | selectors.EVENT_WRITE, peer)
        else:
            peer.unsent.append(memoryview(message))

    def collect(self, spins: bool = False) -> list[tuple[int, int, bytes]]:
        """Waits for messages, and returns each with its sender and topic.

        An actor with a CPU to itself should spin through a short wait. If it slept, the system
        would often wake it on the sender's CPU, and with cold caches.
        """
        messages: list[tuple[int, int, bytes]] = []
        sleeps_at = time.perf_counter() + _SPIN_SECONDS * spins
        while not messages:
            for key, events in self._selector.select(0 if time.perf_counter() < sleeps_at else 1):
                if events & selectors.EVENT_WRITE:
                    self._write(key.data)
                if events & selectors.EVENT_READ:
                    self._read(key.data, messages)
            if spins and not messages:
                os.sched_yield()
        return messages

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            key.data.socket.close()

    def _dial(self, party: int) -> _Peer:
        with connections.connect(self.addresses[party], self.secret) as connection:
            connection.send(self.own)
            self._add(_Peer(party, connection))
        return self._peers[party]

    def _add(self, peer: _Peer) -> None:
        """If two dial each other at once, each keeps sending on the one that it had first."""
        self._peers.setdefault(peer.party, peer)
        self._selector.register(peer.socket, selectors.EVENT_READ, peer)

    def _write(self, peer: _Peer) -> None:
        sent = peer.socket.send(peer.unsent[0])
        self.moved_bytes += sent
        if rest := peer.unsent.popleft()[sent:]:
            peer.unsent.appendleft(rest)
        elif not peer.unsent:
            self._selector.modify(peer.socket, selectors.EVENT_READ, peer)

    def _read(self, peer: _Peer, messages: list[tuple[int, int, bytes]]) -> None:
        if not (count := peer.socket.recv_into(self._buffer)):
            raise EOFError
        self.moved_bytes += count
        unread = peer.unread
        unread += self._buffer[:count]
        while len(unread) >= _HEADER.size:
            size, topic = _HEADER.unpack_from(unread)
            if len(unread) < (end := _HEADER.size + size):
                break
            messages.append((peer.party, topic, bytes(unread[_HEADER.size : end])))
            del unread[:end]
