"""Runs a host's events as far as is safe, and exchanges its border messages, in compiled code.

A host publishes its status after each short slice of simulated time. It waits only when its next
event is not safe, so there are no rounds, and no messages that carry nothing. Idle time is skipped,
and a host that alone is busy runs on until it affects another.

This is compiled apart from the event loop, and only for runs on several hosts. It makes no system
calls: it returns to Python to sleep, to wake others, and to talk to other machines.
"""

import time

from emulator.engine import loop
from emulator.engine.channel.positions import Positions
from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.intrinsics import address_in, spin_hint
from emulator.engine.core.jit.objects import Arguments, call_with, integer, real
from emulator.engine.core.jit.structs import Byte, Int32, Struct, Table
from emulator.engine.core.scheduler import FAR, NEVER, Scheduler
from emulator.engine.sync import border as messages
from emulator.engine.sync.border import Border
from emulator.engine.sync.lookahead import MAX_HOPS
from emulator.engine.sync.shared_state import WORD, SharedState

RUN = 0
"""whether it may spin"""
POST_NEWS = 1
"""node, kind, and the fields of a `NodeNews`"""
COUNT_HOPS = 2
"""the metres of one"""
FLUSH = 3
SCAN = 4
TAKE_REMOTE_MAIL = 5
"""party. Returns how many words are now in `remote_mail`, or -1 if it must be tried again."""
SET_REMOTE_STATUS = 6
"""party, epoch, next, promise, stop"""

# What RUN returns, besides the event loop's answers. After each, the parties in `woken` are due.
FINISHED = -30
RANGES_DUE = -31
SPINNING = -32
"""Its next event is not yet safe."""
ASLEEP = -33
"""Likewise, and whoever makes it safe will wake this host."""
RETRY = -34
"""A mailbox is full or locked."""

_GO_ON = 0
_SPINS = 500
_MONOTONIC = time.CLOCK_MONOTONIC


