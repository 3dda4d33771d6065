"""Runs one region. A plain object: it does no I/O, and knows only its own nodes and their halo."""

import io
import math
import time as wall
from bdb import BdbQuit
from collections.abc import Callable
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest

from emulator.engine.builder import first_events
from emulator.engine.checkpoint.state import HostCheckpoint, RunState
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import FAR, NEVER
from emulator.engine.geometry import Floats, Ids
from emulator.engine.host import saving
from emulator.engine.host.sampling import Sampler
from emulator.engine.messages import EpochReport, Heartbeat, HostTimings, PartialResults, Reported
from emulator.engine.metrics.liveness import Liveness, PowerEvent
from emulator.engine.metrics.partial import Failure, PartialMetrics
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.simulator import Simulator
from emulator.engine.sync.halo import GhostStates, Halo, Move
from emulator.engine.sync.partition import Region
from emulator.engine.sync.synchronizer import InTransit, Synchronizer, TimeBounds
from emulator.engine.sync.transport import (
    BORDER,
    COORDINATOR,
    RANGES,
    Coroutine,
    Endpoint,
    Transport,
)
from emulator.usercode.shipping import users_traceback
from nodes.codec import Codec

_PAUSE_SECONDS = 0.2
_NO_FRAMES: tuple[bytes, list[bytes], int] = b"", [], NEVER


