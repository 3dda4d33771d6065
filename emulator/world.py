"""A scenario with its defaults filled in and its files read: all that the engine needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.layout import Layout
from emulator.scenario import Scenario
from emulator.shipping import Code
from emulator.terrain.ground import Terrain
from nodes.node import SECOND, Specs


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


@dataclass(frozen=True, kw_only=True)
class World:
    scenario: Scenario
    code: Code
    specs: Specs
    layout: Layout
    terrain: Terrain | None
    anchors: NDArray[np.bool_]
    ranges: dict[tuple[int, int], list[float]] | None
    """Measured samples, under (lower id, higher id)."""
    links: dict[int, dict[int, float]] | None
    """If a file lists the links: for each sender, each receiver's chance of getting a frame."""
    notes: tuple[str, ...]
    """What the user should know about how the input was read."""
    duration: int
    sample_interval: int
    cycle: int | None

    @property
    def node_count(self) -> int:
        return len(self.layout.positions)

    @property
    def lookahead(self) -> int:
        """Nothing that one node does reaches another sooner than this."""
        return nanoseconds(self.specs.radio_delay)
