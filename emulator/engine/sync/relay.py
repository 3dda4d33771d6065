"""Joins the hosts of one machine to those of the others. Each machine's first host does this.

It passes on border messages, with the status of its machine as a whole. A status alone is the null
message of Chandy, Misra and Bryant, and goes out only if it lets the other machine get on.

A third machine must not overlook a message that is under way between two others. So all are told
its times, and count those against its receiver until that says it has the message.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import msgpack
import numpy as np

from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import NEVER
from emulator.engine.sync import synchronizer as opcodes
from emulator.engine.sync.border import LENGTH
from emulator.engine.sync.shared_state import NOT_READY, WORD
from emulator.engine.sync.synchronizer import Synchronizer
from emulator.engine.sync.transport import Placement, Transport


class _Status(NamedTuple):
    epoch: int = 0
    next: int = NOT_READY
    promise: int = NOT_READY
    stop: int = NEVER
    received: tuple[int, ...] = ()
    """How many batches the machine has taken in from each."""


class _InTransit(NamedTuple):
    """A batch of border messages."""

    sender: int
    receiver: int
    number: int
    next: int
    promise: int


@dataclass
class _Machine:
    """Another one."""

    number: int
    first_host: int
    party: int
    status: _Status
    told: _Status
    in_transit: deque[_InTransit] = field(default_factory=deque)
    """To it."""
    batches_sent: int = 0
    unread: bytearray = field(default_factory=bytearray)
    """The start of a message."""
    published: tuple[int, int] = NEVER, NEVER

    def times(self) -> tuple[int, int]:
        next, promise = self.status.next, self.status.promise
        for batch in self.in_transit:
            next, promise = min(next, batch.next), min(promise, batch.promise)
        return next, promise


class Relay:
    def __init__(
        self,
        sync: Synchronizer,
        call: Callable[..., int],
        transport: Transport,
        placement: Placement,
        host: int,
    ) -> None:
        self._sync, self._shared, self._call, self._transport = sync, sync.shared, call, transport
        machines, parties = placement.machines, placement.parties(host)
        self._own, self._received = machines.index(placement.machine_of(host)), [0] * len(machines)
        blank = _Status(received=tuple(self._received))
        self._machines = {
            hosts.start: _Machine(number, hosts.start, parties.index(hosts), blank, blank)
            for number, hosts in enumerate(machines)
            if number != self._own
        }
        self._by_number = {machine.number: machine for machine in self._machines.values()}
        self._header, self._pack = rows(self._shared.header)[0], msgpack.Packer().pack
        self._has_news = False

    def step(self) -> bool:
        """Returns whether this machine's hosts have been told anything new."""
        for sender, data in self._transport.receive():
            self._take_in(self._machines[sender], data)
        told = self._has_news and bool(self._call(opcodes.FLUSH))
        if told:
            self._has_news = False
            self._publish()
        self._send()
        return told

    def is_held_up(self) -> bool:
        """By a mailbox that is full or locked."""
        return self._has_news or bool(self._shared.has_remote_mail)

    def _take_in(self, machine: _Machine, data: bytes) -> None:
        status, batches, mail = msgpack.unpackb(data, use_list=False)
        machine.status, self._has_news = _Status(*status), True
        for batch in map(_InTransit._make, batches):
            if batch.receiver == self._own:
                self._received[batch.sender] = batch.number
            else:
                self._by_number[batch.receiver].in_transit.append(batch)
        if mail:
            machine.unread += mail
            self._forward(machine.unread)

    def _forward(self, unread: bytearray) -> None:
        """Whole messages go into the outbox, as if this host had sent them."""
        words, end = np.frombuffer(bytes(unread), np.int64), 0
        while end < len(words) and end + words.item(end + LENGTH) <= len(words):
            end += words.item(end + LENGTH)
        outbox = self._sync.border.outbox
        outbox.wanted = end
        outbox.make_space()
        rows(outbox.words)[outbox.end : outbox.end + end] = words[:end]
        outbox.end += end
        del unread[: WORD * end]

    def _publish(self) -> None:
        """All times that fall are entered before any that rise."""
        machines, times = self._machines.values(), {}
        for machine in machines:
            received = machine.status.received
            machine.in_transit = deque(
                it for it in machine.in_transit if it.number > received[it.sender]
            )
            times[machine.party] = new = machine.times()
            if len(machines) > 1 and machine.status.epoch == self._shared.epoch:
                self._set(machine, *map(min, new, machine.published))
        for machine in machines:
            self._set(machine, *times[machine.party])

    def _set(self, machine: _Machine, next: int, promise: int) -> None:
        epoch, stop, machine.published = machine.status.epoch, machine.status.stop, (next, promise)
        self._call(opcodes.SET_REMOTE_STATUS, machine.party, epoch, next, promise, stop)

    def _send(self) -> None:
        """The status is read first, so all that was sent before it is in the mail."""
        shared, header = self._shared, self._header
        self._call(opcodes.SCAN)
        next, promise, stop = shared.local_next, shared.local_promise, shared.local_stop
        header["relayed_next"], header["relayed_promise"], header["relayed_stop"] = (
            next,
            promise,
            stop,
        )
        if self._has_news:  # it would say that batches are here, whose messages are not
            next = promise = NOT_READY
        mail, batches = dict[int, bytes](), list[_InTransit]()
        for machine in self._machines.values():
            if not shared.has_remote_mail:
                break
            if (words := self._call(opcodes.TAKE_REMOTE_MAIL, machine.party)) < 0:
                next = promise = NOT_READY
            elif words:
                mail[machine.number] = rows(self._sync.remote_mail)[:words].tobytes()
                machine.batches_sent += 1
                times = shared.taken_next, shared.taken_promise
                batches.append(_InTransit(self._own, machine.number, machine.batches_sent, *times))
                machine.in_transit.append(batches[-1])
                machine.published = (
                    min(machine.published[0], times[0]),
                    min(machine.published[1], times[1]),
                )
        status = _Status(shared.epoch, next, promise, stop, tuple(self._received))
        for machine in self._machines.values():
            if batches or self._is_needed(status, machine):
                if next != NOT_READY:
                    machine.told = status
                data = self._pack((machine.told, batches, mail.get(machine.number)))
                self._transport.send(machine.first_host, data)
        if mail:
            self._call(opcodes.SCAN)

    def _is_needed(self, status: _Status, machine: _Machine) -> bool:
        told = machine.told
        if status == told or status.next == NOT_READY:
            return False
        is_over = status.next >= min(status.stop, self._shared.stop)
        if status.epoch != told.epoch or status.stop != told.stop or is_over:
            return True
        return status.promise > machine.times()[0]
