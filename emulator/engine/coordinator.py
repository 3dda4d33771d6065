"""Owns simulated time, ranging noise and the global metrics.

It grants the hosts time an **epoch** at a stretch: up to the next sample, or until a node has
moved so far that the halos must be drawn anew. Within one, the hosts keep time among themselves,
and turn to the coordinator only for ranges. They may end it early, for a checkpoint or for logs.

The coordinator does no I/O. Its methods are generators that yield a method's name and the arguments
for each host to call it with, and are sent the answers.
"""

import time as wall
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128_hexdigest

from emulator.engine.channel.ranging import RangeQuery, Ranging, Reading
from emulator.engine.checkpoint import pickling
from emulator.engine.checkpoint.state import RunState
from emulator.engine.core.scheduler import NEVER
from emulator.engine.energy.consumers import HARVESTED
from emulator.engine.geometry import Floats, Ids
from emulator.engine.messages import (
    CapturedFrame,
    EpochReport,
    Goal,
    HostTimings,
    Line,
    Reported,
    SyncLimits,
)
from emulator.engine.metrics.crlb import localization_bounds, max_links_for
from emulator.engine.metrics.liveness import PowerHistory
from emulator.engine.metrics.merging import Metrics, Row, Sample
from emulator.engine.metrics.partial import Failure
from emulator.engine.metrics.projection import Usage, projected_lifetimes, projection_metrics
from emulator.engine.metrics.sensors import sensor_metrics
from emulator.engine.sync.halo import HaloBuilder
from emulator.network import Network

_Result = TypeVar("_Result")
_LINES = ("logs", "outputs", "trace", "frames")
Calls = tuple[str, list[tuple[Any, ...]]]
Steps = Generator[Calls, list[Any], _Result]


class LimitExceeded(Exception):
    """What the hosts have done since the last checkpoint must be done again, within new limits."""

    def __init__(self, limits: SyncLimits) -> None:
        super().__init__(limits)
        self.limits = limits


@dataclass
class Progress:
    """What happened in one stretch of a run."""

    time: int = 0
    done: bool = False
    settled: bool = True
    """False in the midst of an epoch, when nothing but the time is known."""
    stands_at: int = 0
    """Every event before this time has run, and none from it on."""
    next_event: int = 0
    is_idle: bool = False
    """Whether the run would be over, unless a command comes."""
    samples: list[Sample] = field(default_factory=list)
    logs: list[Line] = field(default_factory=list)
    outputs: list[Line] = field(default_factory=list)
    trace: list[Line] = field(default_factory=list)
    frames: list[CapturedFrame] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    failure: Failure | None = None


class Look(NamedTuple):
    sample: Sample
    reports: tuple[Reported, ...]
    """Of the nodes that have reported since the last look."""
    energy: Floats | None


@dataclass(frozen=True)
class Outcome:
    last: Sample
    digest: str
    values: list[Reported]
    consumption: Floats
    """For each node, as `Simulator.consumption` gives it. Empty if energy was not counted."""
    projected_lifetimes: Floats | None
    closing: Progress
    """What the protocols' `at_end` brought."""
    cut_short: bool
    """Events were left when the duration was over."""
    timings: list[HostTimings]
    events: int
    messages: int
    """To and from the coordinator."""
    metrics: Row
    """Those that are worked out only at the end."""
    notes: list[str]
    liveness: PowerHistory
    stamps: NDArray[np.uint32]
    """A row of how many each node has originated, and a row of how many of those arrived."""


@dataclass
class CoordinatorState:
    """What the coordinator keeps in a checkpoint. None of it names a host."""

    liveness: PowerHistory
    ranging: Ranging
    metrics: Metrics
    first: int = 0
    """The time of the next event anywhere."""
    last_event: int = 0
    rests_at: int = 0
    """If no event is left: when the last one was, or when the last node will have arrived."""
    last_sample: int = 0
    next_sample: int = 0
    moves_or_ranges: bool = False
    halfway: Usage | None = None


