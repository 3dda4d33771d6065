"""True positions over time, of a host's own nodes and of its halo.

The core knows a node by its row here: own nodes come first. Questions must come in order of time,
each after `advance`; the answers then depend on nothing but the legs.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.grid import Grid
from emulator.engine.core.jit.structs import FreeList, Int32, Struct, Table, blank, routine, rows
from emulator.engine.core.scheduler import Event, EventQueue

_BEGIN, _REFRESH = range(2)


class Leg(Struct):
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
def point_on(leg: Leg, time: int) -> tuple[float, float]:
    if time >= leg.end:
        return leg.to_x, leg.to_y
    done = (time - leg.start) / leg.span
    return leg.x + (leg.to_x - leg.x) * done, leg.y + (leg.to_y - leg.y) * done


@routine
def metres_on(leg: Leg, time: int) -> float:
    x, y = point_on(leg, time)
    return math.sqrt((x - leg.x) * (x - leg.x) + (y - leg.y) * (y - leg.y))


def at_rest(points: NDArray[np.float64]) -> NDArray[Any]:
    legs = blank(Leg, len(points))
    legs["x"] = legs["to_x"] = points[:, 0]
    legs["y"] = legs["to_y"] = points[:, 1]
    legs["z"] = points[:, 2] if points.shape[1] > 2 else 0.0
    return legs


class Positions(Struct):
    own: int
    """How many nodes the host runs."""
    ids: Table[Int32]
    by_id: Table[Int32]
    """The rows, in order of id."""
    legs: Table[Leg]
    """Each node's current one."""
    odometers: Table[Odometer]
    grid: Grid
    slack: float
    """How far a moving node may be from its entry in the grid."""
    pending: EventQueue
    """Legs that have not begun, and entries that will need a refresh."""
    planned: Table[Leg]
    handles: FreeList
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
        leg = self.legs[node]
        x, y = point_on(leg, time)
        return x, y, leg.z

    def near(self, x: float, y: float, reach: float) -> int:
        """Put at least the nodes within `reach` in the grid's `found`. Returns how many."""
        slack = self.slack if self.moving else 0.0
        return self.grid.search(x, y, (reach + slack) * (1 + 1e-6))

    def copy_leg(self, node: int, copy: Leg) -> None:
        leg = self.legs[node]
        copy.x, copy.y, copy.to_x, copy.to_y = leg.x, leg.y, leg.to_x, leg.to_y
        copy.start, copy.end, copy.span = leg.start, leg.end, leg.span

    def driven(self, node: int, time: int) -> float:
        leg = self.legs[node]
        return self.odometers[node].driven + (metres_on(leg, time) if leg.span else 0.0)

    def speed(self, node: int) -> tuple[float, int]:
        """Metres a nanosecond, and until when."""
        leg = self.legs[node]
        across, up = leg.to_x - leg.x, leg.to_y - leg.y
        return math.sqrt(across * across + up * up) / max(leg.span, 1.0), leg.end

    def plan(
        self, node: int, number: int, start: int, end: int, span: float, x: float, y: float
    ) -> None:
        handle = self.handles.take()
        leg = self.planned[handle]
        leg.start, leg.end, leg.span, leg.to_x, leg.to_y = start, end, span, x, y
        self.pending.push(start, _BEGIN, node, number, handle)

    def advance(self, time: int) -> None:
        if self.pending.size and self.pending.first().time <= time:
            self._catch_up(time)

    def _catch_up(self, time: int) -> None:
        pending = self.pending
        while pending.size and pending.first().time <= time:
            event = pending.first()
            kind, node, number, handle = event.kind, event.rank, event.serial, event.handle
            pending.pop()
            leg, odometer = self.legs[node], self.odometers[node]
            if kind == _BEGIN:
                new = self.planned[handle]
                self.handles.give_back(handle)
                metres = metres_on(leg, new.start)
                odometer.moved += metres
                odometer.driven += metres if leg.span else 0.0
                leg.x, leg.y = point_on(leg, new.start)
                leg.to_x, leg.to_y = new.to_x, new.to_y
                leg.start, leg.end, leg.span = new.start, new.end, new.span
                if not odometer.moving:
                    self.moving += 1
                self.changes += 1
                odometer.leg, odometer.moving = number, 1
            if odometer.leg == number:
                x, y = point_on(leg, time)
                self.grid.move(node, x, y)
                if time < leg.end:
                    speed, end = self.speed(node)
                    lasts = max(1.0, min(self.slack / speed, float(end - time)))
                    pending.push(min(end, time + int(lasts)), _REFRESH, node, number, 0)
                else:
                    self.moving, self.changes = self.moving - 1, self.changes + 1
                    odometer.moving = 0

    def snapshot(self, time: int, out: Table[float]) -> None:
        """Write x, y and the metres moved, for each node."""
        for node in range(len(self.ids)):
            leg = self.legs[node]
            out[3 * node], out[3 * node + 1] = point_on(leg, time)
            out[3 * node + 2] = self.odometers[node].moved + metres_on(leg, time)

    def is_full(self) -> bool:
        return self.handles.left < 1 or self.pending.space() < 1

    def make_space(self) -> None:
        self.grow("planned", self.handles.ensure(16))
        self.pending.ensure(16)

    def reset(self, ids: NDArray[Any], legs: NDArray[Any], odometers: NDArray[Any]) -> None:
        """Start afresh with these nodes. Legs that have not begun must be planned again."""
        self.set(ids=ids, by_id=ids.argsort(), legs=len(ids), odometers=len(ids), planned=0)
        rows(self.legs)[:], rows(self.odometers)[:] = legs, odometers
        moving = np.flatnonzero(odometers["moving"])
        self.moving = len(moving)
        if self.changes or odometers["leg"].any():
            self.changes += 1
        self.handles.set(free=0, left=0)
        points = np.column_stack([legs["to_x"], legs["to_y"]])
        self.grid.index(points)
        refreshes = blank(Event, len(moving))
        refreshes["kind"], refreshes["rank"] = _REFRESH, moving
        refreshes["serial"] = odometers["leg"][moving]
        self.pending.replace(refreshes)

    def rows_of(self, ids: NDArray[Any]) -> NDArray[np.int64]:
        known, order = rows(self.ids), rows(self.by_id)
        found = order[np.searchsorted(known, ids, sorter=order).clip(max=len(order) - 1)]
        return np.where(known[found] == ids, found, -1).astype(np.int64)
