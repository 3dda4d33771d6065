"""Decides the legs of a host's own nodes: those that a protocol asks for, and those of a script.

A leg is settled one look-ahead before it starts, so that other hosts hear of it in time. It
replaces the one before, which is then forgotten.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core import loop
from emulator.engine.core.agenda import FAR
from emulator.engine.core.structs import rows
from emulator.engine.leash import Leash
from emulator.engine.machine import Machine
from emulator.engine.orders import Floats, Move
from emulator.inputs.movement import ScriptedMove
from emulator.network.mobility import Script
from nodes.node import SECOND


@dataclass(slots=True)
class Itinerary:
    """A node's latest leg, which may not have begun, and how far it has got with its script."""

    move: Move
    origin: tuple[float, float]
    scripted: bool = False
    done: int = 0
    stretch: ScriptedMove | None = None
    """The next of its script."""

    def at(self, time: int) -> tuple[float, float]:
        (_, _, start, end, span, to_x, to_y), (x, y) = self.move, self.origin
        if time >= end:
            return to_x, to_y
        done = (time - start) / span
        return x + (to_x - x) * done, y + (to_y - y) * done


class Motion:
    def __init__(
        self,
        machine: Machine,
        ids: list[int],
        starts: NDArray[np.float64],
        script: Script | None,
        lookahead: int,
        speed: float,
    ) -> None:
        self.machine, self.ids, self.starts = machine, ids, starts
        self.script, self.lookahead = script, lookahead
        self.itineraries: dict[int, Itinerary] = {}
        """By row, for the nodes that have moved."""
        self.fresh: list[Move] = []
        """For the other hosts."""
        self.upcoming: deque[tuple[int, tuple[float, float], Move]] = deque()
        """The row, origin and move of the latest legs: at least of all that have not begun."""
        self.leash = Leash(speed / SECOND)

    def begin_script(self) -> None:
        for node, id in enumerate(self.ids) if self.script is not None else ():
            assert self.script is not None
            itinerary = self._itinerary(node)
            itinerary.stretch = self.script.move(id, 0, ScriptedMove(0, *itinerary.origin, 0))
            self.follow_script(node)

    def follow_script(self, node: int) -> None:
        assert self.script is not None
        itinerary, horizon = self.itineraries[node], self.machine.clock[0] + self.lookahead
        while (stretch := itinerary.stretch) is not None and stretch.start <= horizon:
            span, x, y = stretch.leg(itinerary.at(stretch.start))
            self._set_off(node, stretch.start, span, x, y, scripted=True)
            itinerary.done += 1
            itinerary.stretch = self.script.move(self.ids[node], itinerary.done, stretch)
        if stretch is not None:
            self.machine.order(loop.SET_SCRIPT, node, min(stretch.start - self.lookahead, FAR))

    def drive(self, node: int, x: float, y: float, speed: float) -> int:
        """Returns the time of arrival."""
        itinerary, start = self._itinerary(node), self.machine.clock[0] + self.lookahead
        span = round(math.dist(itinerary.at(start), (x, y)) / speed * SECOND)
        self._set_off(node, start, span, x, y)
        return start + span

    def drive_by(self, node: int, dx: float, dy: float, seconds: float) -> Move:
        itinerary, start = self._itinerary(node), self.machine.clock[0] + self.lookahead
        x, y = itinerary.at(start)
        self._set_off(node, start, round(seconds * SECOND), x + dx, y + dy)
        return itinerary.move

    def halt(self, node: int) -> None:
        """A script carries a node on, even if that is off."""
        itinerary, start = self.itineraries.get(node), self.machine.clock[0] + self.lookahead
        if itinerary and not itinerary.scripted and itinerary.move.end > start:
            self._set_off(node, start, 0, *itinerary.at(start))

    def rests_at(self) -> int:
        """When the last of the legs that have begun ends."""
        courses = rows(self.machine.core.places.courses)[: len(self.ids)]
        return int(courses["end"].max()) if self.itineraries else 0

    def learn(self, move: Move, is_new: bool = False) -> None:
        numbers, (id, number, start, end, span, x, y) = self.machine.numbers, move
        numbers[0], numbers[1], numbers[2], numbers[3] = span, x, y, float(is_new)
        self.machine.order(loop.MOVE, id, number, start, end)

    def upcoming_after(self, time: int) -> list[tuple[int, tuple[float, float], Move]]:
        return [each for each in self.upcoming if each[2].start > time]

    def rechart(self, time: int, leash: float, points: Floats, others: list[Move]) -> None:
        """The core has been brought up to this time, and has forgotten the legs after it."""
        self.leash.tie(time, leash, points, rows(self.machine.core.places.courses)[: len(points)])
        for node, origin, move in self.upcoming_after(time):
            self.learn(move)
            self.leash.follow(node, origin, move)
        for move in others:
            self.learn(move)
        self.fresh = []

    def _itinerary(self, node: int) -> Itinerary:
        if node not in self.itineraries:
            x, y = self.starts[node, :2].tolist()
            self.itineraries[node] = Itinerary(Move(self.ids[node], 0, 0, 0, 0.0, x, y), (x, y))
        return self.itineraries[node]

    def _set_off(
        self, node: int, start: int, span: int, x: float, y: float, scripted: bool = False
    ) -> None:
        itinerary, agenda = self.itineraries[node], self.machine.core.agenda
        number, origin = itinerary.move.number + 1, itinerary.at(start)
        move = Move(self.ids[node], number, start, min(start + span, FAR), float(span), x, y)
        itinerary.origin, itinerary.move, itinerary.scripted = origin, move, scripted
        self.learn(move, is_new=True)
        self.fresh.append(move)
        while self.upcoming and self.upcoming[0][2].start < agenda.now:
            self.upcoming.popleft()
        self.upcoming.append((node, origin, move))
        self.leash.follow(node, origin, move)
        agenda.until = min(agenda.until, max(start, self.leash.strays_at))
