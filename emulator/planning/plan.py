"""What a planner gives back, and how its search is followed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from emulator.projection import Projection
from emulator.result import FORMAT
from emulator.terrain.ground import Terrain
from nodes.node import Field

_Best = TypeVar("_Best")
Watcher = Callable[[float, str], None]
"""Is told the fraction done, and a few words on the best so far."""


class Step(NamedTuple, Generic[_Best]):
    """A search's state after one more iteration."""

    best: _Best
    score: float
    done: float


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
            "positions": self.positions.tolist(),
        }


def follow(
    search: Iterator[Step[_Best]], score: str, watch: Watcher
) -> tuple[_Best, list[dict[str, Any]], bool]:
    """Run a search to its end or to Ctrl-C: the best, the history, and whether it ended."""
    history: list[dict[str, Any]] = []
    try:
        for step in search:
            history.append({"iteration": len(history), score: float(step.score)})
            watch(step.done, f"{score} {step.score:.6g}")
    except KeyboardInterrupt:
        if not history:
            raise
        return step.best, history, False
    return step.best, history, True
