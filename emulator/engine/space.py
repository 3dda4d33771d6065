"""True positions over time, with a spatial index.

The coordinator and every host keep a copy, and feed it the same moves. Questions must come in
order of time; the answers then depend on nothing but the moves.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.movement import Move
from emulator.world.mobility import Script
from nodes.node import SECOND

Point = tuple[float, ...]
_Cell = tuple[int, int]


class Leg(NamedTuple):
    start: int
    end: int
    origin: Point
    target: Point

    @classmethod
    def towards(cls, start: int, origin: Point, x: float, y: float, speed: float) -> "Leg":
        target = (x, y, *origin[2:])
        return cls(start, start + round(math.dist(origin, target) / speed * SECOND), origin, target)

    def at(self, time: int) -> Point:
        start, end, origin, target = self
        if time >= end:
            return target
        done = (time - start) / (end - start)
        x, y = origin[0], origin[1]
        return (x + (target[0] - x) * done, y + (target[1] - y) * done, *origin[2:])


class Space:
    def __init__(
        self,
        positions: NDArray[np.float64],
        reach: float,
        links: Mapping[int, Collection[int]] | None = None,
        script: Script | None = None,
    ) -> None:
        """Listed `links` say who reaches whom, in place of the distance."""
        self.starts, self.reach, self.links, self.script = positions, reach, links, script
        self.legs: dict[int, Leg] = {}
        self.changes = 0
        """Grows whenever a leg starts or ends: what was worked out before is then stale."""
        self._travelled: dict[int, float] = {}
        self._slack = reach / 4
        self._moves: list[Move] = []
        self._refreshes: list[tuple[int, int, Leg]] = []
        self._cells: dict[_Cell, list[int]] | None = None
        for node, (x, y, *_) in enumerate(self.points) if script else ():
            self._continue_script(node, 0, 0, x, y)

    @cached_property
    def points(self) -> list[Point]:
        """Exact for a node at rest. A moving node is within `_slack` of its entry."""
        return list(zip(*self.starts.T.tolist(), strict=True))

    def add_moves(self, moves: Iterable[Move]) -> None:
        for move in moves:
            heappush(self._moves, move)

    def advance(self, time: int) -> None:
        """Bring the space up to `time`. Call this before any question about that time."""
        moves, refreshes = self._moves, self._refreshes
        while moves and moves[0][0] <= time:
            start, node, count, x, y, end = heappop(moves)
            if count < 0:
                self._continue_script(node, -count, end, x, y)
            self._end_leg(node, start)
            origin = self.points[node]
            leg = self.legs[node] = Leg(start, end, origin, (x, y, *origin[2:]))
            self._plan_refresh(node, leg, start)
        while refreshes and refreshes[0][0] <= time:
            _, node, leg = heappop(refreshes)
            if self.legs.get(node) is not leg:
                continue
            if time >= leg.end:
                self._end_leg(node, time)
            else:
                self._place(node, leg.at(time))
                self._plan_refresh(node, leg, time)

    def is_still(self) -> bool:
        """Whether nobody moves, or is about to."""
        return not (self.legs or self._moves)

    def position(self, node: int, time: int) -> Point:
        leg = self.legs.get(node)
        return self.points[node] if leg is None else leg.at(time)

    def positions(self, time: int) -> NDArray[np.float64]:
        if not self.changes:
            return self.starts
        positions = np.array(self.points)
        for node, leg in self.legs.items():
            positions[node] = leg.at(time)
        return positions

    def distance_moved(self, time: int) -> float:
        """The total over all nodes."""
        travelled = dict(self._travelled)
        for node, leg in self.legs.items():
            travelled[node] = travelled.get(node, 0.0) + math.dist(leg.origin, leg.at(time))
        return math.fsum(travelled.values())

    def distance(self, node: int, other: int, time: int) -> float:
        return math.dist(self.position(node, time), self.position(other, time))

    def reaches(self, node: int, other: int, time: int) -> bool:
        if self.links is not None:
            return other in self.links.get(node, ())
        return node != other and self.distance(node, other, time) <= self.reach

    def within_reach(self, node: int, time: int) -> list[int]:
        """The other nodes at most `reach` away, in order of id."""
        if self.links is not None:
            return sorted(self.links.get(node, ()))
        cells = self._cells if self._cells is not None else self._index()
        reach, points, legs, dist = self.reach, self.points, self.legs, math.dist
        here = self.position(node, time)
        span = (reach + self._slack if legs else reach) * (1 + 1e-6)
        rows = range(int((here[1] - span) // reach), int((here[1] + span) // reach) + 1)
        nearby: list[int] = []
        for column in range(int((here[0] - span) // reach), int((here[0] + span) // reach) + 1):
            for row in rows:
                nearby += cells.get((column, row), ())
        found = [other for other in nearby if dist(here, points[other]) <= span]
        found.remove(node)
        found = [
            other
            for other in found
            if dist(here, legs[other].at(time) if other in legs else points[other]) <= reach
        ]
        found.sort()
        return found

    def _continue_script(self, node: int, done: int, time: int, x: float, y: float) -> None:
        assert self.script is not None
        if (move := self.script.move(node, done, time, x, y)) is not None:
            heappush(self._moves, move)

    def _index(self) -> dict[_Cell, list[int]]:
        cells: dict[_Cell, list[int]] = {}
        for node, point in enumerate(self.points):
            cells.setdefault(self._cell(point), []).append(node)
        self._cells = cells
        return cells

    def _cell(self, point: Point) -> _Cell:
        return int(point[0] // self.reach), int(point[1] // self.reach)

    def _place(self, node: int, point: Point) -> None:
        if self._cells is not None:
            old, new = self._cell(self.points[node]), self._cell(point)
            if old != new:
                self._cells[old].remove(node)
                if not self._cells[old]:
                    del self._cells[old]
                self._cells.setdefault(new, []).append(node)
        self.points[node] = point

    def _end_leg(self, node: int, time: int) -> None:
        self.changes += 1
        if (leg := self.legs.pop(node, None)) is not None:
            self._place(node, leg.at(time))
            length = math.dist(leg.origin, self.points[node])
            self._travelled[node] = self._travelled.get(node, 0.0) + length

    def _plan_refresh(self, node: int, leg: Leg, time: int) -> None:
        due, length = leg.end, math.dist(leg.origin, leg.target)
        if length > self._slack:
            due = min(due, time + max(1, int((leg.end - leg.start) * self._slack / length)))
        heappush(self._refreshes, (due, node, leg))
