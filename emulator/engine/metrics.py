"""Global metrics, from true positions and the hosts' tallies."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.geometry import Ids, count_components
from emulator.engine.meter import USES
from emulator.engine.orders import Tally
from emulator.engine.power import NANOJOULES
from emulator.engine.radio import Radio
from emulator.engine.roster import Roster
from emulator.scenario.terrain import sensor_from
from emulator.world import World
from nodes.node import SECOND

Row = dict[str, Any]
CONVERGED_WITHIN = 0.005
"""Coverage has converged once it stays this close to its final value."""
_DROPS = {
    "frames_lost": ("lost", "jammed"),
    "collisions": ("collision", "half-duplex"),
    "retries": ("retries",),
    "sends_failed": ("channel-busy", "no-ack", "queue-full", "out-of-range"),
}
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
    """None if nothing changed since the sample before; likewise the others."""
    estimates: NDArray[np.float64] | None
    alive: NDArray[np.bool_] | None


class Metrics:
    def __init__(self, world: World, radio: Radio, roster: Roster) -> None:
        self.world, self.radio, self.roster = world, radio, roster
        self.positions = world.layout.positions
        self.estimates = np.full((world.node_count, 2), np.nan)
        self.counts: dict[int, dict[str, int]] = {}
        self._shape: Row = {}
        self._on_terrain: Any = None
        self._pairs: tuple[Ids, Ids] | None = None
        self._space_changes = 0
        self._roster_changes = -1

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_on_terrain": None}  # a large cache

    def sample(self, time: int, tallies: dict[int, Tally]) -> Sample:
        space, roster = self.radio.space, self.roster
        space.advance(time)
        roster.advance(time)
        moved = bool(space.legs) or space.changes != self._space_changes
        switched = roster.changes != self._roster_changes
        if moved:
            self.positions, self._space_changes = space.positions(time), space.changes
        if moved or not self._shape:
            self._pairs = self.radio.pairs(time)
        if moved or switched:
            self._roster_changes = roster.changes
            self._shape = self._measure_coverage(self.positions[roster.alive]) | {
                "live_nodes": int(roster.alive.sum()),
                "components": self._pairs and count_components(roster.alive, *self._pairs),
            }
        estimated = any(tally.estimates for tally in tallies.values())
        if estimated:
            self.estimates = self.estimates.copy()
        for host, tally in tallies.items():
            self.counts[host] = tally.counts
            if tally.estimates:
                self.estimates[list(tally.estimates)] = np.array([*tally.estimates.values()], float)
        totals: Counter[str] = Counter()
        for counts in self.counts.values():
            totals.update(counts)
        row = {
            "time": time / SECOND,
            "cycle": None if self.world.cycle is None else -(-time // self.world.cycle),
            **self._shape,
            "mean_distance": space.distance_moved(time) / self.world.node_count,
            **self._localization(),
            **_traffic(totals),
            **self._energy(totals),
        }
        return Sample(
            row,
            self.positions if moved else None,
            self.estimates if estimated else None,
            roster.alive.copy() if switched else None,
        )

    def _energy(self, totals: Counter[str]) -> Row:
        parts = {f"energy_{use}": totals[use] for use in USES}
        return {
            name: nanojoules / NANOJOULES if self.world.draws else None
            for name, nanojoules in ({"energy": sum(parts.values())} | parts).items()
        }

    def _measure_coverage(self, positions: NDArray[np.float64]) -> Row:
        specs, terrain = self.world.specs, self.world.terrain
        if specs.sensing_range is None:
            return {"coverage": None, "k_coverage": None}
        if terrain is None:
            from nodes.sensing import coverage  # Numba is slow to import

            covered = (
                coverage(positions, specs.sensing_range, specs.field) if len(positions) else 0.0
            )
            return {"coverage": covered, "k_coverage": None}
        if self._on_terrain is None:
            from emulator.terrain.coverage import Coverage

            self._on_terrain = Coverage(
                terrain, sensor_from(self.world.scenario, specs.sensing_range)
            )
        return dict(self._on_terrain.metrics(positions))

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


def _traffic(totals: Counter[str]) -> Row:
    received, meant = totals["messages_received"], totals["messages_received"] + totals["missed"]
    return {
        "messages_sent": totals["messages_sent"],
        "messages_received": received,
        "delivery_ratio": received / meant if meant else None,
        **{name: sum(totals[cause] for cause in causes) for name, causes in _DROPS.items()},
    }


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
