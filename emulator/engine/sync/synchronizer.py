"""How hosts keep time among themselves, within an epoch.

Nothing that a node does reaches another sooner than the look-ahead. So a host may run every event
before the earliest time at which another could still affect it. Hosts learn that in two ways:

- In a round of **null messages**, each sends every neighbour the promise that nothing more
  will come for the next look-ahead, and runs that far once it holds all of theirs (Chandy, Misra
  and Bryant). Only neighbours talk, and distant hosts drift apart. This suits a busy network.
- In an **LBTS** round, the time of the next event goes up a tree of hosts, and down to those with
  one
  due. Idle time is skipped, idle hosts sleep, and a host that alone is busy runs on until it
  affects another. Frames still go straight to neighbours; the tree tells that they are coming.

Host 0, the tree's root, chooses between them by how busy the hosts are. Neither changes a result.
"""

import math
import time as wall
import typing
from collections.abc import Iterable
from typing import NamedTuple

from emulator.engine.core.scheduler import NEVER
from emulator.engine.sync.transport import TREE, Coroutine, Endpoint

InTransit = tuple[int, int, int]
"""That a message is on its way: to whom, from whom, and when its first frame begins."""
LBTS_ROUND, NULL_ROUNDS, FINISH = range(3)
BUSY_SHARE = 0.4
"""Of hosts' look-aheads that must hold an event, for null rounds to pay."""
LBTS_ROUNDS_A_VERDICT = 8
OUTPUT_SECONDS = 0.2
"""An epoch ends early after this long, if there are logs or a trace to hand over."""
_CHILDREN = 8
_MIN_NULL_ROUNDS, _MAX_NULL_ROUNDS, _STRIDING_SECONDS = 8, 512, 0.5


class TimeBounds(NamedTuple):
    """What holds for a host, or for all hosts of a subtree."""

    first: int
    """The time of the next event."""
    latest: int
    """And of the last."""
    stop: int
    """Where the epoch must end."""
    has_output: bool
    null_message_time: int
    """How long null rounds may go on at a stretch, before a node could have left the margin."""


class LogicalProcess(typing.Protocol):
    endpoint: Endpoint
    neighbours: list[int]

    def time_bounds(self) -> TimeBounds: ...

    def run(self, until: int, safe: int, may_pause: bool) -> Coroutine[bool]:
        """Nothing unknown arrives before `safe`. Returns whether there was anything to do."""

    def send_border_messages(self, to_all: bool) -> list[InTransit]: ...

    def read_border_message(self, sender: int) -> Coroutine[None]: ...


