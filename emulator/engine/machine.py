"""Python's side of a core: gives it orders, grows its tables, and keeps what slots stand for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.assembly import assemble, classes_for
from emulator.engine.core import ledger, loop
from emulator.engine.core.air import Parcel
from emulator.engine.core.meter import HALF_BITS, READINGS, USES, Energy
from emulator.engine.core.structs import dtype_of, rows, view_of
from emulator.engine.geometry import Ids
from emulator.engine.orders import Profiles
from emulator.engine.partition import Region
from nodes.message import ProtocolError, Reception

_PARCEL_BYTES = dtype_of(Parcel).itemsize
BILLS = ("transmit", "receive", "other")
_LIMB = 2**40
PARTS_A_JOULE = _LIMB**2
_MAX_FRAMES_IN_FLIGHT = 2_000_000


class Machine:
    def __init__(self, region: Region) -> None:
        from emulator.engine.core.compiler import door_to  # Numba is slow to import

        self.core = core = assemble(region.network, region.ids, region.keys)
        self.network = region.network
        self.door, self.own = door_to(core, classes_for(region.network)), len(region.ids)
        self.clock: memoryview[int] = view_of(core.agenda, "now")
        self.numbers: Any = rows(core.numbers).data
        self.node = view_of(core.calls, "node")
        """The row of the node whose code is running."""
        self.payloads: list[Any] = []
        self.timers: list[Any] = []
        """For each slot."""
        self._fit_to_known()

    def order(
        self, order: int, node: int = 0, first: int = 0, second: int = 0, third: int = 0
    ) -> int:
        while (answer := self.door(order, node, first, second, third)) == loop.CRAMPED:
            self.make_room()
        return answer

    def make_room(self, parcels: int = 0) -> None:
        core, later, wanted = self.core, self.core.agenda.later, self.own + loop.EVENTS_AT_ONCE
        if later.room() < wanted or not core.timers.slots.left:
            self.door(loop.PURGE)
            later.ensure(2 * wanted + 256)
            core.timers.grow("cancelled", core.timers.slots.ensure(wanted + 256))
        if core.agenda.soon.room() < loop.EVENTS_AT_ONCE + parcels:
            core.agenda.soon.ensure(256 + parcels)
        if core.places.is_cramped():
            core.places.make_room()
        if core.ledger.room() < (records := 2 * self.own + loop.RECORDS_AT_ONCE):
            core.ledger.grow("records", 2 * (records + core.ledger.recorded), core.ledger.recorded)
        in_flight = len(core.air.frames) - core.air.slots.left
        if in_flight > _MAX_FRAMES_IN_FLIGHT + 64 * self.own:
            raise ProtocolError(f"message storm: {in_flight:,} frames are in the air")
        core.air.make_room(parcels)
        core.mac.make_room()
        self.payloads += [None] * (len(core.air.frames) - len(self.payloads))
        self.timers += [None] * (len(core.timers.cancelled) - len(self.timers))

    def cancel(self, slot: int) -> None:
        self.core.timers.cancelled[slot], self.timers[slot] = 1, None

    def replace_rim(self, rim: Profiles, homes: Ids) -> None:
        places, own = self.core.places, self.own
        tables = zip(
            (rows(places.ids), rows(places.courses), rows(places.odometers)), rim[:3], strict=True
        )
        places.settle(*(np.concatenate([old[:own], new]) for old, new in tables))
        self.core.air.set(homes=homes)
        self.core.air.links.forget()
        self._fit_to_known()

    def _fit_to_known(self) -> None:
        known = len(self.core.places.ids)
        self.core.components.set(alive=known, roots=known, sizes=known, forest=2 * known, joined=0)
        self.core.set(readings=max(3 * known, READINGS * self.own))
        if (
            len(set(strengths := [node_type.tx.strength for node_type in self.network.node_types]))
            > 1
        ):
            node_types = self.network.type_numbers(rows(self.core.places.ids))
            self.core.propagation.set(strengths=np.array(strengths)[node_types])
        self.make_room()

    def connect(
        self, protocols: list[Any], decode: Callable[[bytes], Any], decoded: dict[bytes, Any]
    ) -> None:
        """Tell the core whom to call."""
        self._called = {
            "timers": self.timers,
            "payloads": self.payloads,
            "protocols": protocols,
            "decode": decode,
            "decoded": decoded,
            "reception_class": Reception,
            "spare": [Reception(0)],
            "none": None,
        }
        self.core.calls.set(**{name: id(each) for name, each in self._called.items()})

    # Between hosts

    def take_frames(self) -> dict[int, tuple[bytes, list[bytes], int]]:
        """For each other host: its parcels, their frames' payloads, and when the first begins."""
        air, frames = self.core.air, {}
        while air.posted:
            packet = rows(air.packet)[: self.door(loop.PACK)]
            payloads = [self.payloads[slot] for slot in rows(air.packed).data[: air.packed_frames]]
            frames[int(packet[0]["host"])] = packet.tobytes(), payloads, int(packet[0]["begin"])
        return frames

    def admit(self, parcels: bytes, payloads: list[bytes]) -> None:
        air, count = self.core.air, len(parcels) // _PARCEL_BYTES
        while True:
            if count <= len(air.packet):
                rows(air.packet).view(np.uint8).data[: len(parcels)] = parcels
                if self.door(loop.ADMIT, 0, count) != loop.CRAMPED:
                    break
            self.make_room(count)
        for slot, payload in zip(rows(air.packed).data, payloads, strict=False):
            self.payloads[slot] = payload

    # Questions

    def advance(self, time: int) -> None:
        self.order(loop.ADVANCE, 0, time)

    def position(self, node: int) -> tuple[float, float]:
        self.door(loop.LOCATE, node, self.clock[0])
        return self.numbers[0], self.numbers[1]

    def next_time(self) -> int:
        return min(self.door(loop.PEEK), self.core.agenda.answers_at)

    def sight(self, node: int, id: int, time: int) -> tuple[int, float]:
        """That id's row and distance, if the node has a link to it. Else the row is -1.

        The distance is the true one, or that which the signal's strength makes it seem.
        """
        row, ends = self.door(loop.SIGHT, node, time, id), self.numbers
        if (
            self.network.ranging_model.by_signal
            and (model := self.network.radio.path_loss)
            and row >= 0
        ):
            return row, model.distance_at(model.at_one_metre - ends[6])
        return row, math.dist(ends[:3], ends[3:6])

    def neighbours(self, node: int, time: int) -> list[int]:
        """The ids that it has a link to."""
        count, places = self.order(loop.NEIGHBOURS, node, time), self.core.places
        near = rows(places.ids)[rows(places.grid.found)[:count]].tolist()
        return [id for id in near if self.sight(node, id, time)[0] >= 0]

    def survey(self, time: int) -> NDArray[np.float64]:
        """For each known node: x, y and the metres that it has moved."""
        self.order(loop.SURVEY, 0, time)
        return rows(self.core.readings).reshape(-1, 3)[: len(self.core.places.ids)].copy()

    def roots(self, time: int, alive: NDArray[np.bool_]) -> NDArray[Any]:
        """For each known node, a row that is the same for all of its component."""
        rows(self.core.components.alive)[:] = alive
        self.order(loop.LABEL, 0, time)
        return rows(self.core.components.roots)

    def counts(self) -> dict[str, int]:
        return dict(zip(ledger.NAMES, rows(self.core.ledger.counts).tolist(), strict=True))

    def usage(self, time: int) -> dict[str, int]:
        """Nanoseconds in each state, and nanometres driven: these add up alike in any order."""
        totals = rows(self.core.totals)
        totals[:] = 0
        self.order(loop.ADD_UP_METERS, 0, time)
        by_use = zip(USES, *totals.reshape(2, -1).tolist(), strict=True)
        usage = {f"energy_{use}": (high << HALF_BITS) + low for use, high, low in by_use}
        meter = self.core.meter
        assert isinstance(meter, Energy)
        for use in BILLS:
            usage[f"billed_{use}"] = _in_parts(rows(meter.bills)[use]) if meter.billed else 0
        return usage

    def consumption(self, time: int) -> NDArray[np.float64]:
        """For each node: joules in all, seconds in each state, metres, and its bills."""
        self.order(loop.READ_METERS, 0, time)
        assert isinstance(self.core.meter, Energy)
        readings = rows(self.core.readings)[: READINGS * self.own].reshape(-1, READINGS)
        return np.column_stack([readings, *(rows(self.core.meter.bills)[use] for use in BILLS)])


def _in_parts(joules: NDArray[np.float64]) -> int:
    """The sum, in whole parts of a joule. Each term is rounded alone, so order plays no part."""
    rest, whole = np.modf(joules)
    total = round(math.fsum(whole[whole != 0].tolist()))
    for _ in range(2):
        rest, whole = np.modf(rest * _LIMB)
        total = total * _LIMB + int(whole.astype(np.int64).sum())
    return total
