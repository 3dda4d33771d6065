"""Python's side of a core: gives it orders, grows its tables, and keeps what slots stand for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine.assembly import assemble, classes_for
from emulator.engine.core import ledger, loop
from emulator.engine.core.air import Parcel
from emulator.engine.core.csma import Csma
from emulator.engine.core.meter import HALF_BITS, USES
from emulator.engine.core.structs import dtype_of, rows, view_of
from emulator.engine.geometry import Ids
from emulator.engine.region import Region
from emulator.world.network import Network
from nodes.message import ProtocolError, Reception

_MOST_FRAMES_IN_FLIGHT = 2_000_000


class Batch(NamedTuple):
    """Frames for another host."""

    parcels: bytes
    payloads: list[bytes]
    """One for each frame, in the order of the parcels."""


class Machine:
    def __init__(self, network: Network, region: Region, owners: Ids) -> None:
        from emulator.engine.core.compiler import door_to  # Numba is slow to import

        self.core = core = assemble(network, region, owners)
        self.door, self.own = door_to(core, classes_for(network)), len(region.own)
        self.clock: memoryview[int] = view_of(core.agenda, "now")
        self.numbers: Any = rows(core.numbers).data
        self.node = view_of(core.calls, "node")
        """The row of the node whose code is running."""
        self.payloads: list[Any] = []
        self.timers: list[Any] = []
        """For each slot."""
        self._fit_to_known()
        self.make_room()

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
        if in_flight > _MOST_FRAMES_IN_FLIGHT + 64 * self.own:
            raise ProtocolError(f"message storm: {in_flight:,} frames are in the air")
        core.air.make_room(parcels)
        self.payloads += [None] * (len(core.air.frames) - len(self.payloads))
        self.timers += [None] * (len(core.timers.cancelled) - len(self.timers))

    def cancel(self, slot: int) -> None:
        self.core.timers.cancelled[slot], self.timers[slot] = 1, None

    def widen(self, ids: Ids, homes: Ids, points: NDArray[np.float64]) -> None:
        """Add nodes that have not moved to the rim."""
        self.core.places.add(ids, points)
        self.core.air.set(homes=np.append(rows(self.core.air.homes), homes))
        self._fit_to_known()

    def _fit_to_known(self) -> None:
        known = len(self.core.places.ids)
        self.core.components.set(alive=known, roots=known, sizes=known, forest=2 * known, joined=0)
        if isinstance(self.core.mac, Csma):
            self.core.mac.grow("delivered", known)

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

    def take_batches(self) -> dict[int, tuple[Batch, int]]:
        """Each other host's batch, and the time of the first frame in it."""
        air, batches = self.core.air, {}
        if air.posted:
            posted, air.posted = rows(air.outbox)[: air.posted], 0
            for host in set(posted["host"].tolist()):
                parcels = posted[posted["host"] == host]
                payloads = [self.payloads[slot] for slot in dict.fromkeys(parcels["slot"].tolist())]
                batches[host] = Batch(parcels.tobytes(), payloads), int(parcels["begin"][0])
        return batches

    def admit(self, batch: Batch) -> None:
        parcels = np.frombuffer(bytearray(batch.parcels), dtype_of(Parcel))
        self.make_room(len(parcels))
        self.core.air.set(inbox=parcels)
        self.order(loop.ADMIT)
        for slot, payload in zip(
            dict.fromkeys(parcels["slot"].tolist()), batch.payloads, strict=True
        ):
            self.payloads[slot] = payload

    # Questions

    def advance(self, time: int) -> None:
        self.order(loop.ADVANCE, 0, time)

    def position(self, node: int) -> tuple[float, float]:
        self.door(loop.LOCATE, node, self.clock[0])
        return self.numbers[0], self.numbers[1]

    def sight(self, node: int, id: int, time: int) -> list[float] | None:
        """The coordinates of both ends, if the node has a link to that id."""
        linked = self.door(loop.SIGHT, node, time, id)
        return [*self.numbers] if linked else None

    def neighbours(self, node: int, time: int) -> list[int]:
        """The ids that it has a link to."""
        count, places = self.order(loop.NEIGHBOURS, node, time), self.core.places
        near = rows(places.ids)[rows(places.grid.found)[:count]].tolist()
        return [id for id in near if self.sight(node, id, time)]

    def survey(self, time: int) -> NDArray[np.float64]:
        """For each own node: x, y and the metres that it has moved."""
        self.order(loop.SURVEY, 0, time)
        return rows(self.core.readings).reshape(-1, 3).copy()

    def roots(self, time: int, off: Ids) -> tuple[Ids, Ids]:
        """Pairs of ids that hold each component of the live nodes together."""
        components, places = self.core.components, self.core.places
        alive, known = rows(components.alive), places.rows_of(off)
        alive[:], alive[known[known >= 0]] = 1, 0
        self.order(loop.LABEL, 0, time)
        ids, roots = rows(places.ids), rows(places.ids)[rows(components.roots)]
        return ids[ids != roots], roots[ids != roots]

    def counts(self) -> dict[str, int]:
        return dict(zip(ledger.NAMES, rows(self.core.ledger.counts).tolist(), strict=True))

    def usage(self, time: int) -> dict[str, int]:
        """Nanoseconds in each state, and nanometres driven: these add up alike in any order."""
        totals = rows(self.core.totals)
        totals[:] = 0
        self.order(loop.ADD_UP_METERS, 0, time)
        by_use = zip(USES, *totals.reshape(2, -1).tolist(), strict=True)
        return {f"energy_{use}": (high << HALF_BITS) + low for use, high, low in by_use}

    def joules(self, time: int) -> NDArray[np.float64]:
        self.order(loop.READ_METERS, 0, time)
        return rows(self.core.readings)[: self.own].copy()
