"""Who hears a sender, sorted by host. Kept for as long as nobody moves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.engine.radio import Quality, Radio
from emulator.engine.station import Station
from nodes.message import Reception

Audience = tuple[list[Station], int, Reception, Sequence[Quality] | None]
"""The nodes of this host that hear a frame, the sum of their keys, how it reaches them all, and
each one's link unless the radio is perfect."""
Route = tuple[Audience | None, dict[int, tuple[list[int], list[Quality] | None]] | None]
"""Who hears a sender: here, and on each other host."""


class Routes:
    def __init__(
        self, radio: Radio, stations: dict[int, Station], owners: NDArray[np.int64], index: int
    ) -> None:
        self.radio, self.space, self.stations, self.index = radio, radio.space, stations, index
        self.owners: list[int] = owners.tolist()
        self._kept: dict[int, Route] = {}
        self._kept_since = 0

    def of(self, sender: int, time: int) -> Route:
        space = self.space
        space.advance(time)
        if space.changes != self._kept_since:
            self._kept, self._kept_since = {}, space.changes
        if (route := self._kept.get(sender)) is None:
            route = self._route(sender, space.within_reach(sender, time), time)
            if not space.legs:
                self._kept[sender] = route
        return route

    def between(self, sender: int, receiver: int, time: int) -> Route:
        self.space.advance(time)
        return self._route(sender, [receiver] * self.space.reaches(sender, receiver, time), time)

    def audience(
        self, sender: int, receivers: Sequence[int], qualities: Sequence[Quality] | None
    ) -> Audience:
        stations = [self.stations[node] for node in receivers]
        return stations, sum([station.key for station in stations]), Reception(sender), qualities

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
        own = groups.pop(self.index, None)
        return own and self.audience(sender, *own), groups or None
