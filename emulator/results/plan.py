"""What a planner gives back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from emulator.results.display import Displayable, counted, interactive
from emulator.scenario.file import FORMAT
from emulator.terrain.ground import Projection, Terrain
from nodes.node import Field

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Displayable):
    planner: str
    settings: dict[str, Any]
    positions: NDArray[Any]
    """x and y of each sensor."""
    anchors: NDArray[np.bool_] | None = None
    metrics: dict[str, Any]
    history: list[dict[str, Any]]
    """The best score after each iteration."""
    complete: bool = True
    """False if Ctrl-C cut the search short."""
    notes: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    """How each input file was understood."""
    _field: Field
    _maps: dict[str, NDArray[Any]]
    """Grids over the field, from the south, for the picture."""
    _columns: dict[str, Any] = field(default_factory=dict)
    """Further columns of the layout."""
    _projection: Projection | None = None
    _generated: Terrain | None = None

    def to_pandas(self, table: Literal["sensors", "history"] = "sensors") -> "DataFrame":
        """A row for each sensor, which a run takes as its `layout`, or for each iteration."""
        frame: DataFrame = interactive("tables").of_plan(self, table)
        return frame

    def plot(self, metric: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the map, or the score that `history` has for each iteration."""
        plots = interactive("plots")
        axes: Axes = plots.into(ax, plots.of_plan, self, metric)
        return axes

    def _repr_html_(self) -> str:
        return str(interactive("cards").of_plan(self))

    def _facts(self) -> list[str]:
        how = f"{self.planner} by {self.settings['method']}"
        return [how, counted(len(self.positions), "sensor"), f"seed {self.settings['seed']}"]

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
