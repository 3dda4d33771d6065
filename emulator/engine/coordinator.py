"""Owns simulated time, ranging noise and the global metrics.

The rule that makes runs repeat: when the earliest event anywhere is at time t, nothing new can
reach any node before t + look-ahead, so all hosts may run up to there side by side. If only one
host has anything to do for longer than that, it runs alone until another host is due, or until it
affects one. Windows never cross a sample time.

The coordinator does no I/O. Its methods are generators that yield a method name and the arguments
for each host to call it on, and are sent the answers.
"""

import time as wall
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128_hexdigest

from emulator.engine import pickling
from emulator.engine.bounds import localization_bounds, most_links_for
from emulator.engine.core.agenda import NEVER
from emulator.engine.metrics import Metrics, Row, Sample
from emulator.engine.orders import Failure, Move, RangeAnswer, RangeRequest, Report, Window
from emulator.engine.ranging import Ranging
from emulator.engine.roster import Roster
from emulator.engine.saving import State
from emulator.world.network import Network

_Result = TypeVar("_Result")
Calls = tuple[str, dict[int, tuple[Any, ...]]]
Steps = Generator[Calls, dict[int, Any], _Result]


def drive(steps: Steps[_Result], call: Callable[[Calls], dict[int, Any]]) -> _Result:
    """Run one of the coordinator's methods to its end."""
    try:
        calls = next(steps)
        while True:
            calls = steps.send(call(calls))
    except StopIteration as end:
        return cast(_Result, end.value)


@dataclass
class Progress:
    """What happened in one stretch of a run."""

    time: int = 0
    done: bool = False
    samples: list[Sample] = field(default_factory=list)
    logs: list[tuple[int, int, str]] = field(default_factory=list)
    trace: list[tuple[int, int, str]] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    failure: Failure | None = None


@dataclass(frozen=True)
class Outcome:
    last: Sample
    digest: str
    values: dict[int, dict[str, Any]]
    joules: NDArray[np.float64]
    """Empty if they were not counted."""
    closing: Progress
    """What the protocols' `at_end` brought."""
    cut_short: bool
    """Events were left when the duration was over."""
    windows: int
    host_seconds: tuple[float, float]
    """Spent computing, and exchanging frames, by the average host."""
    metrics: Row
    """Those that are worked out only at the end."""
    notes: list[str]


@dataclass
class _Ledger:
    """What the coordinator knows of one host, and holds for it until it next runs."""

    due: int = 0
    senders: list[int] = field(default_factory=list)
    ran_since_sample: bool = False
    moves: list[list[Move]] = field(default_factory=list)
    ranges: list[RangeAnswer] = field(default_factory=list)


