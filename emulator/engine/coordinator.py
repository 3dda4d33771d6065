"""Owns simulated time, ranging noise and the global metrics.

It grants the hosts time an **epoch** at a stretch: up to the next sample, or until a node has
strayed so far that the charts must be made anew. Within one, the hosts keep time among themselves,
and turn to the coordinator only for ranges. They may end it early, for a checkpoint or for logs.

The coordinator does no I/O. Its methods are generators that yield a method's name and the arguments
for each host to call it with, and are sent the answers.
"""

import time as wall
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from xxhash import xxh3_128_hexdigest

from emulator.engine import pickling
from emulator.engine.bounds import localization_bounds, most_links_for
from emulator.engine.charting import Charting
from emulator.engine.core.agenda import NEVER
from emulator.engine.core.meter import READINGS
from emulator.engine.geometry import Ids
from emulator.engine.machine import BILLS
from emulator.engine.metrics import Metrics, Row, Sample
from emulator.engine.orders import (
    Aired,
    Caution,
    Effort,
    Failure,
    Floats,
    Line,
    RangeRequest,
    Reading,
    Report,
    Reported,
)
from emulator.engine.ranging import Ranging
from emulator.engine.roster import Roster
from emulator.engine.saving import State
from emulator.network import Network

_Result = TypeVar("_Result")
Calls = tuple[str, list[tuple[Any, ...]]]
Steps = Generator[Calls, list[Any], _Result]


class Outpaced(Exception):
    """What the hosts have done since the last checkpoint must be done again, with more caution."""

    def __init__(self, caution: Caution) -> None:
        super().__init__(caution)
        self.caution = caution


@dataclass
class Progress:
    """What happened in one stretch of a run."""

    time: int = 0
    done: bool = False
    settled: bool = True
    """False in the midst of an epoch, when nothing but the time is known."""
    samples: list[Sample] = field(default_factory=list)
    logs: list[Line] = field(default_factory=list)
    trace: list[Line] = field(default_factory=list)
    frames: list[Aired] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    failure: Failure | None = None


@dataclass(frozen=True)
class Outcome:
    last: Sample
    digest: str
    values: list[Reported]
    consumption: Floats
    """For each node, as `Machine.consumption` gives it. Empty if energy was not counted."""
    closing: Progress
    """What the protocols' `at_end` brought."""
    cut_short: bool
    """Events were left when the duration was over."""
    efforts: list[Effort]
    events: int
    messages: int
    """To and from the coordinator."""
    metrics: Row
    """Those that are worked out only at the end."""
    notes: list[str]


@dataclass
class _Books:
    """What the coordinator keeps in a checkpoint. None of it names a host."""

    roster: Roster
    ranging: Ranging
    metrics: Metrics
    first: int = 0
    """The time of the next event anywhere."""
    last_event: int = 0
    rests_at: int = 0
    """If no event is left: when the last one was, or when the last node will have arrived."""
    last_sample: int = 0
    next_sample: int = 0


