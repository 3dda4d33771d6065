"""What a planner gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.scenario.file import FORMAT
from emulator.terrain.ground import Projection, Terrain
from nodes.node import Field


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    planner: str
    settings: dict[str, Any] = field(repr=False)
    positions: NDArray[Any] = field(repr=False)
    """x and y of each sensor."""
    anchors: NDArray[np.bool_] | None = field(default=None, repr=False)
    metrics: dict[str, Any]
    history: list[dict[str, Any]] = field(repr=False)
    """The best score after each iteration."""
    complete: bool = True
    """False if Ctrl-C cut the search short."""
    notes: list[str] = field(default_factory=list, repr=False)
    inputs: list[str] = field(default_factory=list, repr=False)
    """How each input file was understood."""
    _field: Field = field(repr=False)
    _maps: dict[str, NDArray[Any]] = field(repr=False)
    """Grids over the field, from the south, for the picture."""
    _columns: dict[str, Any] = field(default_factory=dict, repr=False)
    """Further columns of the layout."""
    _projection: Projection | None = field(default=None, repr=False)
    _generated: Terrain | None = field(default=None, repr=False)

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": FORMAT,
            "kind": "plan",
            "planner": self.planner,
            "method": self.settings["method"],
            "seed": self.settings["seed"],
            "complete": self.complete,
            "sensors": len(self.positions),
            **self.metrics,
            "field": self._field,
            "settings": self.settings,
            "notes": self.notes,
            "inputs": self.inputs,
            "positions": self.positions.tolist(),
        }
