"""Where the nodes start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.terrain.ground import Projection


@dataclass(frozen=True)
class Layout:
    positions: NDArray[np.float64]
    """A row for each node: x and y, and z if the layout has heights."""
    labels: tuple[str, ...] | None = None
    anchors: NDArray[np.bool_] | None = None
    projection: Projection | None = None
    """If the file has a place on Earth."""
    radio_range: float | None = None
    understood: str = ""
    """Its columns, units and system, as they were taken."""
    in_degrees: bool = False
    rescaled: bool = False
    """Its numbers were not metres."""
    from_cooja: bool = False
    clock_rates: NDArray[np.float64] | None = None
    """The seconds that each node's clock counts in a true second, if any differs from 1."""

    def all_labels(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, range(len(self.positions))))
