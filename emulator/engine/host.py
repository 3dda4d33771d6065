"""Runs the events of a set of nodes, window by window. A plain object: it does no I/O."""

import time as wall
from heapq import heappop
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128_intdigest

from emulator.engine.agenda import Agenda
from emulator.engine.medium import Medium
from emulator.engine.orders import (
    Estimate,
    Failure,
    Harvest,
    RangeRequest,
    Report,
    Tally,
    Window,
)
from emulator.engine.space import Leg, Move, Space
from emulator.engine.station import Station
from emulator.shipping import users_traceback
from emulator.world import World
from nodes.codec import Codec
from nodes.message import Message, ProtocolError, Range, Reception
from nodes.node import Timer
from nodes.protocol import handlers_of, instantiate

_PAUSE_SECONDS = 0.2
_EVENTS_BETWEEN_CHECKS = 256
_MOST_FRAMES_IN_FLIGHT = 2_000_000


class Host:
    """The platform of the nodes that `owners` gives to host number `index`."""

    def __init__(self, world: World, owners: NDArray[np.int64], index: int) -> None:
        scenario = world.scenario
        assert scenario.storm_limit is not None
        self.world, self.index = world, index
        self.seed, self.specs, self.node_count = scenario.seed, world.specs, world.node_count
        self.lookahead, self.storm_limit = world.lookahead, scenario.storm_limit
        self.protocol = world.code.load()
        self.params = self.protocol.Params.model_validate(scenario.params)
        self.handlers = handlers_of(self.protocol)

        self.now = self.until = 0
        self.alone = False
        self.culprit = -1
        """The node whose code raised an exception."""
        self.agenda = Agenda()
        self.space = Space(world.layout.positions, self.specs.radio_range, world.links)
        own = np.flatnonzero(owners == index)
        self.stations: dict[int, Station] = {
            id: Station(self, id, is_anchor, self.storm_limit)
            for id, is_anchor in zip(own.tolist(), world.anchors[own].tolist(), strict=True)
        }
        self.medium = Medium(self, owners.tolist())
        self.transmit = self.medium.transmit
        self.estimates: dict[int, Estimate] = {}
        self._moves: list[Move] = []
        self._requests: list[RangeRequest] = []
        self._logs: list[tuple[int, int, str]] = []
        for id, station in self.stations.items():
            self.agenda.add_timer(0, id, Timer(self._switch_on, (station,)))

    # What the coordinator asks

    def run(self, window: Window) -> tuple[Report, dict[int, bytes]]:
        """The report for the coordinator, and a batch of frames for each host that hears any."""
        began = wall.perf_counter()
        self.until, self.alone = window.until, window.alone
        self.space.add_moves(window.moves)
        for time, node, other, distance, sigma in window.ranges:
            answer = self.stations[node], Range(distance, sigma), Reception(other)
            self.agenda.add_answer(time, node, Timer(self._answer_range, answer))
        failure = None
        try:
            self._run_events(began + _PAUSE_SECONDS)
        except (Exception, SystemExit) as error:
            failure = Failure(self.now, self.culprit, users_traceback(error))
        batches, first_arrivals = self.medium.take_batches()
        report = Report(
            last_event=self.now,
            next_event=self.agenda.next_time(),
            batches=first_arrivals,
            moves=self._moves,
            requests=self._requests,
            logs=self._logs,
            failure=failure,
            busy_seconds=wall.perf_counter() - began,
        )
        self._moves, self._requests, self._logs = [], [], []
        return report, batches

    def tally(self, time: int) -> Tally:
        estimates, self.estimates = self.estimates, {}
        return Tally(self.medium.counts(), estimates)

    def harvest(self) -> Harvest:
        values = {id: station._values for id, station in self.stations.items() if station._values}
        encode = Codec().encode_value
        results = sum(xxh3_128_intdigest(encode((id, *own.items()))) for id, own in values.items())
        return Harvest(self.medium.digest + results, values)

    # What nodes ask

    def schedule(self, node: Any, delay: int, timer: Timer) -> None:
        self._count_timer(node)
        self.agenda.add_timer(self.now + delay, node.id, timer)

    def locate(self, node: Any) -> tuple[float, float] | None:
        if not (node.is_anchor or self.world.scenario.gps):
            return None
        self.space.advance(self.now)
        point = self.space.position(node.id, self.now)
        return point[0], point[1]

    def move(self, node: Any, x: float, y: float, speed: float) -> int:
        start = self.now + self.lookahead
        self.space.advance(self.now)
        # The node's last leg may not have begun yet, so the space cannot be asked.
        origin = node.leg.at(start) if node.leg else self.space.position(node.id, self.now)
        node.leg = Leg.towards(start, origin, x, y, speed)
        node.moves += 1
        self._count_timer(node)
        move = start, node.id, node.moves, x, y, node.leg.end
        self.space.add_moves([move])
        self._moves.append(move)
        return int(node.leg.end - self.now)

    def measure_range(self, node: Any, to: int) -> None:
        if Range not in self.handlers:
            raise ProtocolError("measure_range needs a handler for its answer: add @on(Range)")
        self._count_timer(node)
        self._requests.append((self.now, node.id, to))
        self.reach_out()

    def log(self, node: Any, text: str) -> None:
        self._logs.append((self.now, node.id, text))

    def reach_out(self) -> None:
        """Something is leaving this host: do not run past the time when it takes effect."""
        self.until = min(self.until, self.now + self.lookahead)

    # The event loop

    def _run_events(self, pause_at: float) -> None:
        arrivals, timers, arrive = self.agenda.arrivals, self.agenda.timers, self.medium.arrive
        while True:
            for _ in range(_EVENTS_BETWEEN_CHECKS):
                if arrivals and (not timers or arrivals[0][0] <= timers[0][0]):
                    time = arrivals[0][0]
                    if time >= self.until:
                        return
                    assert time >= self.now, "a frame arrived in the past"
                    self.now = time
                    arrive(heappop(arrivals))
                elif timers and timers[0][0] < self.until:
                    time, self.culprit, _, timer = heappop(timers)
                    if (method := timer._method) is not None:
                        self.now, timer._method = time, None
                        method(*timer._arguments)
                else:
                    return
            if len(arrivals) > _MOST_FRAMES_IN_FLIGHT + 50 * len(self.stations):
                raise ProtocolError(f"message storm: {len(arrivals):,} frames are in the air")
            if self.alone and wall.perf_counter() > pause_at:  # lets the coordinator show progress
                self.until = min(self.until, self.now + 1)

    def _switch_on(self, station: Station) -> None:
        station.protocol = instantiate(self.protocol, station, self.params)
        station.protocol.start()

    def _answer_range(self, station: Station, message: Message, reception: Reception) -> None:
        self.handlers[Range](station.protocol, message, reception)

    def _count_timer(self, station: Station) -> None:
        station.timers += 1
        if station.timers > station.timers_allowed:
            station.renew_timers(self.now, self.storm_limit)
