"""Runs one region. A plain object: it does no I/O, and knows only its own nodes and their rim."""

import io
import math
import time as wall
from bdb import BdbQuit
from collections.abc import Callable
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest

from emulator.engine import saving
from emulator.engine.assembly import first_events
from emulator.engine.core.agenda import FAR, NEVER
from emulator.engine.core.structs import rows
from emulator.engine.crew import Crew
from emulator.engine.geometry import Ids
from emulator.engine.machine import Machine
from emulator.engine.orders import (
    Chart,
    Effort,
    Failure,
    Floats,
    Harvest,
    Move,
    Profiles,
    Pulse,
    Report,
    Reported,
    Switch,
    Tally,
)
from emulator.engine.pacing import Notice, Outlook, Pacer
from emulator.engine.partition import Region
from emulator.engine.post import COORDINATOR, LETTER, RANGES, Carrier, Post, Talk
from emulator.engine.roster import Roster
from emulator.engine.surveying import Surveyor
from emulator.usercode.shipping import users_traceback
from nodes.codec import Codec

_PAUSE_SECONDS = 0.2
_NO_FRAMES: tuple[bytes, list[bytes], int] = b"", [], NEVER


class Host:
    def __init__(self, region: Region, state: saving.State | None, carrier: Carrier) -> None:
        self.ids, self.index, self.network = region.ids, region.index, region.network
        self.machine = Machine(region)
        self.agenda = self.machine.core.agenda
        self.crew = Crew(region, self.machine)
        self.leash, self.roster = self.crew.motion.leash, Roster(self.network.start_times() == 0)
        self.surveyor, self.post = Surveyor(self.crew, self.roster), Post(carrier)
        self.pacer = Pacer(self, region.index, region.hosts, self.network.lookahead)
        self.printed = io.StringIO()
        """Where a backend may send what handlers print."""
        self.neighbours: list[int] = []
        self._holders: dict[int, list[int]] = {}
        self._switches: list[Switch] = []
        self._told = 0
        """How many of those the neighbours know of."""
        self._failure: Failure | None = None
        self._outpaced, self._compute_seconds, self._seconds = False, 0.0, 0.0
        if state is None:
            self.agenda.later.replace(first_events(self.network))
            self.crew.motion.begin_script()
        else:
            self.roster.alive = saving.restore(self.crew, state)

    # What the coordinator asks

    def locate(self, time: int) -> Floats:
        return self.machine.survey(time)[: len(self.ids), :2]

    def describe(self, time: int, ids: Ids) -> Profiles:
        places, wanted = self.machine.core.places, set(ids.tolist())
        self.roster.advance(time)
        found, moves = places.rows_of(ids), self.crew.motion.upcoming_after(time)
        tables = (
            rows(places.courses)[found],
            rows(places.odometers)[found],
            self.roster.alive[found],
        )
        return Profiles(ids, *tables, [move for _, _, move in moves if move.id in wanted])

    def chart(self, chart: Chart) -> int:
        """Returns when the next is needed."""
        own, points = len(self.ids), self.locate(chart.time)
        self.machine.replace_rim(chart.rim, chart.homes)
        self.crew.motion.rechart(chart.time, chart.leash, points, chart.rim.moves)
        self.roster.alive = np.append(self.roster.alive[:own], chart.rim.alive)
        self.crew.transmitter.charted = chart.range
        self.surveyor.chart(chart.border)
        self.neighbours, self._holders = np.unique(chart.homes).tolist(), {}
        for id, holder in zip(chart.border.tolist(), chart.holders.tolist(), strict=True):
            self._holders.setdefault(id, []).append(holder)
        return self.leash.strays_at

    def epoch(self, end: int, may_stride: bool) -> Talk[Report]:
        began = wall.perf_counter()
        yield from self.pacer.epoch(end, may_stride)
        yield from self._measure(NEVER)
        self._seconds += wall.perf_counter() - began
        return self.report()

    def close(self, time: int) -> Report:
        """Let each protocol have its last word. What else it does then has no effect."""
        self.machine.core.closed, self.machine.clock[0] = 1, time
        self._guard(self.crew.end)
        return self.report()

    def save(self) -> saving.Share | str:
        self.roster.advance(NEVER)
        return saving.save(self.crew, self.roster.alive)

    def tally(self, time: int) -> Tally:
        self._note_switches()
        return self.surveyor.tally(time)

    def harvest(self, time: int, most_links: int) -> Harvest:
        machine = self.machine
        values = {node.id: node._values for node in self.crew.stations if node._values}
        results = [(id, *each, *each.values()) for id, each in values.items()]
        digest = machine.core.ledger.digest + sum(
            map(xxh3_64_intdigest, map(Codec().encode_value, results))
        )
        links: list[tuple[int, int]] = []
        for row, id in enumerate(self.crew.ids) if most_links else ():
            if len(links) <= most_links:
                links += ((id, other) for other in machine.neighbours(row, time))
        used = None if self.network.power_profile is None else (self.ids, machine.consumption(time))
        exchange = max(0.0, self._seconds - self._compute_seconds - self.post.waited)
        effort = Effort(self._compute_seconds, exchange, self.post.sent_bytes, self.pacer.windows)
        return Harvest(digest, Reported(values), used, links, effort)

    def report(self) -> Report:
        self._note_switches()
        crew, printed, first = self.crew, self.printed.getvalue(), self.outlook().first
        report = Report(
            last_event=crew.now,
            next_event=first,
            rests_at=crew.motion.rests_at() if first == NEVER else 0,
            strays_at=self.leash.strays_at,
            outpaced=self._outpaced,
            outreach=crew.transmitter.outreach,
            frames=crew.tracer.take_frames(),
            logs=crew.logs,
            trace=crew.tracer.take_lines(),
            printed=printed,
            switches=self._switches,
            failure=self._failure,
        )
        crew.logs, self._switches, self._told = [], [], 0
        self.printed.truncate(self.printed.seek(0))
        return report

    def pulse(self, frame: Any) -> Pulse:
        """For another thread to call, with the frame in which this host's own is."""
        mark = self.agenda.events, self.machine.node[0], self.post.received
        return Pulse(self.crew.now, mark, self.post.waiting, self.crew.handler_in(frame))

    # What the pacer asks

    def outlook(self) -> Outlook:
        crew, leash, failure = self.crew, self.leash, self._failure
        halt = crew.now + 1 if crew.transmitter.outreach else NEVER
        return Outlook(
            first=NEVER if failure else self.machine.next_time(),
            latest=crew.now,
            stop=min(failure.time + 1 if failure else halt, leash.strays_at),
            has_output=bool(crew.logs or self.printed.tell() or crew.tracer.has_lines()),
            striding_time=int(min(leash.length / 2 / leash.fastest, FAR)),
        )

    def run(self, until: int, safe: int, may_pause: bool) -> Talk[bool]:
        agenda, began = self.agenda, wall.perf_counter()
        agenda.until, before, pause_at = until, agenda.events, math.inf
        if may_pause:
            pause_at = began + _PAUSE_SECONDS
        while self._failure is None:
            self._guard(self.crew.run, pause_at)
            self._compute_seconds += wall.perf_counter() - began
            if agenda.answers_at >= agenda.until:
                break
            yield from self._measure(min(safe - self.network.lookahead, agenda.answers_at))
            began = wall.perf_counter()
        self._outpaced |= self.leash.breaks_at < self.pacer.reached
        return agenda.events != before

    def send_letters(self, to_all: bool) -> list[Notice]:
        """With what has happened at the border: frames, moves, and nodes going on and off."""
        frames = self.machine.take_frames()
        news: dict[int, tuple[list[Move], list[Switch]]] = {}
        if self.crew.motion.fresh or self.crew.switches or self._told < len(self._switches):
            self._note_switches()
            for move in self.crew.motion.fresh:
                for holder in self._holders.get(move.id, ()):
                    news.setdefault(holder, ([], []))[0].append(move)
            for switch in self._switches[self._told :]:
                for holder in self._holders.get(switch[1], ()):
                    news.setdefault(holder, ([], []))[1].append(switch)
            self.crew.motion.fresh, self._told = [], len(self._switches)
        notices = []
        for other in self.neighbours if to_all else frames.keys() | news.keys():
            parcels, payloads, first = frames.get(other, _NO_FRAMES)
            self.post.send(other, LETTER, (parcels, payloads, news.get(other)))
            notices.append((other, self.index, first))
        return notices

    def read_letter(self, sender: int) -> Talk[None]:
        parcels, payloads, news = yield from self.post.receive(sender, LETTER)
        if parcels:
            self._guard(self.machine.admit, parcels, payloads)
        if news:
            for move in news[0]:
                self.crew.motion.learn(Move(*move))
            self._enrol(news[1])

    def _measure(self, before: int) -> Talk[None]:
        """Answer the ranges that were asked for before this time."""
        self._note_switches()
        asked, requests = self.crew.take_requests(before), []
        for at, request in enumerate(asked):
            self.roster.advance(request.time)
            if request.other_row >= 0 and self.roster.alive[request.other_row]:
                requests.append((at, (request.asker.id, request.other, request.distance)))
        readings: dict[int, Any] = {}
        if requests:
            places, questions = zip(*requests, strict=True)
            self.post.send(COORDINATOR, RANGES, questions)
            answers = yield from self.post.receive(COORDINATOR, RANGES)
            readings = dict(zip(places, answers, strict=True))
        for at, request in enumerate(asked):
            self.crew.expect(request, readings.get(at, (None, 0.0)))

    def _note_switches(self) -> None:
        if switches := self.crew.switches:
            self.crew.switches = []
            self._switches += switches
            self._enrol(switches)

    def _enrol(self, switches: list[Switch]) -> None:
        if switches:
            times, ids, causes = zip(*switches, strict=True)
            found = self.machine.core.places.rows_of(np.array(ids)).tolist()
            self.roster.add(zip(times, found, causes, strict=True))

    def _guard(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            culprit = self.crew.ids[self.machine.node[0]]
            self._failure = self._failure or Failure(self.crew.now, culprit, users_traceback(error))
