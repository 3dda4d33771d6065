"""How hosts keep time among themselves, within an epoch.

Nothing that a node does reaches another sooner than the look-ahead. So a host may run every event
before the earliest time at which another could still affect it. Hosts learn that in two ways:

- In a **stride**, each sends every neighbour a letter, which is also the promise that nothing more
  will come for the next look-ahead, and runs that far once it holds all of theirs (Chandy, Misra
  and Bryant). Only neighbours talk, and distant hosts drift apart. This suits a busy network.
- In a **leap**, the time of the next event goes up a tree of hosts, and down to those that have one
  due. Idle time is skipped, idle hosts sleep, and a host that alone is busy runs on until it
  affects another. Letters still go straight to neighbours; the tree tells that they are coming.

Host 0, the tree's root, chooses between them by how busy the hosts are. Neither changes a result.
"""

import math
import time as wall
import typing
from collections.abc import Iterable
from typing import NamedTuple

from emulator.engine.core.agenda import NEVER
from emulator.engine.post import TREE, Post, Talk

Notice = tuple[int, int, int]
"""That a letter is on its way: to whom, from whom, and when its first frame begins."""
LEAP, STRIDES, FINISH = range(3)
BUSY_SHARE = 0.4
"""Of hosts' look-aheads that must hold an event, for strides to pay."""
LEAPS_A_VERDICT = 8
OUTPUT_SECONDS = 0.2
"""An epoch ends early after this long, if there are logs or a trace to hand over."""
_CHILDREN = 8
_MIN_STRIDES, _MAX_STRIDES, _STRIDING_SECONDS = 8, 512, 0.5


class Outlook(NamedTuple):
    """What holds for a host, or for all hosts of a subtree."""

    first: int
    """The time of the next event."""
    latest: int
    """And of the last."""
    stop: int
    """Where the epoch must end."""
    has_output: bool
    striding_time: int
    """How long strides may go on at a stretch, before a node could have left its leash."""


class Paced(typing.Protocol):
    post: Post
    neighbours: list[int]

    def outlook(self) -> Outlook: ...

    def run(self, until: int, safe: int, may_pause: bool) -> Talk[bool]:
        """Nothing unknown arrives before `safe`. Returns whether there was anything to do."""

    def send_letters(self, to_all: bool) -> list[Notice]: ...

    def read_letter(self, sender: int) -> Talk[None]: ...


