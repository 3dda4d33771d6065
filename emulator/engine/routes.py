"""Who hears a sender, sorted by host. Kept for as long as nobody moves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from emulator.engine.geometry import Ids, neighbour_table
from emulator.engine.radio import Quality, Radio
from emulator.engine.station import Station
from nodes.message import Reception
from nodes.protocol import Protocol

if TYPE_CHECKING:
    from emulator.engine.host import Host

_FEWEST_FOR_A_TABLE = 200
_SEARCHES_A_TABLE_COSTS = 1 / 20
"""For each node."""


class Audience:
    """The nodes of this host that hear a frame."""

    __slots__ = ("keys", "protocols", "qualities", "reception", "stations")

    def __init__(
        self,
        sender: int,
        stations: Sequence[Station],
        keys: int,
        qualities: Sequence[Quality] | None,
    ) -> None:
        self.stations, self.reception = stations, Reception(sender)
        self.keys = keys
        """The sum of theirs."""
        self.qualities = qualities
        """Each one's link, unless the radio is perfect."""
        self.protocols: tuple[Protocol, ...] | None = None

    def gather(self) -> tuple[Protocol, ...]:
        """In a plain world, a node keeps its first protocol for good."""
        self.protocols = tuple([station.protocol for station in self.stations])
        return self.protocols

    def members(self) -> Sequence[Station]:
        return self.stations or [cast(Station, each.node) for each in self.protocols or ()]


Route = tuple[Audience | None, dict[int, tuple[list[int], list[Quality] | None]] | None]
"""Who hears a sender: here, and on each other host."""


class Routes:
    def __init__(self, host: "Host", radio: Radio, owners: NDArray[np.int64]) -> None:
        self.host, self.radio, self.space, self.stations = host, radio, radio.space, host.stations
        self.owners: list[int] = owners.tolist()
        self.own = owners == host.index
        self._kept: dict[int, Route] = {}
        self._table: tuple[Ids, Ids] | None = None
        self._searches_left = 0 if len(self.stations) >= _FEWEST_FOR_A_TABLE else -1

    def forget(self) -> None:
        """Call this when a move is planned, or the world stops being plain."""
        for sender in self._kept:
            self.stations[sender].audience = None
        self._kept, self._table = {}, None
        if len(self.stations) >= _FEWEST_FOR_A_TABLE:
            self._searches_left = int(len(self.stations) * _SEARCHES_A_TABLE_COSTS)

    def of(self, sender: Station, time: int) -> Route:
        id, space = sender.id, self.space
        if (route := self._kept.get(id)) is not None:
            return route
        space.advance(time)
        if not space.is_still():
            return self._route(id, space.within_reach(id, time), time)
        if self._searches_left == 0 and space.links is None:
            self._survey(time)
        self._searches_left -= 1
        if id not in self._kept:
            if self._table is None:
                near = space.within_reach(id, time)
            else:
                starts, others = self._table
                near = others[starts[id] : starts[id + 1]].tolist()
            self._keep(sender, self._route(id, near, time))
        return self._kept[id]

    def between(self, sender: int, receiver: int, time: int) -> Route:
        self.space.advance(time)
        return self._route(sender, [receiver] * self.space.reaches(sender, receiver, time), time)

    def audience(
        self, sender: int, receivers: Sequence[int], qualities: Sequence[Quality] | None
    ) -> Audience:
        stations = [self.stations[node] for node in receivers]
        return Audience(sender, stations, sum([station.key for station in stations]), qualities)

    def _keep(self, sender: Station, route: Route) -> None:
        self._kept[sender.id] = route
        if route[1] is None and not self.host.medium.careful:
            sender.audience = route[0]

    def _survey(self, time: int) -> None:
        """Find everyone's neighbours at once, and make all audiences that lie within this host."""
        self._table = neighbour_table(self.space.positions(time), self.space.reach, self.own)
        if self._table is None or not self.radio.perfect:
            return
        starts, others = self._table
        ids = np.fromiter(self.stations, np.int64)
        firsts, ends = starts[ids], starts[ids + 1]

        def totals(values: NDArray[np.generic]) -> list[int]:
            sums = np.append(0, values[others].cumsum())  # differences survive an overflow
            return list((sums[ends] - sums[firsts]).tolist())

        # Protocols are all that a plain world needs, but at time 0 not every node has its own yet.
        direct = time > 0 and not self.host.medium.careful
        members = (each.protocol if direct else each for each in self.stations.values())
        by_id = np.empty(len(self.own), object)
        by_id[ids] = np.fromiter(members, object, len(ids))
        rows = firsts.tolist(), ends.tolist(), totals(self.host.keys), totals(~self.own)
        for sender, first, end, keys, strangers in zip(self.stations.values(), *rows, strict=True):
            if not strangers and first < end:
                near = tuple(by_id[others[first:end]].tolist())
                audience = Audience(sender.id, () if direct else near, keys, None)
                audience.protocols = near if direct else None
                self._keep(sender, (audience, None))

    def _route(self, sender: int, receivers: list[int], time: int) -> Route:
        groups: dict[int, tuple[list[int], list[Quality] | None]] = {}
        if self.radio.perfect:
            for node in receivers:
                groups.setdefault(self.owners[node], ([], None))[0].append(node)
        else:
            for node in receivers:
                if (quality := self.radio.quality(sender, node, time)) is not None:
                    ids, qualities = groups.setdefault(self.owners[node], ([], []))
                    assert qualities is not None
                    ids.append(node)
                    qualities.append(quality)
        own = groups.pop(self.host.index, None)
        return own and self.audience(sender, *own), groups or None
