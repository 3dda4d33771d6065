"""What a run gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from emulator.durations import in_words
from emulator.resources import this_machine
from emulator.results.display import Displayable, counted, interactive
from emulator.scenario import EXECUTION, Scenario
from emulator.scenario.file import FORMAT
from emulator.versions import versions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from networkx import Graph
    from pandas import DataFrame


class MapData(Protocol):
    """What a result's map and graph need beyond the result."""

    def replay(self, result: "Result") -> dict[str, Any]: ...

    def maps(self, result: "Result") -> dict[str, NDArray[Any]]: ...

    def links(self, result: "Result") -> NDArray[np.int64]: ...

    def detached(self, result: "Result") -> "MapData":
        """With nothing but data."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Displayable):
    """Arrays and lists have an entry for each node, in order of id."""

    scenario: Scenario
    """With every default filled in."""
    digest: str | None
    """Covers every delivered message and every node's results; None if incomplete."""
    complete: bool
    ended_by: str
    """`silence`, `duration`, `interrupt` or `error`."""
    error: str | None = None
    """The message, if an error ended it."""
    metrics: dict[str, Any]
    notes: list[str]
    """What was skipped in the input or left out of the results, and why."""
    inputs: list[str] = field(default_factory=list)
    """How each input file was understood."""
    history: list[dict[str, Any]]
    """The metrics over time."""
    labels: tuple[str, ...]
    positions: NDArray[np.float64]
    start_positions: NDArray[np.float64]
    lat_lon: NDArray[np.float64] | None
    """The positions in degrees, if the layout or the terrain has a place on Earth."""
    anchors: NDArray[np.bool_]
    estimates: NDArray[np.float64]
    """NaN where a node has none."""
    alive: NDArray[np.bool_]
    energy: NDArray[np.float64] | None
    """Joules used, if they were counted."""
    energy_by_state: dict[str, NDArray[np.float64]] | None = None
    """Those joules under `transmit`, `receive`, `idle`, `sleep`, `move` and `other`."""
    duty_cycle: NDArray[np.float64] | None = None
    """The share of its life for which a node's radio was on, if energy was counted."""
    charge: NDArray[np.float64] | None = None
    """The share of its battery that a node has left, or NaN. None in a run without batteries."""
    energy_harvested: NDArray[np.float64] | None = None
    """The joules that its battery has taken in."""
    projected_lifetime: NDArray[np.float64] | None = None
    """Seconds from the start until it is first empty: infinite if never, NaN if unknown."""
    died_at: NDArray[np.float64] | None = None
    """Since when a node is off, or NaN. None in a run without faults and batteries."""
    power_events: list[tuple[float, int, str | None]] = field(default_factory=list)
    """Seconds, node, and why it went off; or None, if it came on."""
    originated: NDArray[np.int64] | None = None
    arrived: NDArray[np.int64] | None = None
    """How many stamps a node has given out, and how many of those have arrived."""
    groups: list[str | None] = field(default_factory=list)
    reports: list[dict[str, Any]]
    """What each node passed to `report`."""
    actors: int
    wall_seconds: dict[str, float]
    actor_seconds: dict[str, float]
    """How the average actor spent the run: `compute`, `exchange` and `waiting`."""
    windows: int
    resources: dict[str, Any] = field(default_factory=dict)
    """Memory and CPU time by process, and counts of events and of what hosts have exchanged."""
    recoveries: int
    """How often the run went on after losing an actor."""
    _estimated_lat_lon: NDArray[np.float64] | None
    _map_data: MapData
    _made_on: dict[str, Any] | None = None
    """The machine and versions, if it was loaded from a folder."""

    def to_pandas(self, table: Literal["nodes", "history"] = "nodes") -> "DataFrame":
        """A row for each node, or for each sample of the metrics."""
        frame: DataFrame = interactive("tables").of_run(self, table)
        return frame

    def to_networkx(self) -> "Graph[int]":
        """All nodes by id, and the links between the live ones at the end."""
        graph: Graph[int] = interactive("tables").graph_of(self)
        return graph

    def plot(self, metric: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the map, a metric over time, or the map coloured by a value that nodes report."""
        plots = interactive("plots")
        axes: Axes = plots.into(ax, plots.of_run, self, metric)
        return axes

    def _repr_html_(self) -> str:
        return str(interactive("cards").of_run(self))

    def _facts(self) -> list[str]:
        return [
            Path(str(self.scenario.protocol)).name,
            counted(len(self.labels), "node"),
            f"seed {self.scenario.seed}",
            f"{in_words(self.metrics['simulated_seconds'])} simulated",
        ]

    def __getstate__(self) -> dict[str, Any]:
        """A world may hold users' classes and functions, which need not be fit for a pickle."""
        return vars(self) | {"_map_data": self._map_data.detached(self)}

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
            **({"error": self.error} if self.error else {}),
            "scenario": self.scenario.model_dump(mode="json", exclude=set(EXECUTION)),
            "wall_seconds": self.wall_seconds,
            "actor_seconds": self.actor_seconds,
            "windows": self.windows,
            "resources": self.resources,
            **(self._made_on or {"machine": this_machine(), "versions": versions()}),
            "recoveries": self.recoveries,
            "metrics": self.metrics,
            "notes": self.notes,
            "inputs": self.inputs,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """The state of a run at one time. Arrays and `reports` have an entry for each node."""

    time: float
    metrics: dict[str, Any]
    positions: NDArray[np.float64] = field(repr=False)
    estimates: NDArray[np.float64] = field(repr=False)
    alive: NDArray[np.bool_] = field(repr=False)
    reports: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """The latest values that each node has reported."""
    energy: NDArray[np.float64] | None = field(default_factory=lambda: None, repr=False)
    """Joules used, if they are counted."""
    outputs: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """What nodes have output since the snapshot before."""
    result: Result | None = None
    """Set in the last snapshot only."""
