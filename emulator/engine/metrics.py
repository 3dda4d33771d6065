"""Global metrics, from true positions and the hosts' tallies."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.orders import Tally
from emulator.engine.space import Space
from emulator.world import World
from nodes.node import SECOND

Row = dict[str, Any]
CONVERGED_WITHIN = 0.005
"""Coverage has converged once it stays this close to its final value."""
_LOCALIZATION = (
    "unlocalized",
    "localization_mse",
    "localization_median_error",
    "localization_worst_error",
)


@dataclass(frozen=True)
class Sample:
    row: Row
    positions: NDArray[np.float64] | None
    """None if nothing changed since the sample before; likewise the estimates."""
    estimates: NDArray[np.float64] | None


class Metrics:
    def __init__(self, world: World) -> None:
        self.world = world
        self.positions = world.layout.positions
        self.estimates = np.full((world.node_count, 2), np.nan)
        self._counts: dict[int, dict[str, int]] = {}
        self._coverage: Row = {}
        self._on_terrain: Any = None
        self._space_changes = 0

    def sample(self, time: int, space: Space, tallies: dict[int, Tally]) -> Sample:
        space.advance(time)
        moved = bool(space.legs) or space.changes != self._space_changes
        if moved:
            self.positions, self._space_changes = space.positions(time), space.changes
        if moved or not self._coverage:
            self._coverage = self._measure_coverage()
        estimated = any(tally.estimates for tally in tallies.values())
        if estimated:
            self.estimates = self.estimates.copy()
        for host, tally in tallies.items():
            self._counts[host] = tally.counts
            if tally.estimates:
                self.estimates[list(tally.estimates)] = np.array([*tally.estimates.values()], float)
        totals = Counter({"messages_sent": 0, "messages_received": 0})
        for counts in self._counts.values():
            totals.update(counts)
        row = {
            "time": time / SECOND,
            "cycle": None if self.world.cycle is None else -(-time // self.world.cycle),
            **self._coverage,
            "mean_distance": space.distance_moved(time) / self.world.node_count,
            **self._localization(),
            **totals,
        }
        return Sample(row, self.positions if moved else None, self.estimates if estimated else None)

    def _measure_coverage(self) -> Row:
        specs, terrain = self.world.specs, self.world.terrain
        if specs.sensing_range is None:
            return {"coverage": None, "k_coverage": None}
        if terrain is None:
            from nodes.sensing import coverage  # Numba is slow to import

            covered = coverage(self.positions, specs.sensing_range, specs.field)
            return {"coverage": covered, "k_coverage": None}
        if self._on_terrain is None:
            from emulator.terrain.coverage import Coverage

            self._on_terrain = Coverage(terrain, self.world.scenario, specs.sensing_range)
        return dict(self._on_terrain.metrics(self.positions))

    def _localization(self) -> Row:
        row: Row = dict.fromkeys(_LOCALIZATION)
        if self.world.scenario.gps:
            return row
        unknown = ~self.world.anchors
        errors = np.hypot(*(self.estimates[unknown] - self.positions[unknown, :2]).T)
        errors = errors[~np.isnan(errors)]
        row["unlocalized"] = int(unknown.sum()) - len(errors)
        if len(errors):
            row["localization_mse"] = float(np.mean(errors**2))
            row["localization_median_error"] = float(np.median(errors))
            row["localization_worst_error"] = float(errors.max())
        return row


def summarize(history: list[Row]) -> Row:
    """The metrics of a whole run: the last row, and what only all rows can tell."""
    last = dict(history[-1])
    cycles, converged = last.pop("cycle"), None
    if cycles is not None and last["coverage"] is not None:
        for row in reversed(history):
            if abs(row["coverage"] - last["coverage"]) > CONVERGED_WITHIN:
                break
            converged = row["cycle"]
    return {
        "coverage": last.pop("coverage"),
        "initial_coverage": history[0]["coverage"],
        "convergence_cycle": converged,
        "cycles": cycles,
        "simulated_seconds": last.pop("time"),
        **last,
    }
