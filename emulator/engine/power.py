"""Switches nodes on and off: starts, sleep, batteries and faults."""

import math
from typing import TYPE_CHECKING, Any

from emulator.engine.meter import IDLE, SLEEP, USES, Meter
from emulator.engine.orders import Switch
from emulator.engine.space import Leg, Point
from emulator.engine.station import Station
from emulator.world import Strike, World
from nodes.node import SECOND, Timer, timer_for
from nodes.protocol import blanks_of, equip

if TYPE_CHECKING:
    from emulator.engine.host import Host

NANOJOULES = 1_000_000_000


def is_struck(strike: Strike, node: int, point: Point) -> bool:
    region = strike.region
    return bool(strike.nodes[node]) and not (
        region and math.dist(point[:2], region[:2]) > region[2]
    )


def late_starts(world: World) -> dict[int, int]:
    starts: dict[int, int] = {}
    for strike in world.strikes:
        if strike.kind == "late-start" and strike.at:
            for node, point in enumerate(world.layout.positions.tolist()):
                if is_struck(strike, node, point):
                    starts[node] = max(starts.get(node, 0), strike.at)
    return starts


class Power:
    """A node is off while anything holds it down: a late start, a crash, a reboot, a battery."""

    def __init__(self, host: "Host") -> None:
        self.host, self.world = host, host.world
        self.jams = [strike for strike in self.world.strikes if strike.kind == "jam"]
        self.switches: list[Switch] = []
        self._blanks = blanks_of(host.protocol, len(host.stations))

    def plan(self) -> None:
        """Schedule every node's start, and what will befall it."""
        world, stations, late = self.world, self.host.stations, late_starts(self.world)
        boot, add = self._boot, self.host.agenda.add
        for id, station in stations.items():
            if id not in late:
                add((0, station.rank, 0, id, timer_for(boot, station), None))
        for id in late.keys() & stations.keys():
            stations[id].holds, stations[id].listening = 1, False
            self._at(late[id], stations[id], timer_for(self._release, stations[id]))
        for station in stations.values() if world.draws else ():
            assert world.draws is not None
            station.meter = Meter(world.draws)
        for number, strike in enumerate(world.strikes):
            for id, station in stations.items():
                if strike.kind in ("crash", "reboot") and strike.nodes[id]:
                    self._at(strike.at, station, timer_for(self._strike, station, number))
                elif strike.drifts is not None and is_struck(
                    strike, id, world.layout.positions[id]
                ):
                    station._second = SECOND / (1 + float(strike.drifts[id]))

    def doze(self, station: Any, asleep: bool) -> None:
        station.dozing, medium = asleep, self.host.medium
        if not medium.careful:
            medium.careful = True
            medium.routes.forget()
        self.host.note(station.id, "sleep" if asleep else "wake")
        self.refresh(station)

    def refresh(self, station: Station) -> None:
        """A radio stays on while it has frames to send."""
        sending = station.mac is not None and bool(station.mac.queue)
        station.listening = not station.holds and (sending or not station.dozing)
        if (meter := station.meter) is not None:
            state = None if station.holds else IDLE if station.listening else SLEEP
            if state != meter.state:
                meter.switch(self.host.now, state)
                self._watch(station, meter)

    def charge(self, station: Station, use: int, air_time: int) -> None:
        if (meter := station.meter) is not None:
            meter.charge(self.host.now, use, air_time)
            self._watch(station, meter)

    def drive(self, station: Station, leg: Leg) -> None:
        if (meter := station.meter) is not None:
            meter.drive(self.host.now, leg)
            self._watch(station, meter)

    def is_jammed(self, node: int, since: int) -> bool:
        now = self.host.now
        for jam in self.jams:
            on = jam.at <= now and (jam.until is None or since < jam.until)
            if on and is_struck(jam, node, self.host.position(node)):
                return True
        return False

    def used(self, time: int) -> dict[int, list[int]]:
        """Each node's nanojoules, by use. As integers, they add up alike in any order."""
        return {
            id: [round(joules * NANOJOULES) for joules in station.meter.joules(time)]
            for id, station in (self.host.stations.items() if self.world.draws else ())
            if station.meter is not None
        }

    def counts(self, time: int) -> dict[str, int]:
        totals = map(sum, zip(*self.used(time).values(), strict=True))
        return dict(zip(USES, totals, strict=False))

    def _at(self, time: int, station: Station, timer: Timer) -> None:
        if time < self.world.duration:
            station.set_timer(time, timer)

    def _boot(self, station: Station) -> None:
        host = self.host
        if host.modelled:
            station.booted, station.dozing = host.now, False
            self.refresh(station)
            host.note(station.id, "start")
        station.protocol = equip(next(self._blanks), station, host.params)
        station.protocol.start()

    def _strike(self, station: Station, number: int) -> None:
        strike = self.world.strikes[number]
        if is_struck(strike, station.id, self.host.position(station.id)):
            self._hold(station, strike.kind)
            if strike.until is not None:
                self._at(strike.until, station, timer_for(self._release, station))

    def _hold(self, station: Station, cause: str) -> None:
        station.holds += 1
        if station.holds == 1:
            for timer in station.pending or ():
                timer.cancel()
            if station.mac is not None:
                station.mac.reset()
            self.refresh(station)
            self.host.halt(station)
            self.switches.append((self.host.now, station.id, cause))
            self.host.note(station.id, "stop", reason=cause)

    def _release(self, station: Station) -> None:
        station.holds -= 1
        if not station.holds:
            self.switches.append((self.host.now, station.id, None))
            self._boot(station)

    def _watch(self, station: Station, meter: Meter, share: float = 0.5) -> None:
        """Keep an alarm set for no later than the battery's end.

        It is set for half of the time left, so that most changes need not move it.
        """
        if meter.draws.battery is None:
            return
        now, pending = self.host.now, meter.alarm is not None and meter.alarm.pending
        lasts = math.inf if station.holds else meter.lasts(now)
        if lasts >= self.world.duration - now:
            if meter.alarm is not None:
                meter.alarm.cancel()
        elif not pending or now + lasts < meter.alarm_at:
            if meter.alarm is not None:
                meter.alarm.cancel()
            meter.alarm = timer_for(self._check, station, meter)
            meter.alarm_at = now + math.ceil(lasts * share)
            self._at(meter.alarm_at, station, meter.alarm)

    def _check(self, station: Station, meter: Meter) -> None:
        if meter.lasts(self.host.now):
            self._watch(station, meter, share=1.0)
        else:
            self._hold(station, "battery")
