"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.scenario import EXECUTION, Scenario

FORMAT = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Arrays and lists have an entry for each node, in order of id."""

    scenario: Scenario = field(repr=False)
    """With every default filled in."""
    digest: str | None
    """Covers every delivered message and every node's results; None if incomplete."""
    complete: bool
    ended_by: str
    """`silence`, `duration`, `interrupt` or `error`."""
    metrics: dict[str, Any]
    notes: list[str]
    """What was skipped in the input or left out of the results, and why."""
    history: list[dict[str, Any]] = field(repr=False)
    """The metrics over time."""
    labels: tuple[str, ...] = field(repr=False)
    positions: NDArray[np.float64] = field(repr=False)
    start_positions: NDArray[np.float64] = field(repr=False)
    anchors: NDArray[np.bool_] = field(repr=False)
    estimates: NDArray[np.float64] = field(repr=False)
    """NaN where a node has none."""
    alive: NDArray[np.bool_] = field(repr=False)
    energy: NDArray[np.float64] | None = field(repr=False)
    """Joules used, if they were counted."""
    reports: list[dict[str, Any]] = field(repr=False)
    """What each node passed to `report`."""
    actors: int
    wall_seconds: dict[str, float]
    windows: int

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": FORMAT,
            "protocol": self.scenario.protocol,
            "seed": self.scenario.seed,
            "nodes": self.scenario.nodes,
            "backend": self.scenario.backend,
            "actors": self.actors,
            "digest": self.digest,
            "complete": self.complete,
            "ended_by": self.ended_by,
            "scenario": self.scenario.model_dump(mode="json", exclude=set(EXECUTION)),
            "wall_seconds": self.wall_seconds,
            "windows": self.windows,
            "metrics": self.metrics,
            "notes": self.notes,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """The state of a run at one sample time."""

    time: float
    metrics: dict[str, Any]
    positions: NDArray[np.float64] = field(repr=False)
    estimates: NDArray[np.float64] = field(repr=False)
    alive: NDArray[np.bool_] = field(repr=False)
    result: Result | None = None
    """Set in the last snapshot only."""
