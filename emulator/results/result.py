"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.cluster.usage import this_machine
from emulator.cluster.versions import versions
from emulator.results.replay import Reel
from emulator.scenario import EXECUTION, Scenario
from emulator.scenario.file import FORMAT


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
    inputs: list[str] = field(default_factory=list, repr=False)
    """How each input file was understood."""
    history: list[dict[str, Any]] = field(repr=False)
    """The metrics over time."""
    labels: tuple[str, ...] = field(repr=False)
    positions: NDArray[np.float64] = field(repr=False)
    start_positions: NDArray[np.float64] = field(repr=False)
    lat_lon: NDArray[np.float64] | None = field(repr=False)
    """The positions in degrees, if the layout or the terrain has a place on Earth."""
    anchors: NDArray[np.bool_] = field(repr=False)
    estimates: NDArray[np.float64] = field(repr=False)
    """NaN where a node has none."""
    alive: NDArray[np.bool_] = field(repr=False)
    energy: NDArray[np.float64] | None = field(repr=False)
    """Joules used, if they were counted."""
    energy_by_state: dict[str, NDArray[np.float64]] | None = field(default=None, repr=False)
    """Those joules under `transmit`, `receive`, `idle`, `sleep`, `move` and `other`."""
    duty_cycle: NDArray[np.float64] | None = field(default=None, repr=False)
    """The share of its life for which a node's radio was on, if energy was counted."""
    groups: list[str | None] = field(default_factory=list, repr=False)
    reports: list[dict[str, Any]] = field(repr=False)
    """What each node passed to `report`."""
    actors: int
    wall_seconds: dict[str, float]
    actor_seconds: dict[str, float]
    """How the average actor spent the run: `compute`, `exchange` and `waiting`."""
    windows: int
    resources: dict[str, Any] = field(default_factory=dict, repr=False)
    """Memory and CPU time by process, and counts of events and of what hosts have exchanged."""
    recoveries: int
    """How often the run went on after losing an actor."""
    _reel: Reel = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": FORMAT,
            "kind": "run",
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
            "actor_seconds": self.actor_seconds,
            "windows": self.windows,
            "resources": self.resources,
            "machine": this_machine(),
            "versions": versions(),
            "recoveries": self.recoveries,
            "metrics": self.metrics,
            "notes": self.notes,
            "inputs": self.inputs,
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