class Coordinator:
    def __init__(
        self, network: Network, members: list[Ids], state: RunState | None, limits: SyncLimits
    ) -> None:
        self.network, self.hosts, self.limits = network, len(members), limits
        if state is None:
            liveness = PowerHistory(network.start_times() == 0)
            self.state = CoordinatorState(liveness, Ranging(network), Metrics(network, liveness))
        else:
            self.state = pickling.loads(state.coordinator, [network])
        self._members = members
        self.halo_builder = HaloBuilder(network, members, limits.reach)
        self.rebuild_at = 0 if self.hosts > 1 else NEVER
        self.messages, self.progress = 0, Progress()
        self.duration, self.over, self.closed = network.duration, False, False
        self._events = 0
        self._sampled = False
        """The hosts have done nothing since."""

    def save(self) -> Steps[RunState | str]:
        """Or else, why the nodes cannot be saved."""
        hosts = yield from self._ask("save")
        for trouble in hosts:
            if isinstance(trouble, str):
                return trouble
        return RunState.of(pickling.dumps(self.state, [self.network]), hosts)

    def advance(self, wall_seconds: float, goal: Goal) -> Steps[Progress]:
        """Run epochs for about this long, or until the goal is reached."""
        deadline, state, until = wall.perf_counter() + wall_seconds, self.state, goal.until
        if goal.ends:
            self.duration, until = min(self.duration, until), NEVER
        if goal.commands:
            yield from self._ask("tell", goal.commands)
            state.first = min(state.first, goal.commands[0][1].time)
        while not self.progress.done:
            if self._has_fallen_idle():
                self.over = state.next_sample > min(state.rests_at, self.duration - 1)
            else:
                self.over = self.duration <= min(state.first, state.next_sample)
            if self.over or until <= min(state.first, state.next_sample - 1):
                self.progress.done = goal.ends
                return self.take_progress(until)
            if state.next_sample <= state.first:
                state.last_sample = state.next_sample
                self.progress.samples.append((yield from self._sample(state.next_sample)))
                yield from self._note_usage(state.next_sample)
                state.next_sample += self.network.sample_interval
            else:
                yield from self._rebuild_halos(state.first)
                end = min(state.next_sample, self.duration, until)
                self.record((yield from self._ask("epoch", end)))
            if wall.perf_counter() > deadline:
                break
        return self.take_progress(min(state.first, state.next_sample - 1, until))

    def look(self, time: int) -> Steps[Look]:
        """At the time at which the run stands. It is no part of the run's history."""
        sample = yield from self._sample(time)
        reports, joules = zip(*(yield from self._ask("look", time)), strict=True)
        energy = None
        if self.network.power_profile:
            energy = np.empty(self.network.node_count)
            for ids, own in zip(self._members, joules, strict=True):
                energy[ids] = own
        return Look(sample, reports, energy)

    def measure(self, requests: Iterable[RangeQuery]) -> list[Reading]:
        self.messages += 2
        return [self.state.ranging.measure(*request) for request in requests]

    def take_progress(self, stands_at: int = 0) -> Progress:
        progress, self.progress = self.progress, Progress()
        progress.stands_at, progress.next_event = stands_at, self.state.first
        progress.is_idle = self.over
        progress.time = max(self.state.last_event, self.state.last_sample)
        return progress

    def finish(self) -> Steps[Outcome]:
        """Gather the results, whether or not the run is over."""
        network, state, metrics = self.network, self.state, self.state.metrics
        end = max(state.last_event, state.last_sample)
        if self.over:
            end = min(self.duration, state.rests_at if self._has_fallen_idle() else state.first)
        if self.over and not self.closed:
            self.closed = True
            self._gather((yield from self._ask("close", end)))
        self._sampled, state.last_sample = False, end
        last = yield from self._sample(end)
        localized = ~np.isnan(metrics.estimates[:, 0]) & network.without_gps
        results = yield from self._ask("results", end, max_links_for(network, localized))
        used = self._gathered(filter(None, (part.consumption for part in results)))
        links = (link for part in results for link in part.links)
        bounds, notes = localization_bounds(
            network, metrics.positions, metrics.moving, links, state.ranging, localized
        )
        messages_and_values = (sum(part.digest for part in results) % 2**64).to_bytes(8)
        positions = metrics.positions.astype("<f8").tobytes()
        joules = used[:, 0].astype("<f8").tobytes()
        batteries = int(np.isfinite(network.batteries()).sum())
        of_sensors = sensor_metrics(network, used, state.liveness.seconds_off(end), end)
        projected = None
        if state.halfway and batteries:
            projected = projected_lifetimes(network, state.halfway, end, used, state.liveness)
        return Outcome(
            projected_lifetimes=projected,
            last=last,
            digest=xxh3_128_hexdigest(messages_and_values + positions + joules + metrics.digest()),
            values=[part.values for part in results],
            consumption=used,
            closing=self.take_progress(),
            cut_short=end == self.duration,
            timings=[part.timings for part in results],
            events=metrics.totals["calls"] + metrics.totals["messages_received"],
            messages=self.messages,
            metrics=bounds
            | state.liveness.lifetimes(batteries)
            | of_sensors
            | projection_metrics(projected, state.halfway),
            notes=[*notes, *metrics.protocol_log.notes(), *metrics.end_to_end.notes()],
            liveness=state.liveness,
            stamps=np.array([metrics.end_to_end.given, metrics.end_to_end.arrived]),
        )

    def record(self, reports: list[EpochReport]) -> None:
        each = EpochReport._make(zip(*reports, strict=True))._asdict()
        if any(each["is_lookahead_broken"]):
            raise LimitExceeded(self.limits._replace(moves_or_ranges=True))
        if reach := max(each["excess_range"]):
            raise LimitExceeded(self.limits._replace(reach=max(reach, 2 * self.halo_builder.range)))
        state, self._sampled = self.state, False
        self._events = sum(each["events"])
        state.moves_or_ranges |= any(each["moves_or_ranges"])
        state.first = min(each["next_event"])
        state.last_event = max(state.last_event, *each["last_event"])
        state.rests_at = max(state.last_event, *each["rests_at"])
        state.liveness.add(chain(*each["power_events"]))
        self.rebuild_at = min(self.rebuild_at, *each["rebuild_at"])
        if any(chain(*(each[name] for name in (*_LINES, "printed", "failure")))):
            self._gather(reports)

    def _has_fallen_idle(self) -> bool:
        return self.state.first == NEVER and self.network.stops_when_idle

    def _gather(self, reports: list[EpochReport]) -> None:
        for name in _LINES:
            if lines := [line for each in reports for line in getattr(each, name)]:
                getattr(self.progress, name).extend(sorted(lines, key=lambda line: line[:2]))
        self.progress.printed += [each.printed for each in reports if each.printed]
        if failures := [each.failure for each in reports if each.failure]:
            self.progress.failure, self.progress.done = min(failures), True

    def _sample(self, time: int) -> Steps[Sample]:
        yield from self._rebuild_halos(time)
        metrics, parts = self.state.metrics, []
        # Even idle nodes use energy, and move on.
        if not self._sampled or metrics.moving or self.network.power_profile is not None:
            parts, self._sampled = (yield from self._ask("sample", time)), True
        sample = metrics.sample(time, parts)
        if metrics.failure and not self.progress.failure:
            self.progress.failure, self.progress.done = metrics.failure, True
        return sample

    def _note_usage(self, time: int) -> Steps[None]:
        """At the last sample of the run's first half. What came before it counts as start-up."""
        network = self.network
        if network.has_batteries and time <= network.duration // 2 < time + network.sample_interval:
            parts = zip(self._members, (yield from self._ask("consumption", time)), strict=True)
            self.state.halfway = Usage.of(time, self._gathered(parts))

    def _gathered(self, consumptions: Iterable[tuple[Ids, Floats]]) -> Floats:
        metered = self.network.node_count if self.network.power_profile else 0
        used = np.zeros((metered, HARVESTED + 1))
        for ids, own in consumptions:
            used[ids] = own
        return used

    def _rebuild_halos(self, time: int) -> Steps[None]:
        """If that is due. Every event before this time has run, and none from it on."""
        if time < self.rebuild_at:
            return
        halo_builder, points = self.halo_builder, np.empty((self.network.node_count, 2))
        for ids, own in zip(
            halo_builder.members, (yield from self._ask("locate", time)), strict=True
        ):
            points[ids] = own
        pairs = halo_builder.subscriptions(self._events, points)
        borders = [(time, np.unique(ids)) for ids, _ in halo_builder.borders(*pairs)]
        ghosts = yield from self._call("describe", borders)
        moves_or_ranges = self.limits.moves_or_ranges or self.state.moves_or_ranges
        halos = halo_builder.halos(time, *pairs, ghosts, moves_or_ranges)
        self.rebuild_at = min((yield from self._call("set_halo", [(halo,) for halo in halos])))
        self._sampled = False

    def _ask(self, method: str, *arguments: Any) -> Steps[list[Any]]:
        return self._call(method, [arguments] * self.hosts)

    def _call(self, method: str, arguments: list[tuple[Any, ...]]) -> Steps[list[Any]]:
        self.messages += 2 * self.hosts
        return (yield method, arguments)
