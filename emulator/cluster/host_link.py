"""A node actor's way to the others: shared memory on its machine, and sockets beyond."""

import os
import pickle
import time
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack
from ray.util import get_node_ip_address

from emulator.cluster import connections
from emulator.cluster.shared_memory import Files, SharedMemory
from emulator.cluster.transport import BORDER, CALL, COORDINATOR, RANGES, Sockets
from emulator.engine.channel.ranging import RangeQuery, Reading
from emulator.engine.sync.shared_state import SharedState
from emulator.engine.sync.transport import Placement, Wait

_LONGEST_SLEEP_SECONDS = 1.0
_YIELDS_BEFORE_SLEEPING, _NAP_SECONDS = 10_000, 0.001


class Contact(NamedTuple):
    """How to reach a node actor."""

    address: connections.Address
    files: Files | None


def placement_of(contacts: Sequence[Contact]) -> Placement:
    """Actors share memory if they follow each other, and can open each other's files."""
    starts = [0]
    for index in range(1, len(contacts)):
        (before, old), (address, new) = contacts[index - 1], contacts[index]
        if not (old and new and old.realm == new.realm and before[0] == address[0]):
            starts.append(index)
    return Placement(list(map(range, starts, [*starts[1:], len(contacts)])))


class HostLink:
    def __init__(self, index: int, secret: bytes) -> None:
        self.index, self.sockets, self.has_cpu = index, Sockets(index, secret), False
        self._memory = SharedMemory()
        self._listener = connections.Listener(get_node_ip_address(), secret, self.sockets.answer)
        self.sockets.also_wake_on(self._memory.doorbell)
        self.contact = Contact(self._listener.address, self._memory.files)
        self._mail: dict[int, deque[tuple[int, bytes]]] = {
            BORDER: deque(),
            RANGES: deque(),
            CALL: deque(),
        }
        self._yields = 0

    def join(self, contacts: Sequence[Contact], placement: Placement) -> SharedState:
        self._contacts, machine = contacts, placement.machine_of(self.index)
        self.sockets.addresses = [contact.address for contact in contacts]
        owner = contacts[machine.start].files if len(machine) > 1 else None
        memory = self._memory.attach(owner, placement.shared_bytes(self.index))
        shared = placement.shared_state(self.index, memory)
        if self.index == machine.start:  # before it answers the call that precedes any epoch
            shared.initialize()
        return shared

    def close(self) -> None:
        self._listener.close()
        self.sockets.close()
        self._memory.close()

    def next_call(self) -> tuple[str, tuple[Any, ...]]:
        call: tuple[str, tuple[Any, ...]] = pickle.loads(self._await(CALL))
        return call

    def reply(self, answer: Any) -> None:
        self.sockets.send(COORDINATOR, CALL, pickle.dumps(answer))

    def wait(self, wait: Wait) -> None:
        if wait is Wait.MOMENT:
            self._yields += 1
            if self._yields < _YIELDS_BEFORE_SLEEPING:
                os.sched_yield()
            else:  # whoever it waits for is in a long handler, or frozen
                time.sleep(_NAP_SECONDS)
            return
        self._yields = 0
        if wait is Wait.DOORBELL and not self._mail[BORDER]:
            self._collect(_LONGEST_SLEEP_SECONDS)

    # The engine's Transport

    def wake(self, host: int) -> None:
        files = self._contacts[host].files
        assert files is not None
        self._memory.ring(files)

    def send(self, host: int, data: bytes) -> None:
        self.sockets.send(host, BORDER, data)

    def receive(self) -> list[tuple[int, bytes]]:
        self._collect(0)
        mail = list(self._mail[BORDER])
        self._mail[BORDER].clear()
        return mail

    def measure(self, queries: Sequence[RangeQuery]) -> list[Reading]:
        self.sockets.send(COORDINATOR, RANGES, msgpack.packb(queries))
        readings: list[Reading] = msgpack.unpackb(self._await(RANGES))
        return readings

    def _await(self, topic: int) -> bytes:
        waiting = self._mail[topic]
        while not waiting:
            self._collect(_LONGEST_SLEEP_SECONDS)
        return waiting.popleft()[1]

    def _collect(self, seconds: float) -> None:
        for sender, topic, data in self.sockets.collect(seconds):
            self._mail[topic].append((sender, data))
