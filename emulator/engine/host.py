"""Runs the events of a set of nodes, window by window. A plain object: it does no I/O."""

import time as wall
from bdb import BdbQuit
from dataclasses import replace
from heapq import heappop
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128_intdigest

from emulator.engine import pickling, saving
from emulator.engine.agenda import ANSWER, Agenda
from emulator.engine.csma import Csma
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
from emulator.engine.power import Power
from emulator.engine.radio import Radio, space_of
from emulator.engine.routes import Routes
from emulator.engine.space import Leg, Point, Space
from emulator.engine.station import Station, keys_of
from emulator.engine.tracing import Tracer
from emulator.inputs.movement import Move
from emulator.world import World
from emulator.world.shipping import Sources, users_traceback
from nodes.codec import Codec
from nodes.message import Message, ProtocolError, Range, Reception
from nodes.node import SECOND, Timer, timer_for
from nodes.protocol import Protocol, handlers_of

_PAUSE_SECONDS = 0.2
_EVENTS_BETWEEN_CHECKS = 256
_MOST_FRAMES_IN_FLIGHT = 2_000_000
_TIMERS_PER_FRAME = 10


class Host:
    """The platform of the nodes that `owners` gives to host number `index`."""

    # With this many attributes, Python would look even the hottest up in a dictionary.
    __slots__ = (
        "__dict__",
        "culprit",
        "encoders",
        "lookahead",
        "modelled",
        "now",
        "sent",
        "slots",
        "until",
    )

    def __init__(
        self, world: World, owners: NDArray[np.int64], index: int, state: saving.State | None
    ) -> None:
        scenario = world.scenario
        assert scenario.storm_limit is not None
        self.world, self.index = world, index
        self.seed, self.specs, self.node_count = scenario.seed, world.specs, world.node_count
        self.lookahead, self.storm_limit = world.lookahead, scenario.storm_limit
        self.timer_limit = self.storm_limit * _TIMERS_PER_FRAME
        code = world.code
        if world.own_modules and isinstance(code, Sources):
            code = replace(code, copy=index + 1)
        self.protocol = code.load()
        self.params = self.protocol.Params.model_validate(scenario.params)
        self.handlers = handlers_of(self.protocol)

        self.now = self.until = self.sent = 0
        self.alone = False
        self.culprit = -1
        """The node whose code raised an exception."""
        self.agenda = Agenda()
        self.slots = self.agenda.slots
        self.space: Space = pickling.loads(state.space, ()) if state else space_of(world)
        self.keys = keys_of(world, self.space.reach)
        own = np.flatnonzero(owners == index)
        own = own[self.keys[own].argsort()]
        facts = zip(own.tolist(), world.anchors[own].tolist(), self.keys[own].tolist(), strict=True)
        self.stations = {id: Station(self, id, anchor, key) for id, anchor, key in facts}
        radio, ideal_mac = Radio(world, self.space), scenario.mac in (None, "ideal")
        extras = world.strikes or world.draws or world.traced is not None
        self.modelled: bool = bool(extras or not (radio.perfect and ideal_mac))
        """False in a plain world, which has a quicker path."""
        self.tracer, self.power = Tracer(self), Power(self)
        self.note, self.doze = self.tracer.note, self.power.doze
        self.routes = routes = Routes(self, radio, owners)
        self.medium = Medium(self, routes) if ideal_mac else Csma(self, routes)
        self.transmit, self.encoders = self.medium.transmit, self.medium.codec.encoders
        self.estimates: dict[int, Estimate] = {}
        self._moves: list[Move] = []
        self._requests: list[RangeRequest] = []
        self._logs: list[tuple[int, int, str]] = []
        if state is None:
            self.power.plan()
        else:
            saving.restore(self, state.shares)

    # What the coordinator asks

    def run(self, window: Window) -> tuple[Report, dict[int, bytes]]:
        """The report for the coordinator, and a batch of frames for each host that hears any."""
        began = wall.perf_counter()
        self.until, self.alone = window.until, window.alone
        if window.moves:
            self.space.add_moves(window.moves)
            self.routes.forget()
        for serial, (time, node, other, distance, sigma) in enumerate(window.ranges):
            answer = self.stations[node], Range(distance, sigma), Reception(other)
            timer = timer_for(self._answer_range, *answer)
            self.agenda.add((time, ANSWER, serial, node, timer, None))
        failure = None
        try:
            self._run_events(began + _PAUSE_SECONDS)
        except BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            failure = Failure(self.now, self.culprit, users_traceback(error))
        computed = wall.perf_counter()
        batches, first_arrivals = self.medium.take_batches()
        report = Report(
            last_event=self.now,
            next_event=self.agenda.next_time(),
            batches=first_arrivals,
            moves=self._moves,
            requests=self._requests,
            logs=self._logs,
            trace=self.tracer.lines,
            switches=self.power.switches,
            failure=failure,
            compute_seconds=computed - began,
        )
        self._moves, self._requests, self._logs = [], [], []
        self.tracer.lines, self.power.switches = [], []
        return report, batches

    def close(self, time: int) -> Report:
        """Let each protocol have its last word. What else it does then has no effect."""
        self.now, failure = time, None
        counts = self.sent, self.medium.events.copy()
        try:
            for station in (
                self.stations.values() if self.protocol.at_end != Protocol.at_end else ()
            ):
                if not station.holds:
                    self.culprit = station.id
                    station.protocol.at_end()
        except (Exception, SystemExit) as error:
            failure = Failure(time, self.culprit, users_traceback(error))
        self.sent, self.medium.events = counts
        return Report(time, time, {}, [], [], self._logs, self.tracer.lines, [], failure, 0.0)

    def save(self) -> saving.Share | str:
        return saving.save(self)

    def tally(self, time: int) -> Tally:
        estimates, self.estimates = self.estimates, {}
        return Tally(self.medium.counts() | self.power.counts(time), estimates)

    def harvest(self, time: int) -> Harvest:
        values = {id: station._values for id, station in self.stations.items() if station._values}
        used = {id: sum(each) for id, each in self.power.used(time).items()}
        encode = Codec().encode_value
        results = [*((id, *own, *own.values()) for id, own in values.items()), *used.items()]
        digest = sum(map(xxh3_128_intdigest, map(encode, results)))
        return Harvest(self.medium.digest + digest, values, used)

    # What nodes ask

    def schedule(self, node: Any, delay: int, timer: Timer) -> None:
        node.count_timer()
        if self.modelled:
            self.tracer.watch(node.id, timer)
            self.add_timer(node, delay, timer)
        else:
            node.set_timer(self.now + delay, timer)

    def add_timer(self, station: Station, delay: int, timer: Timer) -> None:
        """A timer that dies with its node."""
        if station.pending is None or len(station.pending) > station.sweep_at:
            station.pending = [each for each in station.pending or () if each.pending]
            station.sweep_at = 2 * len(station.pending) + 8
        station.pending.append(timer)
        station.set_timer(self.now + delay, timer)

    def position(self, node: int) -> Point:
        self.space.advance(self.now)
        return self.space.position(node, self.now)

    def locate(self, node: Any) -> tuple[float, float] | None:
        if not (node.is_anchor or self.world.scenario.gps):
            return None
        point = self.position(node.id)
        return point[0], point[1]

    def move(self, node: Any, x: float, y: float, speed: float) -> int:
        node.count_timer()
        start = self.now + self.lookahead
        # The node's last leg may not have begun yet, so the space cannot be asked.
        driving = node.leg is not None and (self.world.script is None or node.leg.end > self.now)
        origin = node.leg.at(start) if driving else self.position(node.id)
        leg = Leg.towards(start, origin, x, y, speed)
        self._set_off(node, leg)
        if self.modelled:
            self.note(node.id, "move", x=x, y=y, arrival=leg.end / SECOND)
        return leg.end - self.now

    def halt(self, station: Station) -> None:
        start = self.now + self.lookahead
        if station.leg is not None and station.leg.end > start:
            spot = station.leg.at(start)
            self._set_off(station, Leg(start, start, spot, spot))

    def _set_off(self, station: Station, leg: Leg) -> None:
        station.leg = leg
        station.moves += 1
        move = leg.start, station.id, station.moves, leg.target[0], leg.target[1], leg.end
        self.space.add_moves([move])
        self.routes.forget()
        self._moves.append(move)
        self.power.drive(station, leg)

    def measure_range(self, node: Any, to: int) -> None:
        if Range not in self.handlers:
            raise ProtocolError("measure_range needs a handler for its answer: add @on(Range)")
        node.count_timer()
        self._requests.append((self.now, node.id, to))
        self.reach_out()

    def log(self, node: Any, text: str) -> None:
        self._logs.append((self.now, node.id, text))
        self.note(node.id, "log", text=text)

    def reach_out(self) -> None:
        """Something is leaving this host: do not run past the time when it takes effect."""
        self.until = min(self.until, self.now + self.lookahead)

    # The event loop

    def _run_events(self, pause_at: float) -> None:
        agenda, arrive = self.agenda, self.medium.arrive
        current, latecomers = agenda.current, agenda.latecomers
        while True:
            for _ in range(_EVENTS_BETWEEN_CHECKS):
                if latecomers and (not current or latecomers[0] < current[-1]):
                    event = heappop(latecomers)
                    assert event[0] >= self.now, "an event lies in the past"
                elif current or agenda.turn(self.until):
                    event = current.pop()
                else:
                    return
                time, _, _, node, timer, audience = event
                if time >= self.until:
                    agenda.add(event)
                    return
                if audience is not None:
                    self.now = time
                    arrive(event)
                elif (method := timer._method) is not None:
                    self.now, self.culprit, timer._method = time, node, None
                    if timer._arguments:
                        method(*timer._arguments)
                    else:  # the interpreter has a quicker way for this
                        method()
            in_flight = agenda.crowd_at(self.now + self.lookahead)
            if in_flight > _MOST_FRAMES_IN_FLIGHT + 50 * len(self.stations):
                raise ProtocolError(f"message storm: {in_flight:,} frames are in the air")
            if self.alone and wall.perf_counter() > pause_at:  # lets the coordinator show progress
                self.until = min(self.until, self.now + 1)

    def _answer_range(self, station: Station, message: Message, reception: Reception) -> None:
        if not station.holds and station.booted <= self.now - 2 * self.lookahead:
            self.note(station.id, "range", to=reception.sender, message=message)
            self.handlers[Range](station.protocol, message, reception)
