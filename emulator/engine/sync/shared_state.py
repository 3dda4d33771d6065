"""What the hosts of one machine keep in shared memory: each one's status, and its mailbox.

A **party** is one of those hosts, or all the hosts of another machine, for which the relay speaks.
A status has the time of the party's next event, and its promise. Both count only what it has now,
so the least promise of all others is safe to run up to: the lower bound on time stamps (LBTS).

That holds only if no message is missed in transit. So a sender first enters a message's times at
the mailbox, and only then raises its own; and likewise from the mailbox to its owner. Between the
two it counts up `version`, and a scan during which that has changed is made again.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.intrinsics import address_in, atomic_add, atomic_swap, spin_hint
from emulator.engine.core.jit.structs import Shared, Struct, Table, dtype_of, rows
from emulator.engine.core.scheduler import NEVER

NOT_READY = -1
"""In place of the times of a party that has not begun this epoch."""
WORD = 8
_ROW_BYTES = 128
_ALL_MAILBOX_BYTES, _MIN_MAILBOX_BYTES, _MAX_MAILBOX_BYTES = 1 << 23, 1 << 14, 1 << 20
_LOCK_TRIES = 200


class Header(Struct):
    version: Shared
    """It comes first, for `atomic_add`."""
    pause_at: Shared
    """The monotonic clock's nanoseconds at which whoever runs is to end the epoch."""
    relayed_next: Shared
    relayed_promise: Shared
    relayed_stop: Shared
    """This machine's status, as the relay last saw it."""


class Status(Struct):
    row_bytes = _ROW_BYTES  # so that no two parties share a cache line

    lock: Shared
    """Of the mailbox. It comes first, for `atomic_swap`."""
    mail_words: Shared
    mail_next: Shared
    mail_promise: Shared
    mail_writer: Shared
    """The party that has written part of a message, and so alone may write; or -1."""
    asleep: Shared
    epoch: Shared
    next: Shared
    promise: Shared
    stop: Shared
    """Where the epoch must end."""


def _mailbox_bytes(parties: int) -> int:
    return min(max(_ALL_MAILBOX_BYTES // parties, _MIN_MAILBOX_BYTES), _MAX_MAILBOX_BYTES) & -4096


def bytes_for(parties: int) -> int:
    return _ROW_BYTES + parties * (_ROW_BYTES + _mailbox_bytes(parties))


class SharedState(Struct):
    header: Table[Header]
    statuses: Table[Status]
    mailboxes: Table[int]
    mailbox_words: int
    local_count: int
    """The first so many parties are this machine's hosts."""
    own: int
    epoch: int

    # What the last scan found
    first: int
    """The next event anywhere."""
    stop: int
    least: int
    least_party: int
    second_least: int
    """Of the promises."""
    local_next: int
    local_promise: int
    local_stop: int
    has_remote_mail: int

    taken_next: int
    taken_promise: int
    """Of the mail that was last taken."""

    @classmethod
    def within(cls, memory: Any, parties: int, local_count: int, own: int) -> Self:
        data: NDArray[np.uint8] = np.frombuffer(memory, np.uint8, bytes_for(parties))
        mail_at = _ROW_BYTES * (1 + parties)
        return cls(
            header=data[: dtype_of(Header).itemsize].view(dtype_of(Header)),
            statuses=data[_ROW_BYTES:mail_at].view(dtype_of(Status)),
            mailboxes=data[mail_at:].view(np.int64),
            mailbox_words=_mailbox_bytes(parties) // WORD,
            local_count=local_count,
            own=own,
        )

    def initialize(self) -> None:
        """By one host, before any other uses the memory."""
        statuses = rows(self.statuses)
        statuses["mail_next"] = statuses["mail_promise"] = rows(self.header)["pause_at"] = NEVER
        statuses["mail_writer"] = -1

    def publish(self, party: int, epoch: int, next: int, promise: int, stop: int) -> None:
        status = self.statuses[party]
        if status.stop != stop:
            status.stop = stop
        status.next, status.promise = next, promise
        if status.epoch != epoch:
            status.epoch = epoch

    def changed(self) -> None:
        """Call this after lowering a time, and before raising the one that it has come from."""
        atomic_add(address_in(self.header, 0), 1)

    def next_of(self, party: int) -> int:
        status = self.statuses[party]
        return min(status.next, status.mail_next) if status.epoch == self.epoch else NOT_READY

    def scan(self) -> None:
        while True:
            version = self.header[0].version
            self._read_statuses()
            if self.header[0].version == version:
                return

    def safe_for(self, party: int) -> int:
        """By the last scan: nothing that the party does not yet have can reach it before then."""
        return self.second_least if party == self.least_party else self.least

    def _read_statuses(self) -> None:
        first = stop = least = second_least = NEVER
        least_party, self.has_remote_mail = -1, 0
        for party in range(len(self.statuses)):
            status, promise = self.statuses[party], NOT_READY
            if status.epoch == self.epoch:
                first = min(first, status.next, status.mail_next)
                promise = min(status.promise, status.mail_promise)
                stop = min(stop, status.stop)
            else:
                first = NOT_READY
            if promise < least:
                least, second_least, least_party = promise, least, party
            else:
                second_least = min(second_least, promise)
            if party == self.local_count - 1:
                self.local_next, self.local_promise, self.local_stop = first, least, stop
            elif party >= self.local_count and status.mail_words:
                self.has_remote_mail = 1
        self.first, self.stop = first, stop
        self.least, self.second_least, self.least_party = least, second_least, least_party

    def put(self, party: int, address: int, words: int, next: int, promise: int) -> int:
        """Add a message, or as much of it as fits. Returns how many words that was."""
        status = self.statuses[party]
        if not self._lock(party):
            return 0
        count, used = 0, status.mail_words
        if status.mail_writer < 0 or status.mail_writer == self.own:
            count = min(words, self.mailbox_words - used)
        if count:
            target = address_in(self.mailboxes, party * self.mailbox_words + used)
            cpython.memmove(target, address, WORD * count)
            status.mail_words, status.mail_writer = used + count, self.own if count < words else -1
            if next < status.mail_next or promise < status.mail_promise:
                status.mail_next = min(status.mail_next, next)
                status.mail_promise = min(status.mail_promise, promise)
                self.changed()
        status.lock = 0
        return count

    def take(self, party: int, address: int) -> int:
        """Empty a mailbox, whose times go into its owner's status. Returns the words, or -1."""
        status = self.statuses[party]
        if not self._lock(party):
            return -1
        words = status.mail_words
        source = address_in(self.mailboxes, party * self.mailbox_words)
        cpython.memmove(address, source, WORD * words)
        self.taken_next, self.taken_promise = status.mail_next, status.mail_promise
        if self.taken_next < NEVER:
            status.next = min(status.next, self.taken_next)
            status.promise = min(status.promise, self.taken_promise)
            self.changed()
            status.mail_next = status.mail_promise = NEVER
        status.mail_words = status.lock = 0
        return words

    def _lock(self, party: int) -> bool:
        """It gives up soon, as whoever has the lock may be waiting for this processor."""
        for _ in range(_LOCK_TRIES):
            if not atomic_swap(address_in(self.statuses, party), 1):
                return True
            spin_hint()
        return False
