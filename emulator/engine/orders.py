"""What the coordinator and the hosts say to each other."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine.geometry import Ids

RangeRequest = tuple[int, int, int, int, int, float | None]
"""Time; the id, row and count of timers of the node that asks; the other's id; true distance."""
RangeAnswer = tuple[int, int, int, int, float | None, float]
"""Time of the answer; that row and count; the other's id, the distance and its stated sigma."""
Switch = tuple[int, int, str | None]
"""Time, node, and why it went off; None if it came on."""
Estimate = tuple[float, float] | tuple[None, None]


class Move(NamedTuple):
    """A straight leg to (x, y), from wherever the node is at its start."""

    id: int
    number: int
    start: int
    span: int
    x: float
    y: float


class Window(NamedTuple):
    """An order to run all events before `until`."""

    until: int
    alone: bool
    """No other host runs. This one stops one look-ahead after it first affects another."""
    senders: list[int]
    """A batch of frames from each of these hosts must be taken in first."""
    moves: list[Move]
    ranges: list[RangeAnswer]


class Failure(NamedTuple):
    time: int
    node: int
    text: str


class Report(NamedTuple):
    """A host's answer to a window."""

    last_event: int
    next_event: int
    batches: dict[int, int]
    """For each host that was sent a batch, the time of the first frame in it."""
    moves: list[Move]
    requests: list[RangeRequest]
    logs: list[tuple[int, int, str]]
    trace: list[tuple[int, int, str]]
    switches: list[Switch]
    failure: Failure | None
    compute_seconds: float
    exchange_seconds: float = 0.0
    """Spent on packing, sending and taking in frames."""
    printed: str = ""
    """What handlers printed in an actor."""

    def after(self, seconds: float, printed: str = "") -> "Report":
        """Of the time that the whole window took the host, what was not computing was exchange."""
        return self._replace(exchange_seconds=seconds - self.compute_seconds, printed=printed)


@dataclass
class Tally:
    """A host's part of the metrics. Counts are integers, so their sums are exact in any order."""

    counts: dict[str, int] = field(default_factory=dict)
    estimates: dict[int, Estimate] = field(default_factory=dict)
    """Only those that changed since the last tally."""
    places: tuple[Ids, NDArray[np.float64]] | None = None
    """Its nodes, and for each x, y and the metres moved. None if nobody has moved since."""
    roots: tuple[Ids, Ids] | None = None
    """Pairs of nodes that hold its components together. None if they are as before."""


class Harvest(NamedTuple):
    """A host's part of the results."""

    digest: int
    values: dict[int, dict[str, Any]]
    joules: tuple[Ids, NDArray[np.float64]] | None
    links: list[tuple[int, int]]