class Synchronizer(Struct):
    scheduler: Scheduler
    shared: SharedState
    border: Border
    parties: Table[Int32]
    """Of each host."""
    hops: Table[Byte]
    """The table of the core's `Lookahead`."""
    horizon: int
    core: int
    run_opcode: int
    promise_opcode: int
    """Python objects: the core's entry point, and its arguments."""
    stop: int
    """This host's own."""
    safe: int
    promise: int
    """As last published."""
    failed: int
    """A handler has failed, so the host runs no more events."""
    in_slice: int
    is_published: int
    has_woken: int
    """Since it last published."""
    is_waiting: int
    sent_words: int
    """Of the outbox's first message."""
    woken: Table[Int32]
    woken_count: int
    remote_mail: Table[int]
    return_period: int
    """Nanoseconds of wall time after which it lets Python have a look."""
    timespec: Table[int]
    waits: int
    spin_nanoseconds: int
    exchange_nanoseconds: int
    exchanged_bytes: int

    def dispatch(self, arguments: Arguments) -> int:
        opcode, shared = integer(arguments, 0), self.shared
        if opcode == RUN:
            return self._run(integer(arguments, 1) > 0)
        if opcode == POST_NEWS:
            return self._post_news(integer(arguments, 1), integer(arguments, 2), arguments)
        if opcode == FLUSH:
            return int(self._flush())
        if opcode == TAKE_REMOTE_MAIL:
            return shared.take(integer(arguments, 1), address_in(self.remote_mail, 0))
        if opcode == SET_REMOTE_STATUS:
            party, epoch, next = integer(arguments, 1), integer(arguments, 2), integer(arguments, 3)
            shared.publish(party, epoch, next, integer(arguments, 4), integer(arguments, 5))
            shared.changed()
            self.has_woken = 0
        elif opcode == SCAN:
            shared.scan()
        elif opcode == COUNT_HOPS:
            self._count_hops(self.border.medium.positions, real(arguments, 1))
        return 0

    def _run(self, may_spin: bool) -> int:
        returns_at, status = 0, self.shared.statuses[self.shared.own]
        if status.asleep:
            status.asleep = 0
        while True:
            if self.in_slice:
                answer = call_with(self.core, self.run_opcode)
                if answer != loop.DONE:
                    return answer
                self.in_slice = self.is_published = 0
            answer = self._exchange()
            if answer:
                return answer
            if not self.is_published:
                self._publish()
            if self.scheduler.next_time >= min(self.safe, self.stop) or self.failed:
                answer = self._wait(may_spin)
                if answer:
                    return answer
                continue
            self.is_waiting, now = 0, self._clock()
            if self.scheduler.next_time == self.scheduler.ranges_due:
                self.is_published = 0
                return RANGES_DUE
            self._begin_slice(now)
            returns_at = returns_at or now + self.return_period
            if now > returns_at:
                self.shared.scan()
                self._wake_others()
                return loop.BUSY

    def _begin_slice(self, now: int) -> None:
        """A slice ends before the promise, so what it sends is in time when it is over."""
        header, next = self.shared.header[0], self.scheduler.next_time
        if header.pause_at <= now:  # no other host can have run as far as this stop
            header.pause_at, self.stop = NEVER, min(self.stop, next + self.horizon)
        self.scheduler.until = min(self.safe, self.stop, next + 1 + (self.promise - next) // 2)
        self.in_slice = 1

    def _publish(self) -> None:
        promise = next = NEVER
        if not self.failed:
            promise = call_with(self.core, self.promise_opcode)
            next = self.scheduler.next_time
        self.shared.publish(self.shared.own, self.shared.epoch, next, promise, self.stop)
        self.promise, self.is_published, self.has_woken = promise, 1, 0

    def _wait(self, may_spin: bool) -> int:
        """Returns _GO_ON when there is something to do."""
        shared, status = self.shared, self.shared.statuses[self.shared.own]
        if self._can_go_on():
            return _GO_ON
        if not self.has_woken or shared.first >= shared.stop:
            self._wake_others()
        if shared.first >= shared.stop:
            return FINISHED
        if not self.is_waiting:
            self.is_waiting, self.waits = 1, self.waits + 1
        if not may_spin:
            status.asleep = 1
            if self._can_go_on() or shared.first >= shared.stop:
                status.asleep = 0
                return _GO_ON
            return ASLEEP
        answer, began = SPINNING, self._clock()
        for _ in range(0 if self.woken_count or self._is_relay() else _SPINS):
            spin_hint()
            if self._can_go_on() or shared.first >= shared.stop:
                answer = _GO_ON
                break
        self.spin_nanoseconds += self._clock() - began
        return answer

    def _can_go_on(self) -> bool:
        """Mail that was sent before the scan must be taken in before `safe` is used."""
        shared = self.shared
        shared.scan()
        self.safe = min(shared.safe_for(shared.own), shared.stop)
        if shared.statuses[shared.own].mail_words:
            return True
        return self.scheduler.next_time < min(self.safe, self.stop) and not self.failed

    def _wake_others(self) -> None:
        """Those that the last scan has shown to have something to do."""
        shared, self.has_woken = self.shared, 1
        for party in range(shared.local_count):
            if shared.statuses[party].asleep and (
                shared.first >= shared.stop
                or shared.next_of(party) < min(shared.safe_for(party), shared.stop)
            ):
                self._wake(party)
        header = shared.header[0]
        if len(shared.statuses) > shared.local_count and (
            shared.has_remote_mail
            or header.relayed_next != shared.local_next
            or header.relayed_promise != shared.local_promise
            or header.relayed_stop != shared.local_stop
        ):
            self._wake(0)

    def _wake(self, party: int) -> None:
        status = self.shared.statuses[party]
        if status.asleep and party != self.shared.own and self.woken_count < len(self.woken):
            status.asleep, self.woken[self.woken_count] = 0, party
            self.woken_count += 1

    def _is_relay(self) -> bool:
        return self.shared.own == 0 and len(self.shared.statuses) > self.shared.local_count

    def _exchange(self) -> int:
        """It takes its own mail first, so two full mailboxes cannot hold each other up."""
        border, shared = self.border, self.shared
        has_mail = shared.statuses[shared.own].mail_words > 0
        if not (has_mail or border.inbox.end or border.outbox.end or border.medium.leaving_count):
            return _GO_ON
        began, answer = self._clock(), _GO_ON
        if has_mail:
            answer = self._take_mail()
        if border.inbox.has_message():
            self.is_published = 0
            while self.failed and border.inbox.has_message():
                border.inbox.drop_message()
            if not border.admit():
                answer = loop.FULL
        if not (self.failed or border.post_frames()):
            answer = loop.FULL
        if not answer and not self._flush():
            answer = RETRY
        self.exchange_nanoseconds += self._clock() - began
        return answer

    def _take_mail(self) -> int:
        inbox, shared = self.border.inbox, self.shared
        if not inbox.has_space(shared.mailbox_words):
            return loop.FULL
        words = shared.take(shared.own, inbox.address(inbox.end))
        if words < 0:
            return RETRY
        inbox.end, self.is_published = inbox.end + words, 0
        return _GO_ON

    def _flush(self) -> bool:
        """Returns whether the outbox is now empty. Until it is, the host raises no time."""
        outbox, shared = self.border.outbox, self.shared
        while outbox.has_message():
            words, at, done = outbox.words, outbox.start, self.sent_words
            party, left = (
                self.parties[words[at + messages.HOST]],
                words[at + messages.LENGTH] - done,
            )
            next, promise = words[at + messages.NEXT], words[at + messages.PROMISE]
            count = shared.put(party, outbox.address(at + done), left, next, promise)
            self.safe, self.has_woken = min(self.safe, promise), 0
            self.exchanged_bytes += WORD * count
            if count < left:
                self.sent_words += count
                self._wake(party if party < shared.local_count else 0)
                return False
            self.sent_words = 0
            outbox.drop_message()
        return True

    def _post_news(self, node: int, kind: int, arguments: Arguments) -> int:
        news = self.border.news[0]
        news.id, news.number = integer(arguments, 3), integer(arguments, 4)
        news.start, news.end = integer(arguments, 5), integer(arguments, 6)
        news.span, news.x, news.y = real(arguments, 7), real(arguments, 8), real(arguments, 9)
        return 0 if self.border.post_news(node, kind) else loop.FULL

    def _count_hops(self, positions: Positions, metres: float) -> None:
        """By a breadth-first search from the ghosts."""
        for node in range(positions.own):
            self.hops[node] = MAX_HOPS
        for ghost in range(positions.own, len(positions.ids)):
            self._lower_hops_around(positions, ghost, metres, 0)
        for hops in range(1, MAX_HOPS):
            for node in range(positions.own):
                if self.hops[node] == hops - 1:
                    self._lower_hops_around(positions, node, metres, hops)

    def _lower_hops_around(self, positions: Positions, node: int, metres: float, hops: int) -> None:
        x, y, _ = positions.at(node, FAR)
        for index in range(positions.near(x, y, metres)):
            other = positions.grid.found[index]
            if other < positions.own and self.hops[other] > hops:
                self.hops[other] = hops

    def _clock(self) -> int:
        cpython.clock_gettime(_MONOTONIC, address_in(self.timespec, 0))
        return self.timespec[0] * 1_000_000_000 + self.timespec[1]
