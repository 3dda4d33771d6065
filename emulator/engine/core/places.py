"""True positions over time, of a host's own nodes and of its rim.

The core knows a node by its row here: own nodes come first. Questions must come in order of time,
each after `advance`; the answers then depend on nothing but the legs.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.agenda import Event, Heap
from emulator.engine.core.grid import Grid
from emulator.engine.core.structs import Int32, Slots, Struct, Table, blank, routine, rows

_BEGIN, _REFRESH = range(2)


class Course(Struct):
    """A straight leg from (x, y). A node at rest has reached the end of one."""

    x: float
    y: float
    to_x: float
    to_y: float
    start: int
    end: int
    span: float
    """How long it takes, even if `end` had to be cut."""
    z: float


class Odometer(Struct):
    """For the legs before the current one."""

    moved: float
    driven: float
    """That, without jumps."""
    leg: Int32
    """The number of the current one."""
    moving: Int32


@routine
def point_on(course: Course, time: int) -> tuple[float, float]:
    if time >= course.end:
        return course.to_x, course.to_y
    done = (time - course.start) / course.span
    return course.x + (course.to_x - course.x) * done, course.y + (course.to_y - course.y) * done


@routine
def metres_on(course: Course, time: int) -> float:
    x, y = point_on(course, time)
    return math.sqrt((x - course.x) * (x - course.x) + (y - course.y) * (y - course.y))


def at_rest(points: NDArray[np.float64]) -> NDArray[Any]:
    courses = blank(Course, len(points))
    courses["x"] = courses["to_x"] = points[:, 0]
    courses["y"] = courses["to_y"] = points[:, 1]
    courses["z"] = points[:, 2] if points.shape[1] > 2 else 0.0
    return courses


class Places(Struct):
    own: int
    ids: Table[Int32]
    by_id: Table[Int32]
    """The rows, in order of id."""
    courses: Table[Course]
    odometers: Table[Odometer]
    grid: Grid
    slack: float
    """How far a moving node may be from its entry in the grid."""
    plans: Heap
    """Legs that have not begun, and entries that will need a refresh."""
    legs: Table[Course]
    slots: Slots
    moving: int
    changes: int
    """Grows whenever a leg starts or ends: what was worked out before is then stale."""

    def row_of(self, id: int) -> int:
        """-1 for a node that this host does not know."""
        low, high = 0, len(self.by_id) - 1
        while low < high:
            middle = (low + high) >> 1
            if self.ids[self.by_id[middle]] < id:
                low = middle + 1
            else:
                high = middle
        return self.by_id[low] if self.ids[self.by_id[low]] == id else -1

    def at(self, node: int, time: int) -> tuple[float, float, float]:
        course = self.courses[node]
        x, y = point_on(course, time)
        return x, y, course.z

    def near(self, x: float, y: float, reach: float) -> int:
        """Put at least the nodes within `reach` in the grid's `found`. Returns how many."""
        return self.grid.search(x, y, (reach + self.slack * (self.moving > 0)) * (1 + 1e-6))

    def copy_course(self, node: int, copy: Course) -> None:
        course = self.courses[node]
        copy.x, copy.y, copy.to_x, copy.to_y = course.x, course.y, course.to_x, course.to_y
        copy.start, copy.end, copy.span = course.start, course.end, course.span

    def driven(self, node: int, time: int) -> float:
        course = self.courses[node]
        return self.odometers[node].driven + (metres_on(course, time) if course.span else 0.0)

    def pace(self, node: int) -> tuple[float, int]:
        """Metres a nanosecond, and until when."""
        course = self.courses[node]
        across, up = course.to_x - course.x, course.to_y - course.y
        return math.sqrt(across * across + up * up) / max(course.span, 1.0), course.end

    def plan(
        self, node: int, number: int, start: int, end: int, span: float, x: float, y: float
    ) -> None:
        slot = self.slots.take()
        leg = self.legs[slot]
        leg.start, leg.end, leg.span, leg.to_x, leg.to_y = start, end, span, x, y
        self.plans.push(start, _BEGIN, node, number, slot)

    def advance(self, time: int) -> None:
        if self.plans.size and self.plans.first().time <= time:
            self._catch_up(time)

    def _catch_up(self, time: int) -> None:
        plans = self.plans
        while plans.size and plans.first().time <= time:
            event = plans.first()
            kind, node, number, slot = event.kind, event.rank, event.serial, event.slot
            plans.pop()
            course, odometer = self.courses[node], self.odometers[node]
            if kind == _BEGIN:
                leg = self.legs[slot]
                self.slots.give(slot)
                metres = metres_on(course, leg.start)
                odometer.moved += metres
                odometer.driven += metres if course.span else 0.0
                course.x, course.y = point_on(course, leg.start)
                course.to_x, course.to_y = leg.to_x, leg.to_y
                course.start, course.end, course.span = leg.start, leg.end, leg.span
                self.moving += 1 - odometer.moving
                self.changes += 1
                odometer.leg, odometer.moving = number, 1
            if odometer.leg == number:
                x, y = point_on(course, time)
                self.grid.move(node, x, y)
                if time < course.end:
                    pace, end = self.pace(node)
                    lasts = max(1.0, min(self.slack / pace, float(end - time)))
                    plans.push(min(end, time + int(lasts)), _REFRESH, node, number, 0)
                else:
                    self.moving, self.changes = self.moving - 1, self.changes + 1
                    odometer.moving = 0

    def survey(self, time: int, out: Table[float]) -> None:
        """Write x, y and the metres moved, for each node."""
        for node in range(len(self.ids)):
            course = self.courses[node]
            out[3 * node], out[3 * node + 1] = point_on(course, time)
            out[3 * node + 2] = self.odometers[node].moved + metres_on(course, time)

    def is_cramped(self) -> bool:
        return self.slots.left < 1 or self.plans.room() < 1

    def make_room(self) -> None:
        self.grow("legs", self.slots.ensure(16))
        self.plans.ensure(16)

    def settle(self, ids: NDArray[Any], courses: NDArray[Any], odometers: NDArray[Any]) -> None:
        """Start afresh with these nodes. Legs that have not begun must be planned again."""
        self.set(ids=ids, by_id=ids.argsort(), courses=len(ids), odometers=len(ids), legs=0)
        rows(self.courses)[:], rows(self.odometers)[:] = courses, odometers
        moving = np.flatnonzero(odometers["moving"])
        self.set(
            moving=len(moving), changes=self.changes + bool(self.changes or odometers["leg"].any())
        )
        self.slots.set(free=0, left=0)
        points = np.column_stack([courses["to_x"], courses["to_y"]])
        self.grid.index(points)
        refreshes = blank(Event, len(moving))
        refreshes["kind"], refreshes["rank"] = _REFRESH, moving
        refreshes["serial"] = odometers["leg"][moving]
        self.plans.replace(refreshes)

    def rows_of(self, ids: NDArray[Any]) -> NDArray[np.int64]:
        known, order = rows(self.ids), rows(self.by_id)
        found = order[np.searchsorted(known, ids, sorter=order).clip(max=len(order) - 1)]
        return np.where(known[found] == ids, found, -1).astype(np.int64)