def family(index: int, hosts: int) -> tuple[int, list[range]]:
    """A host's parent, and its children's subtrees. Each is a range of hosts, led by the first."""
    parent, tree = -1, range(hosts)
    while True:
        size = -(-(len(tree) - 1) // _CHILDREN) or 1
        subtrees = [tree[at : at + size] for at in range(1, len(tree), size)]
        if tree[0] == index:
            return parent, subtrees
        parent, tree = tree[0], next(each for each in subtrees if index in each)


class Synchronizer:
    def __init__(self, host: LogicalProcess, index: int, hosts: int, lookahead: int) -> None:
        self.host, self.endpoint, self.index, self.hosts = host, host.endpoint, index, hosts
        self.lookahead, (self.parent, subtrees) = lookahead, family(index, hosts)
        self.subtrees = {tree[0]: tree for tree in subtrees}
        self.windows, self.reached = 0, 0
        """`reached` is where the latest null rounds ended."""
        self.pause = False
        """Set this on the root, from any thread, to have the epoch end soon."""
        self._below: dict[int, TimeBounds] = {}
        self._held: dict[int, list[InTransit]] = {each: [] for each in (index, *self.subtrees)}
        self._due = dict.fromkeys(self._held, NEVER)
        """The first frame of the messages that are held, for this host and for each subtree."""
        self._outward: list[InTransit] = []
        self._busy = 0
        self._null_round_count = self._lbts_rounds = self._counted_since = 0

    def epoch(self, end: int, may_use_null_messages: bool) -> Coroutine[None]:
        """Run, with the other hosts, every event before `end` or before an earlier common time."""
        self.reached = 0
        yield from self._hear(self.subtrees)
        if self.parent < 0:
            yield from self._lead(end, may_use_null_messages and self.hosts > 1)
            return
        kind = LBTS_ROUND
        while kind != FINISH:
            self.endpoint.send(self.parent, TREE, (self._time_bounds(), self._busy, self._outward))
            self._busy, self._outward = 0, []
            kind, end, bound, notices = yield from self.endpoint.receive(self.parent, TREE)
            self._route(notices)
            yield from self._follow(kind, end, bound)

    def _lead(self, end: int, may_use_null_messages: bool) -> Coroutine[None]:
        began, time_bounds = wall.perf_counter(), self._time_bounds()
        start = time_bounds.first
        while time_bounds.first < (end := min(end, time_bounds.stop)):
            room = min(end - time_bounds.first, time_bounds.null_message_time) // self.lookahead
            null_rounds = (
                min(self._null_round_count, room)
                if may_use_null_messages and room >= _MIN_NULL_ROUNDS
                else 0
            )
            if null_rounds:
                since, self._busy = wall.perf_counter(), 0
                yield from self._follow(
                    NULL_ROUNDS, time_bounds.first + null_rounds * self.lookahead, time_bounds.first
                )
                self._judge_null_rounds(null_rounds, wall.perf_counter() - since)
            else:
                if not self._lbts_rounds:
                    self._counted_since, self._busy = time_bounds.first, 0
                yield from self._follow(LBTS_ROUND, end, NEVER)
            self.windows, time_bounds = self.windows + (null_rounds or 1), self._time_bounds()
            self._lbts_rounds = 0 if null_rounds else self._judge_lbts_rounds(time_bounds.first)
            if self.pause or (
                time_bounds.has_output and wall.perf_counter() > began + OUTPUT_SECONDS
            ):
                end = min(end, max(start, time_bounds.latest) + 1)
            yield None
        self.pause = False
        yield from self._follow(FINISH, end, end)

    def _judge_lbts_rounds(self, time: int) -> int:
        """Returns how many have been made since the last verdict."""
        if self._lbts_rounds + 1 < LBTS_ROUNDS_A_VERDICT:
            return self._lbts_rounds + 1
        windows = max(LBTS_ROUNDS_A_VERDICT, (time - self._counted_since) / self.lookahead)
        busy = self._busy >= BUSY_SHARE * self.hosts * windows
        self._null_round_count = max(self._null_round_count, _MIN_NULL_ROUNDS) if busy else 0
        return 0

    def _judge_null_rounds(self, count: int, seconds: float) -> None:
        most = min(
            _MAX_NULL_ROUNDS,
            2 * self._null_round_count,
            math.ceil(count * _STRIDING_SECONDS / seconds),
        )
        busy = self._busy >= BUSY_SHARE * self.hosts * count
        self._null_round_count = max(most, _MIN_NULL_ROUNDS) if busy else 0

    def _follow(self, kind: int, end: int, bound: int) -> Coroutine[None]:
        """`bound` is the next event outside this subtree, or where null rounds start."""
        firsts = {
            each: min(self._due[each], time_bounds.first)
            for each, time_bounds in self._below.items()
        }
        bounds = dict.fromkeys(self._held, bound)
        if kind == LBTS_ROUND:
            firsts[self.index] = min(self._due[self.index], self.host.time_bounds().first)
            least, second = sorted([*firsts.values(), bound, NEVER])[:2]
            bounds = {each: second if first == least else least for each, first in firsts.items()}
            bounds = {
                each: others
                for each, others in bounds.items()
                if firsts[each] < min(end, others + self.lookahead)
            }
        woken = [each for each in bounds if each != self.index]
        for child in woken:
            self.endpoint.send(child, TREE, (kind, end, bounds[child], self._take(child)))
        if self.index in bounds:
            for _, sender, _ in self._take(self.index):
                yield from self.host.read_border_message(sender)
            if kind == LBTS_ROUND:
                # To go on until it is safe would take the first host into the next one's window,
                # and then that into the next: they would work in turn, and never side by side.
                others = bounds[self.index]
                until = min(end, max(others, least + self.lookahead))
                self._busy += yield from self.host.run(until, others + self.lookahead, True)
                self._route(self.host.send_border_messages(False))
            elif kind == NULL_ROUNDS:
                yield from self._null_rounds(bound, end)
        if kind != FINISH:
            yield from self._hear(woken)

    def _null_rounds(self, start: int, end: int) -> Coroutine[None]:
        host, self.reached = self.host, end
        for until in range(start + self.lookahead, end + 1, self.lookahead):
            self._busy += yield from host.run(until, until, False)
            host.send_border_messages(True)
            for neighbour in host.neighbours:
                yield from host.read_border_message(neighbour)

    def _hear(self, children: Iterable[int]) -> Coroutine[None]:
        for child in children:
            time_bounds, busy, notices = yield from self.endpoint.receive(child, TREE)
            self._below[child], self._busy = TimeBounds(*time_bounds), self._busy + busy
            self._route(notices)

    def _route(self, notices: Iterable[InTransit]) -> None:
        for notice in notices:
            way = next(
                (each for each, tree in self.subtrees.items() if notice[0] in tree), notice[0]
            )
            if way in self._held:
                self._held[way].append(notice)
                self._due[way] = min(self._due[way], notice[2])
            else:
                self._outward.append(notice)

    def _take(self, way: int) -> list[InTransit]:
        notices, self._held[way], self._due[way] = self._held[way], [], NEVER
        return notices

    def _time_bounds(self) -> TimeBounds:
        first, latest, stop, output, striding = zip(
            self.host.time_bounds(), *self._below.values(), strict=True
        )
        return TimeBounds(
            min(*first, *self._due.values()), max(latest), min(stop), any(output), min(striding)
        )