class Coordinator:
    def __init__(
        self, network: Network, members: list[Ids], state: State | None, caution: Caution
    ) -> None:
        self.network, self.hosts, self.caution = network, len(members), caution
        if state is None:
            roster = Roster(network.start_times() == 0)
            self.books = _Books(roster, Ranging(network), Metrics(network, roster))
        else:
            self.books = pickling.loads(state.coordinator, [network])
        self.charting = Charting(network, members, caution.reach)
        self.strays_at = 0 if self.hosts > 1 else NEVER
        self.messages, self.progress = 0, Progress()
        self.over = self.closed = False
        self._tallied = False
        """The hosts have done nothing since."""

    def save(self) -> Steps[State | str]:
        """Or else, why the nodes cannot be saved."""
        shares = yield from self._ask("save")
        for trouble in shares:
            if isinstance(trouble, str):
                return trouble
        return State.of(pickling.dumps(self.books, [self.network]), shares)

    def advance(self, wall_seconds: float) -> Steps[Progress]:
        """Run epochs for about this long."""
        deadline, books, duration = (
            wall.perf_counter() + wall_seconds,
            self.books,
            self.network.duration,
        )
        while not self.progress.done:
            if books.first == NEVER:
                self.over = books.next_sample > min(books.rests_at, duration - 1)
            else:
                self.over = duration <= min(books.first, books.next_sample)
            if self.over:
                self.progress.done = True
            elif books.next_sample <= books.first:
                self.progress.samples.append((yield from self._sample(books.next_sample)))
                books.next_sample += self.network.sample_interval
            else:
                yield from self._chart(books.first)
                end = min(books.next_sample, duration)
                self.record((yield from self._ask("epoch", end, self.caution.may_stride)))
            if wall.perf_counter() > deadline:
                break
        return self.take_progress()

    def measure(self, requests: Iterable[RangeRequest]) -> list[Reading]:
        self.messages += 2
        return [self.books.ranging.measure(*request) for request in requests]

    def take_progress(self) -> Progress:
        progress, self.progress = self.progress, Progress()
        progress.time = max(self.books.last_event, self.books.last_sample)
        return progress

    def finish(self) -> Steps[Outcome]:
        """Gather the results, whether or not the run is over."""
        network, books, metrics = self.network, self.books, self.books.metrics
        end = max(books.last_event, books.last_sample)
        if self.over:
            end = min(network.duration, books.rests_at if books.first == NEVER else books.first)
        if self.over and not self.closed:
            self.closed = True
            self._gather((yield from self._ask("close", end)))
        self._tallied = False
        last = yield from self._sample(end)
        localized = ~np.isnan(metrics.estimates[:, 0]) & network.without_gps
        harvests = yield from self._ask("harvest", end, most_links_for(network, localized))
        used = np.zeros(
            (network.node_count * (network.power_profile is not None), READINGS + len(BILLS))
        )
        for ids, own in filter(None, (harvest.consumption for harvest in harvests)):
            used[ids] = own
        links = (link for harvest in harvests for link in harvest.links)
        bounds, notes = localization_bounds(
            network, metrics.positions, metrics.moving, links, books.ranging, localized
        )
        messages_and_values = (sum(harvest.digest for harvest in harvests) % 2**64).to_bytes(8)
        positions = metrics.positions.astype("<f8").tobytes()
        joules = used[:, 0].astype("<f8").tobytes()
        return Outcome(
            last=last,
            digest=xxh3_128_hexdigest(messages_and_values + positions + joules + metrics.digest()),
            values=[harvest.values for harvest in harvests],
            consumption=used,
            closing=self.take_progress(),
            cut_short=end == network.duration,
            efforts=[harvest.effort for harvest in harvests],
            events=metrics.totals["calls"] + metrics.totals["messages_received"],
            messages=self.messages,
            metrics=bounds | books.roster.lifetimes(int(np.isfinite(network.batteries()).sum())),
            notes=[*notes, *metrics.logbook.notes(), *metrics.journeys.notes()],
        )

    def record(self, reports: list[Report]) -> None:
        if any(report.outpaced for report in reports):
            raise Outpaced(self.caution._replace(may_stride=False))
        if reach := max(report.outreach for report in reports):
            raise Outpaced(self.caution._replace(reach=max(reach, 2 * self.charting.range)))
        books, self._tallied = self.books, False
        books.first = min(report.next_event for report in reports)
        books.last_event = max(books.last_event, *(report.last_event for report in reports))
        books.rests_at = max(books.last_event, *(report.rests_at for report in reports))
        books.roster.add(switch for report in reports for switch in report.switches)
        self.strays_at = min(self.strays_at, *(report.strays_at for report in reports))
        self._gather(reports)

    def _gather(self, reports: list[Report]) -> None:
        logs = (line for each in reports for line in each.logs)
        self.progress.logs += sorted(logs, key=lambda line: line[:2])
        trace = (line for each in reports for line in each.trace)
        self.progress.trace += sorted(trace, key=lambda line: line[:2])
        frames = (frame for each in reports for frame in each.frames)
        self.progress.frames += sorted(frames, key=lambda frame: frame[:2])
        self.progress.printed += [each.printed for each in reports if each.printed]
        if failures := [each.failure for each in reports if each.failure]:
            self.progress.failure, self.progress.done = min(failures), True

    def _sample(self, time: int) -> Steps[Sample]:
        yield from self._chart(time)
        metrics, tallies = self.books.metrics, []
        # Even idle nodes use energy, and move on.
        if not self._tallied or metrics.moving or self.network.power_profile is not None:
            tallies, self._tallied = (yield from self._ask("tally", time)), True
        self.books.last_sample = time
        sample = metrics.sample(time, tallies)
        if metrics.failure and not self.progress.failure:
            self.progress.failure, self.progress.done = metrics.failure, True
        return sample

    def _chart(self, time: int) -> Steps[None]:
        """If that is due. Every event before this time has run, and none from it on."""
        if time < self.strays_at:
            return
        charting, points = self.charting, np.empty((self.network.node_count, 2))
        for ids, own in zip(charting.members, (yield from self._ask("locate", time)), strict=True):
            points[ids] = own
        rims = charting.rims(time, points)
        borders = [(time, np.unique(ids)) for ids, _ in charting.borders(*rims)]
        charts = charting.charts(time, *rims, (yield from self._call("describe", borders)))
        self.strays_at = min((yield from self._call("chart", [(chart,) for chart in charts])))
        self._tallied = False

    def _ask(self, method: str, *arguments: Any) -> Steps[list[Any]]:
        return self._call(method, [arguments] * self.hosts)

    def _call(self, method: str, arguments: list[tuple[Any, ...]]) -> Steps[list[Any]]:
        self.messages += 2 * self.hosts
        return (yield method, arguments)
