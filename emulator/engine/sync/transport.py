"""How hosts talk, as the engine sees it. A backend carries the messages."""

import time as wall
import typing
from collections.abc import Generator
from typing import Any, TypeVar

import msgpack

COORDINATOR = -1
BORDER, TREE, RANGES, CALL = range(4)
"""Topics. Between two parties, the messages of one topic keep their order."""
_Result = TypeVar("_Result")
Coroutine = Generator[tuple[int, int] | None, bytes, _Result]
"""Yields a party and a topic, and is sent that message. It yields None where it may be left."""


class Transport(typing.Protocol):
    def send(self, party: int, topic: int, data: bytes) -> None:
        """Never waits."""


class Endpoint:
    def __init__(self, transport: Transport) -> None:
        self._transport, self._pack = transport, msgpack.Packer().pack
        self.sent_bytes = self.received = 0
        self.waiting, self.waited = False, 0.0

    def send(self, party: int, topic: int, message: Any) -> None:
        data = self._pack(message)
        self.sent_bytes += 0 if party == COORDINATOR else len(data)
        self._transport.send(party, topic, data)

    def receive(self, party: int, topic: int) -> Coroutine[Any]:
        began, self.waiting = wall.perf_counter(), True
        data = yield party, topic
        self.waiting, self.received = False, self.received + 1
        self.waited += wall.perf_counter() - began
        return msgpack.unpackb(data, use_list=False)
