"""The state of a run between two windows, in a form that loads on any partition."""

import dataclasses
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from emulator.engine import pickling
from emulator.engine.agenda import Event
from emulator.engine.geometry import Ids
from emulator.engine.medium import Frame
from emulator.engine.orders import Estimate
from emulator.engine.radio import Quality

if TYPE_CHECKING:
    from emulator.engine.host import Host

_NODES_A_BUNDLE = 500


@dataclass(frozen=True)
class Share:
    """What one host held."""

    bundles: list[tuple[Ids, bytes]]
    """Some nodes' ids, and those nodes with their timers."""
    frames: list[Frame]
    totals: tuple[int, int, int, Counter[str]]
    estimates: dict[int, Estimate]
    careful: bool


@dataclass(frozen=True)
class State:
    coordinator: bytes
    space: bytes
    shares: list[Share]

    def for_host(self, owners: Ids, index: int) -> "State":
        """Without what that host would only throw away."""
        shares = [
            dataclasses.replace(
                share, bundles=[each for each in share.bundles if index in owners[each[0]]]
            )
            for share in self.shares
        ]
        return State(b"", self.space, shares)


def _shared(host: "Host") -> list[Any]:
    """The protocol's classes are among these, since a copy of a message's would have no handler."""
    classes = *host.protocol.__mro__[:-1], host.protocol.Params, *host.medium.codec.kinds
    return [host, host.medium, host.power, host.tracer, host.params, *classes]


def save(host: "Host") -> Share | str:
    """Or else, why the nodes cannot be saved."""
    medium, stations, shared = host.medium, list(host.stations.values()), _shared(host)
    timers: dict[int, list[Event]] = {id: [] for id in host.stations}
    frames: list[Frame] = []
    for event in host.agenda:
        if (audience := event[5]) is not None:
            frames.append(
                (*event[:5], [each.id for each in audience.members()], audience.qualities)
            )
        elif event[4].pending:
            timers[event[3]].append(event)
    bundles = []
    for first in range(0, len(stations), _NODES_A_BUNDLE):
        some = stations[first : first + _NODES_A_BUNDLE]
        try:
            data = pickling.dumps([(each, timers[each.id]) for each in some], shared)
        except Exception as error:
            return str(error)
        bundles.append((np.array([each.id for each in some]), data))
    totals = host.sent, medium.received, medium.digest, medium.events.copy()
    return Share(bundles, frames, totals, dict(host.estimates), medium.careful)


def restore(host: "Host", shares: list[Share]) -> None:
    medium, stations, shared = host.medium, host.stations, _shared(host)
    hearers: dict[tuple[int, int, int, int, Any], tuple[list[int], list[Quality]]] = {}
    for share in shares:
        for _, data in share.bundles:
            for station, timers in pickling.loads(data, shared):
                if station.id in stations:
                    stations[station.id] = station
                    for event in timers:
                        host.agenda.add(event)
        for frame in share.frames:  # its hearers may have been on several hosts
            for place, node in enumerate(frame[5]):
                if node in stations:
                    ids, qualities = hearers.setdefault(frame[:5], ([], []))
                    ids.append(node)
                    qualities += frame[6][place : place + 1] if frame[6] else ()
        medium.careful |= share.careful
        if host.index == 0:
            sent, received, digest, events = share.totals
            host.sent += sent
            medium.received += received
            medium.digest += digest
            medium.events.update(events)
        host.estimates |= {id: each for id, each in share.estimates.items() if id in stations}
    medium.admit((*key, ids, qualities or None) for key, (ids, qualities) in hearers.items())