class Host:
    def __init__(self, region: Region, state: RunState | None, transport: Transport) -> None:
        self.ids, self.index, self.network = region.ids, region.index, region.network
        self.simulator = Simulator(region)
        self.scheduler = self.simulator.core.scheduler
        self.runtime = NodeRuntime(region, self.simulator)
        self.margin, self.liveness = (
            self.runtime.mobility.margin,
            Liveness(self.network.start_times() == 0),
        )
        self.sampler, self.endpoint = Sampler(self.runtime, self.liveness), Endpoint(transport)
        self.synchronizer = Synchronizer(self, region.index, region.hosts, self.network.lookahead)
        self.printed = io.StringIO()
        """Where a backend may send what handlers print."""
        self.neighbours: list[int] = []
        self._subscribers: dict[int, list[int]] = {}
        self._power_events: list[PowerEvent] = []
        self._told = 0
        """How many of those the neighbours know of."""
        self._failure: Failure | None = None
        self._halo_violated, self._compute_seconds, self._seconds = False, 0.0, 0.0
        if state is None:
            self.scheduler.timer_queue.replace(first_events(self.network))
            self.runtime.mobility.begin_script()
        else:
            self.liveness.alive = saving.restore(self.runtime, state)

    # What the coordinator asks

    def locate(self, time: int) -> Floats:
        return self.simulator.positions(time)[: len(self.ids), :2]

    def describe(self, time: int, ids: Ids) -> GhostStates:
        positions, wanted = self.simulator.core.positions, set(ids.tolist())
        self.liveness.advance(time)
        found, moves = positions.rows_of(ids), self.runtime.mobility.upcoming_after(time)
        tables = (
            rows(positions.legs)[found],
            rows(positions.odometers)[found],
            self.liveness.alive[found],
        )
        return GhostStates(ids, *tables, [move for _, _, move in moves if move.id in wanted])

    def set_halo(self, halo: Halo) -> int:
        """Returns when the next is needed."""
        own, points = len(self.ids), self.locate(halo.time)
        self.simulator.replace_halo(halo.ghosts, halo.owners)
        self.runtime.mobility.set_halo(halo.time, halo.margin, points, halo.ghosts.moves)
        self.liveness.alive = np.append(self.liveness.alive[:own], halo.ghosts.alive)
        self.runtime.transmitter.halo_range = halo.range
        self.sampler.set_border(halo.border)
        self.neighbours, self._subscribers = np.unique(halo.owners).tolist(), {}
        for id, subscriber in zip(halo.border.tolist(), halo.subscribers.tolist(), strict=True):
            self._subscribers.setdefault(id, []).append(subscriber)
        return self.margin.rebuild_at

    def epoch(self, end: int, may_use_null_messages: bool) -> Coroutine[EpochReport]:
        began = wall.perf_counter()
        yield from self.synchronizer.epoch(end, may_use_null_messages)
        yield from self._measure(NEVER)
        self._seconds += wall.perf_counter() - began
        return self.report()

    def close(self, time: int) -> EpochReport:
        """Let each protocol have its last word. What else it does then has no effect."""
        self.simulator.core.closed, self.simulator.clock[0] = 1, time
        self._guard(self.runtime.end)
        return self.report()

    def save(self) -> HostCheckpoint | str:
        self.liveness.advance(NEVER)
        return saving.save(self.runtime, self.liveness.alive)

    def sample(self, time: int) -> PartialMetrics:
        self._collect_power_events()
        return self.sampler.sample(time)

    def results(self, time: int, max_links: int) -> PartialResults:
        simulator = self.simulator
        values = {node.id: node._values for node in self.runtime.nodes if node._values}
        results = [(id, *each, *each.values()) for id, each in values.items()]
        digest = simulator.core.counters.digest + sum(
            map(xxh3_64_intdigest, map(Codec().encode_value, results))
        )
        links: list[tuple[int, int]] = []
        for row, id in enumerate(self.runtime.ids):
            if not max_links or len(links) > max_links:
                break
            links += ((id, other) for other in simulator.neighbours(row, time))
        used = (
            None if self.network.power_profile is None else (self.ids, simulator.consumption(time))
        )
        exchange = max(0.0, self._seconds - self._compute_seconds - self.endpoint.waited)
        timings = HostTimings(
            self._compute_seconds, exchange, self.endpoint.sent_bytes, self.synchronizer.windows
        )
        return PartialResults(digest, Reported(values), used, links, timings)

    def report(self) -> EpochReport:
        self._collect_power_events()
        runtime, printed, first = self.runtime, self.printed.getvalue(), self.time_bounds().first
        report = EpochReport(
            last_event=runtime.now,
            next_event=first,
            rests_at=runtime.mobility.rests_at() if first == NEVER else 0,
            rebuild_at=self.margin.rebuild_at,
            halo_violated=self._halo_violated,
            excess_range=runtime.transmitter.excess_range,
            frames=runtime.tracer.take_frames(),
            logs=runtime.logs,
            trace=runtime.tracer.take_lines(),
            printed=printed,
            power_events=self._power_events,
            failure=self._failure,
        )
        runtime.logs, self._power_events, self._told = [], [], 0
        self.printed.truncate(self.printed.seek(0))
        return report

    def heartbeat(self, frame: Any) -> Heartbeat:
        """For another thread to call, with the frame in which this host's own is."""
        progress = self.scheduler.events, self.simulator.node[0], self.endpoint.received
        return Heartbeat(
            self.runtime.now, progress, self.endpoint.waiting, self.runtime.handler_in(frame)
        )

    # What the synchronizer asks

    def time_bounds(self) -> TimeBounds:
        runtime, margin, failure = self.runtime, self.margin, self._failure
        halt = runtime.now + 1 if runtime.transmitter.excess_range else NEVER
        return TimeBounds(
            first=NEVER if failure else self.simulator.next_time(),
            latest=runtime.now,
            stop=min(failure.time + 1 if failure else halt, margin.rebuild_at),
            has_output=bool(runtime.logs or self.printed.tell() or runtime.tracer.has_lines()),
            null_message_time=int(min(margin.metres / 2 / margin.fastest, FAR)),
        )

    def run(self, until: int, safe: int, may_pause: bool) -> Coroutine[bool]:
        scheduler, began = self.scheduler, wall.perf_counter()
        scheduler.until, before, pause_at = until, scheduler.events, math.inf
        if may_pause:
            pause_at = began + _PAUSE_SECONDS
        while self._failure is None:
            self._guard(self.runtime.run, pause_at)
            self._compute_seconds += wall.perf_counter() - began
            if scheduler.ranges_due >= scheduler.until:
                break
            yield from self._measure(min(safe - self.network.lookahead, scheduler.ranges_due))
            began = wall.perf_counter()
        self._halo_violated |= self.margin.invalid_at < self.synchronizer.reached
        return scheduler.events != before

    def send_border_messages(self, to_all: bool) -> list[InTransit]:
        """With what has happened at the border: frames, moves, and nodes going on and off."""
        frames = self.simulator.take_frames()
        news: dict[int, tuple[list[Move], list[PowerEvent]]] = {}
        if (
            self.runtime.mobility.fresh
            or self.runtime.power_events
            or self._told < len(self._power_events)
        ):
            self._collect_power_events()
            for move in self.runtime.mobility.fresh:
                for subscriber in self._subscribers.get(move.id, ()):
                    news.setdefault(subscriber, ([], []))[0].append(move)
            for event in self._power_events[self._told :]:
                for subscriber in self._subscribers.get(event[1], ()):
                    news.setdefault(subscriber, ([], []))[1].append(event)
            self.runtime.mobility.fresh, self._told = [], len(self._power_events)
        in_transit = []
        for other in self.neighbours if to_all else frames.keys() | news.keys():
            receptions, payloads, first = frames.get(other, _NO_FRAMES)
            self.endpoint.send(other, BORDER, (receptions, payloads, news.get(other)))
            in_transit.append((other, self.index, first))
        return in_transit

    def read_border_message(self, sender: int) -> Coroutine[None]:
        receptions, payloads, news = yield from self.endpoint.receive(sender, BORDER)
        if receptions:
            self._guard(self.simulator.admit, receptions, payloads)
        if news:
            for move in news[0]:
                self.runtime.mobility.learn(Move(*move))
            self._add_to_liveness(news[1])

    def _measure(self, before: int) -> Coroutine[None]:
        """Answer the ranges that were asked for before this time."""
        self._collect_power_events()
        asked, requests = self.runtime.ranges.take(before), []
        for at, request in enumerate(asked):
            self.liveness.advance(request.time)
            if request.other_row >= 0 and self.liveness.alive[request.other_row]:
                requests.append((at, (request.asker.id, request.other, request.distance)))
        readings: dict[int, Any] = {}
        if requests:
            places, questions = zip(*requests, strict=True)
            self.endpoint.send(COORDINATOR, RANGES, questions)
            answers = yield from self.endpoint.receive(COORDINATOR, RANGES)
            readings = dict(zip(places, answers, strict=True))
        for at, request in enumerate(asked):
            self.runtime.answer_range(request, *readings.get(at, (None, 0.0)))

    def _collect_power_events(self) -> None:
        if power_events := self.runtime.power_events:
            self.runtime.power_events = []
            self._power_events += power_events
            self._add_to_liveness(power_events)

    def _add_to_liveness(self, power_events: list[PowerEvent]) -> None:
        if power_events:
            times, ids, causes = zip(*power_events, strict=True)
            found = self.simulator.core.positions.rows_of(np.array(ids)).tolist()
            self.liveness.add(zip(times, found, causes, strict=True))

    def _guard(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            culprit = self.runtime.ids[self.simulator.node[0]]
            self._failure = self._failure or Failure(
                self.runtime.now, culprit, users_traceback(error)
            )
