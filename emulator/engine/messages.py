"""What hosts tell the coordinator and the driver."""

import pickle
from typing import Any, NamedTuple

from emulator.engine.core.scheduler import NEVER
from emulator.engine.geometry import Floats, Ids
from emulator.engine.metrics.liveness import PowerEvent
from emulator.engine.metrics.partial import Failure

Line = tuple[int, int, str]
"""Time, node and text."""


class CapturedFrame(NamedTuple):
    """A frame as it went on the air."""

    start: int
    sender: int
    end: int
    to: int
    number: int
    size: int
    """With the MAC's own bytes."""
    kind: int
    is_cut: int
    channel: int
    """Counted from the PHY's first."""
    sf: int
    mac_word: int
    payload: bytes


class Command(NamedTuple):
    """A message from outside, for a node's handler."""

    time: int
    node: int
    payload: bytes


class Goal(NamedTuple):
    """How far a run is to go on. By default that is to its end."""

    until: int = NEVER
    """Events before this time run, and samples up to it are taken."""
    ends: bool = True
    """Whether the run is then over, as if that were its duration."""
    commands: tuple[tuple[int, Command], ...] = ()
    """With their numbers. They are for the time at which the run now stands."""


class SyncLimits(NamedTuple):
    """What a run has learnt that its hosts must allow for."""

    moves_or_ranges: bool = False
    """A protocol moves its node or measures ranges, which other hosts must hear of at once."""
    reach: float = 0.0
    """The longest range that a frame may have, if that is more than any node's own."""


class EpochReport(NamedTuple):
    last_event: int
    next_event: int
    events: int
    """How many have run."""
    rests_at: int
    """When its last leg ends, if no event is left. An arrival is no event."""
    rebuild_at: int
    """When the halos should be drawn anew."""
    moves_or_ranges: bool
    is_lookahead_broken: bool
    """A protocol has done that, though its host's promises had counted on it not to."""
    excess_range: float
    """The range of a frame that went beyond the halo, or 0."""
    logs: list[Line]
    outputs: list[Line]
    trace: list[Line]
    frames: list[CapturedFrame]
    printed: str
    power_events: list[PowerEvent]
    failure: Failure | None


class HostTimings(NamedTuple):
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


class PartialResults(NamedTuple):
    """A host's part of the results."""

    digest: int
    values: Reported
    consumption: tuple[Ids, Floats] | None
    links: list[tuple[int, int]]
    timings: HostTimings


class Heartbeat(NamedTuple):
    """What a host or the coordinator is doing just now."""

    time: int
    progress: tuple[int, ...]
    """Changes whenever it gets anywhere."""
    waiting: bool
    handler: str | None = None
    """The node and the method that it is in."""
