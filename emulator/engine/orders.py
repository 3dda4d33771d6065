"""What the coordinator and the hosts say to each other."""

import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine.geometry import Ids
from emulator.engine.logbook import Logbook

RangeRequest = tuple[int, int, float]
"""The node that measures, the node that it measures, and their true distance."""
Reading = tuple[float | None, float]
"""A measured distance, and its stated sigma."""
Switch = tuple[int, int, str | None]
"""Time, node, and why it went off; None if it came on."""
Estimate = tuple[float, float] | tuple[None, None]
Line = tuple[int, int, str]
"""Time, node and text."""
Floats = NDArray[np.float64]


class Aired(NamedTuple):
    """A frame as it went on the air."""

    begin: int
    sender: int
    end: int
    to: int
    number: int
    size: int
    """With the MAC's own bytes."""
    is_acknowledgement: int
    is_cut: int
    payload: bytes


class Caution(NamedTuple):
    """What a run has learnt that its hosts must allow for."""

    may_stride: bool = True
    reach: float = 0.0
    """The longest range that a frame may have, if that is more than any node's own."""


class Move(NamedTuple):
    """A straight leg to (x, y), from wherever the node is at its start."""

    id: int
    number: int
    start: int
    end: int
    span: float
    """How long it takes, even if `end` had to be cut."""
    x: float
    y: float


class Profiles(NamedTuple):
    """All that one host needs to know of some nodes of others."""

    ids: Ids
    courses: NDArray[Any]
    odometers: NDArray[Any]
    alive: NDArray[np.bool_]
    moves: list[Move]
    """Those that are settled, and have not begun."""


class Chart(NamedTuple):
    """A host's surroundings. They hold while every node keeps within `leash` of where it is."""

    time: int
    leash: float
    range: float
    """The longest that a frame may have."""
    rim: Profiles
    homes: Ids
    """The host of each node of the rim."""
    border: Ids
    holders: Ids
    """Own nodes, each with a host that has it in its rim."""


class Failure(NamedTuple):
    time: int
    node: int
    """-1 if it is no one node's fault."""
    text: str


class Report(NamedTuple):
    """A host's account of an epoch."""

    last_event: int
    next_event: int
    rests_at: int
    """When its last leg ends, if no event is left. An arrival is no event, and needs no window."""
    strays_at: int
    """When the charts should be made anew."""
    outpaced: bool
    """A node left its leash so suddenly that other hosts had already run past that time."""
    outreach: float
    """The range of a frame that went beyond the rim, or 0."""
    logs: list[Line]
    trace: list[Line]
    frames: list[Aired]
    printed: str
    switches: list[Switch]
    failure: Failure | None


class Shape(NamedTuple):
    """A region's part of coverage and components."""

    covered: int
    inner_components: int
    border: Ids
    roots: Ids
    """The live nodes that another host knows too, each with a node of the same component."""


@dataclass
class Tally:
    """A host's part of the metrics. A part that is None has not changed since the last tally."""

    counts: dict[str, int]
    """Integers, so that their sums are exact in any order."""
    estimates: tuple[Ids, Floats] | None = None
    places: tuple[Ids, Floats] | None = None
    """For each node: x, y and the metres moved."""
    shape: Shape | None = None
    errors: Floats | None = None
    """Of its nodes' estimates, in metres."""
    logbook: Logbook | None = None
    reported: dict[int, dict[str, Any]] | None = None
    """By id, the simple values of the watched nodes that have reported."""


class Effort(NamedTuple):
    compute_seconds: float
    exchange_seconds: float
    exchanged_bytes: int
    windows: int


class Reported:
    """What nodes have reported, by id. It passes through the coordinator without being read."""

    def __init__(self, values: dict[int, dict[str, Any]] | bytes) -> None:
        self._values = values

    def __reduce__(self) -> tuple[Any, ...]:
        packed = isinstance(self._values, bytes)
        return Reported, (self._values if packed else pickle.dumps(self._values),)

    def read(self) -> dict[int, dict[str, Any]]:
        return pickle.loads(self._values) if isinstance(self._values, bytes) else self._values


class Harvest(NamedTuple):
    """A host's part of the results."""

    digest: int
    values: Reported
    consumption: tuple[Ids, Floats] | None
    links: list[tuple[int, int]]
    effort: Effort


class Pulse(NamedTuple):
    """What a host or the coordinator is doing just now."""

    time: int
    mark: tuple[int, ...]
    """Changes whenever it gets anywhere."""
    waiting: bool
    handler: str | None = None
    """The node and the method that it is in."""
