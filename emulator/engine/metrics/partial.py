"""A host's part of the metrics of one sample."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from emulator.engine.geometry import Floats, Ids
from emulator.engine.metrics.protocol_log import ProtocolLog

Estimate = tuple[float, float] | tuple[None, None]


class Failure(NamedTuple):
    time: int
    node: int
    """-1 if it is no one node's fault."""
    text: str


class CoveragePart(NamedTuple):
    """A region's part of coverage and components."""

    covered: int
    inner_components: int
    border: Ids
    roots: Ids
    """The live nodes that another host knows too, each with a node of the same component."""


class MacFigures(NamedTuple):
    """Metrics that only some MACs have."""

    totals: dict[str, int]
    times: dict[str, tuple[int, int, int]]
    """The count, the sum and the greatest of some nanoseconds, for `NAME_mean` and `NAME_max`."""


@dataclass
class PartialMetrics:
    """A part that is None has not changed since the last sample."""

    counts: dict[str, int]
    """Integers, so that their sums are exact in any order."""
    min_charge: float = 1.0
    estimates: tuple[Ids, Floats] | None = None
    positions: tuple[Ids, Floats] | None = None
    """For each node: x, y and the metres moved."""
    coverage: CoveragePart | None = None
    errors: Floats | None = None
    """Of its nodes' estimates, in metres."""
    protocol_log: ProtocolLog | None = None
    mac: MacFigures | None = None
    reported: dict[int, dict[str, Any]] | None = None
    """By id, the simple values of the watched nodes that have reported."""