class Coordinator:
    def __init__(self, network: Network, owners: NDArray[np.int64]) -> None:
        self.network, self.owners = network, owners
        self.ledgers = [_Ledger() for _ in range(owners.max() + 1)]
        self.roster, self.ranging = Roster(network), Ranging(network.ranger, network.seed)
        self.metrics = Metrics(network, self.roster)
        self.last_event = self.last_sample = self.next_sample = self.windows = 0
        self.sampled_changes = -1
        """The roster's count of changes at the last sample."""
        self.over = self.closed = self.moved = False
        self.progress = Progress()
        self.compute_seconds = self.exchange_seconds = 0.0

    @classmethod
    def of(cls, network: Network, owners: NDArray[np.int64], state: State | None) -> "Coordinator":
        if state is None:
            return cls(network, owners)
        self: Coordinator = pickling.loads(state.coordinator, [network])
        self.owners, self.sampled_changes = owners, -1
        self.compute_seconds = self.exchange_seconds = 0.0
        due = min(ledger.due for ledger in self.ledgers)
        self.ledgers = [_Ledger(due, ran_since_sample=True) for _ in range(owners.max() + 1)]
        return self

    def save(self) -> Steps[State | str]:
        """Or else, why the nodes cannot be saved."""
        everyone = range(len(self.ledgers))
        yield from self._run(everyone, 0, False)  # runs nothing, but hands over all that is held
        shares = [*(yield "save", dict.fromkeys(everyone, ())).values()]
        for trouble in shares:
            if isinstance(trouble, str):
                return trouble
        return State(pickling.dumps(self, [self.network]), shares)

    def advance(self, wall_seconds: float) -> Steps[Progress]:
        """Run windows for about this long."""
        deadline = wall.perf_counter() + wall_seconds
        if self.network.script is not None and not self.next_sample:  # its first moves
            yield from self._run(range(len(self.ledgers)), 0, False)
        while not self.progress.done:
            first = min(ledger.due for ledger in self.ledgers)
            if first == NEVER:
                self.over = self.next_sample > min(self.last_event, self.network.duration - 1)
            else:
                self.over = self.network.duration <= min(first, self.next_sample)
            if self.over:
                self.progress.done = True
                break
            if self.next_sample <= first:
                self.progress.samples.append((yield from self._sample(self.next_sample)))
                self.next_sample += self.network.sample_interval
            else:
                yield from self._window(first)
            if wall.perf_counter() > deadline:
                break
        return self.take_progress()

    def take_progress(self) -> Progress:
        progress, self.progress = self.progress, Progress()
        progress.time = max(self.last_event, self.last_sample)
        return progress

    def finish(self) -> Steps[Outcome]:
        """Gather the results, whether or not the run is over."""
        first = min(ledger.due for ledger in self.ledgers)
        end = max(self.last_event, self.last_sample)
        if self.over:
            end = min(self.network.duration, self.last_event if first == NEVER else first)
        cut_short = end == self.network.duration
        everyone = dict.fromkeys(range(len(self.ledgers)), (end,))
        if self.over and not self.closed:
            self.closed = True
            self._gather([*(yield "close", everyone).values()])
        last = yield from self._sample(end, everyone=True)
        localized = ~np.isnan(self.metrics.estimates[:, 0]) & ~self.network.anchors
        wanted = end, most_links_for(self.network, localized)
        harvests = yield "harvest", dict.fromkeys(everyone, wanted)
        messages_and_values = sum(harvest.digest for harvest in harvests.values()) % 2**64
        positions = self.metrics.positions.astype("<f8").tobytes()
        used = np.zeros(self.network.node_count * (self.network.draws is not None), "<f8")
        for ids, own in filter(None, (harvest.joules for harvest in harvests.values())):
            used[ids] = own
        links = (link for harvest in harvests.values() for link in harvest.links)
        bounds, notes = localization_bounds(
            self.network, self.metrics.positions, links, self.ranging, localized
        )
        return Outcome(
            last=last,
            digest=xxh3_128_hexdigest(messages_and_values.to_bytes(8) + positions + used.tobytes()),
            values={id: own for each in harvests.values() for id, own in each.values.items()},
            joules=used,
            closing=self.take_progress(),
            cut_short=cut_short,
            windows=self.windows,
            host_seconds=(self.compute_seconds, self.exchange_seconds),
            metrics=bounds | self.roster.lifetimes(),
            notes=notes,
        )

    def _sample(self, time: int, everyone: bool = False) -> Steps[Sample]:
        self.roster.advance(time)
        switched, self.sampled_changes = (
            self.roster.changes != self.sampled_changes,
            self.roster.changes,
        )
        off = np.flatnonzero(~self.roster.alive) if switched else None
        # Even idle nodes use energy, and move on.
        everyone = everyone or switched or self.moved or self.network.draws is not None
        calls: dict[int, tuple[Any, ...]] = {}
        for host, ledger in enumerate(self.ledgers):
            if everyone or ledger.ran_since_sample:
                calls[host] = time, [move for chunk in ledger.moves for move in chunk], off
                ledger.moves, ledger.ran_since_sample = [], False
        tallies = yield "tally", calls
        self.last_sample = time
        return self.metrics.sample(time, tallies, switched)

    def _window(self, first: int) -> Steps[None]:
        limit = min(self.next_sample, self.network.duration)
        until = min(first + self.network.lookahead, limit)
        due = [host for host, ledger in enumerate(self.ledgers) if ledger.due < until]
        alone = len(due) == 1
        if alone:
            until = min([limit, *(ledger.due for ledger in self.ledgers if ledger.due >= until)])
        self.windows += 1
        yield from self._run(due, until, alone)

    def _run(self, hosts: Iterable[int], until: int, alone: bool) -> Steps[None]:
        calls: dict[int, tuple[Any, ...]] = {}
        for host in hosts:
            ledger = self.ledgers[host]
            moves = [move for chunk in ledger.moves for move in chunk]
            calls[host] = (Window(until, alone, ledger.senders, moves, ledger.ranges),)
            self.ledgers[host] = _Ledger(due=ledger.due, ran_since_sample=True)
        self.record((yield "run", calls))

    def record(self, reports: dict[int, Report]) -> None:
        for host, report in reports.items():
            self.ledgers[host].due = report.next_event
            self.last_event = max(self.last_event, report.last_event)
            self.compute_seconds += report.compute_seconds / len(self.ledgers)
            self.exchange_seconds += report.exchange_seconds / len(self.ledgers)
        for host, report in reports.items():
            for other, time in report.batches.items():
                ledger = self.ledgers[other]
                ledger.senders.append(host)
                ledger.due = min(ledger.due, time)
            if report.moves:
                self.moved = True
                for ledger in self.ledgers[:host] + self.ledgers[host + 1 :]:
                    ledger.moves.append(report.moves)
        everyone = list(reports.values())
        self.roster.add([switch for each in everyone for switch in each.switches])
        self._measure(sorted((r for each in everyone for r in each.requests), key=lambda r: r[0]))
        self._gather(everyone)

    def _gather(self, everyone: list[Report]) -> None:
        logs = (line for each in everyone for line in each.logs)
        self.progress.logs += sorted(logs, key=lambda line: line[:2])
        trace = (line for each in everyone for line in each.trace)
        self.progress.trace += sorted(trace, key=lambda line: line[:2])
        self.progress.printed += [each.printed for each in everyone if each.printed]
        if failures := [each.failure for each in everyone if each.failure]:
            self.progress.failure, self.progress.done = min(failures), True

    def _measure(self, requests: list[RangeRequest]) -> None:
        for time, node, row, serial, other, distance in requests:
            reading: tuple[float | None, float] = None, 0.0
            self.roster.advance(time)
            if self.roster.alive[other] and distance is not None:
                reading = self.ranging.measure(node, other, distance)
            ledger = self.ledgers[self.owners[node]]
            answered = time + 2 * self.network.lookahead  # there and back
            ledger.ranges.append((answered, row, serial, other, *reading))
            ledger.due = min(ledger.due, answered)