def family(index: int, hosts: int) -> tuple[int, list[range]]:
    """A host's parent, and its children's subtrees. Each is a range of hosts, led by the first."""
    parent, tree = -1, range(hosts)
    while True:
        size = -(-(len(tree) - 1) // _CHILDREN) or 1
        subtrees = [tree[at : at + size] for at in range(1, len(tree), size)]
        if tree[0] == index:
            return parent, subtrees
        parent, tree = tree[0], next(each for each in subtrees if index in each)


class Pacer:
    def __init__(self, host: Paced, index: int, hosts: int, lookahead: int) -> None:
        self.host, self.post, self.index, self.hosts = host, host.post, index, hosts
        self.lookahead, (self.parent, subtrees) = lookahead, family(index, hosts)
        self.subtrees = {tree[0]: tree for tree in subtrees}
        self.windows, self.reached = 0, 0
        """`reached` is where the latest strides ended."""
        self.pause = False
        """Set this on the root, from any thread, to have the epoch end soon."""
        self._below: dict[int, Outlook] = {}
        self._held: dict[int, list[Notice]] = {each: [] for each in (index, *self.subtrees)}
        self._due = dict.fromkeys(self._held, NEVER)
        """The first frame of the letters that are held, for this host and for each subtree."""
        self._outward: list[Notice] = []
        self._busy = 0
        self._strides = self._leaps = self._counted_since = 0

    def epoch(self, end: int, may_stride: bool) -> Talk[None]:
        """Run, with the other hosts, every event before `end` or before an earlier common time."""
        self.reached = 0
        yield from self._hear(self.subtrees)
        if self.parent < 0:
            yield from self._lead(end, may_stride and self.hosts > 1)
            return
        kind = LEAP
        while kind != FINISH:
            self.post.send(self.parent, TREE, (self._outlook(), self._busy, self._outward))
            self._busy, self._outward = 0, []
            kind, end, bound, notices = yield from self.post.receive(self.parent, TREE)
            self._route(notices)
            yield from self._follow(kind, end, bound)

    def _lead(self, end: int, may_stride: bool) -> Talk[None]:
        began, outlook = wall.perf_counter(), self._outlook()
        start = outlook.first
        while outlook.first < (end := min(end, outlook.stop)):
            room = min(end - outlook.first, outlook.striding_time) // self.lookahead
            strides = min(self._strides, room) if may_stride and room >= _MIN_STRIDES else 0
            if strides:
                since, self._busy = wall.perf_counter(), 0
                yield from self._follow(
                    STRIDES, outlook.first + strides * self.lookahead, outlook.first
                )
                self._judge_strides(strides, wall.perf_counter() - since)
            else:
                if not self._leaps:
                    self._counted_since, self._busy = outlook.first, 0
                yield from self._follow(LEAP, end, NEVER)
            self.windows, outlook = self.windows + (strides or 1), self._outlook()
            self._leaps = 0 if strides else self._judge_leaps(outlook.first)
            if self.pause or (outlook.has_output and wall.perf_counter() > began + OUTPUT_SECONDS):
                end = min(end, max(start, outlook.latest) + 1)
            yield None
        self.pause = False
        yield from self._follow(FINISH, end, end)

    def _judge_leaps(self, time: int) -> int:
        """Returns how many have been made since the last verdict."""
        if self._leaps + 1 < LEAPS_A_VERDICT:
            return self._leaps + 1
        windows = max(LEAPS_A_VERDICT, (time - self._counted_since) / self.lookahead)
        busy = self._busy >= BUSY_SHARE * self.hosts * windows
        self._strides = max(self._strides, _MIN_STRIDES) if busy else 0
        return 0

    def _judge_strides(self, count: int, seconds: float) -> None:
        most = min(_MAX_STRIDES, 2 * self._strides, math.ceil(count * _STRIDING_SECONDS / seconds))
        busy = self._busy >= BUSY_SHARE * self.hosts * count
        self._strides = max(most, _MIN_STRIDES) if busy else 0

    def _follow(self, kind: int, end: int, bound: int) -> Talk[None]:
        """For a leap, `bound` is the next event outside this subtree; strides start at it."""
        firsts = {
            each: min(self._due[each], outlook.first) for each, outlook in self._below.items()
        }
        bounds = dict.fromkeys(self._held, bound)
        if kind == LEAP:
            firsts[self.index] = min(self._due[self.index], self.host.outlook().first)
            least, second = sorted([*firsts.values(), bound, NEVER])[:2]
            bounds = {each: second if first == least else least for each, first in firsts.items()}
            bounds = {
                each: others
                for each, others in bounds.items()
                if firsts[each] < min(end, others + self.lookahead)
            }
        woken = [each for each in bounds if each != self.index]
        for child in woken:
            self.post.send(child, TREE, (kind, end, bounds[child], self._take(child)))
        if self.index in bounds:
            for _, sender, _ in self._take(self.index):
                yield from self.host.read_letter(sender)
            if kind == LEAP:
                # To go on until it is safe would take the first host into the next one's window,
                # and then that into the next: they would work in turn, and never side by side.
                others = bounds[self.index]
                until = min(end, max(others, least + self.lookahead))
                self._busy += yield from self.host.run(until, others + self.lookahead, True)
                self._route(self.host.send_letters(False))
            elif kind == STRIDES:
                yield from self._stride(bound, end)
        if kind != FINISH:
            yield from self._hear(woken)

    def _stride(self, start: int, end: int) -> Talk[None]:
        host, self.reached = self.host, end
        for until in range(start + self.lookahead, end + 1, self.lookahead):
            self._busy += yield from host.run(until, until, False)
            host.send_letters(True)
            for neighbour in host.neighbours:
                yield from host.read_letter(neighbour)

    def _hear(self, children: Iterable[int]) -> Talk[None]:
        for child in children:
            outlook, busy, notices = yield from self.post.receive(child, TREE)
            self._below[child], self._busy = Outlook(*outlook), self._busy + busy
            self._route(notices)

    def _route(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            way = next(
                (each for each, tree in self.subtrees.items() if notice[0] in tree), notice[0]
            )
            if way in self._held:
                self._held[way].append(notice)
                self._due[way] = min(self._due[way], notice[2])
            else:
                self._outward.append(notice)

    def _take(self, way: int) -> list[Notice]:
        notices, self._held[way], self._due[way] = self._held[way], [], NEVER
        return notices

    def _outlook(self) -> Outlook:
        first, latest, stop, output, striding = zip(
            self.host.outlook(), *self._below.values(), strict=True
        )
        return Outlook(
            min(*first, *self._due.values()), max(latest), min(stop), any(output), min(striding)
        )
