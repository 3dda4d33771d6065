"""Global metrics, from true positions and the hosts' tallies."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.ledger import AT_SENDERS
from emulator.engine.core.meter import USES
from emulator.engine.geometry import Ids, count_components
from emulator.engine.orders import Tally
from emulator.engine.roster import Roster
from emulator.world.network import Network
from nodes.node import SECOND

Row = dict[str, Any]
CONVERGED_WITHIN = 0.005
"""Coverage has converged once it stays this close to its final value."""
_DROPS = {
    "frames_lost": ("lost", "jammed", "cut-off"),
    "collisions": ("collision", "half-duplex"),
    "retries": ("retries",),
    "sends_failed": AT_SENDERS,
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
    def __init__(self, network: Network, roster: Roster) -> None:
        self.network, self.roster = network, roster
        self.positions, self.metres = network.positions, np.zeros(network.node_count)
        self.estimates = np.full((network.node_count, 2), np.nan)
        self.counts: dict[int, dict[str, int]] = {}
        self.roots: dict[int, tuple[Ids, Ids]] = {}
        self._shape: Row = {}
        self._on_terrain: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """Without a large cache, and what belongs to one partition."""
        return vars(self) | {"_on_terrain": None, "counts": {}, "roots": {}}

    def sample(self, time: int, tallies: dict[int, Tally], switched: bool) -> Sample:
        roster = self.roster
        if moved := [tally.places for tally in tallies.values() if tally.places]:
            self.positions = self.positions.copy()
            for ids, places in moved:
                self.positions[ids, :2], self.metres[ids] = places[:, :2], places[:, 2]
        self.roots |= {host: tally.roots for host, tally in tallies.items() if tally.roots}
        if moved or switched:
            pairs = map(np.concatenate, zip(*self.roots.values(), strict=True))
            self._shape = self._measure_coverage(self.positions[roster.alive]) | {
                "live_nodes": int(roster.alive.sum()),
                "components": count_components(roster.alive, *pairs),
                "mean_distance": float(self.metres.mean()),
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
            "cycle": None if self.network.cycle is None else -(-time // self.network.cycle),
            **self._shape,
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
        names = [f"energy_{use}" for use in USES]
        if (draws := self.network.draws) is None:
            return dict.fromkeys(["energy", *names])
        rates = zip(names, (*draws.watts, draws.joules_a_metre), strict=True)
        parts = {name: totals[name] / SECOND * rate for name, rate in rates}
        return {"energy": math.fsum(parts.values()), **parts}

    def _measure_coverage(self, positions: NDArray[np.float64]) -> Row:
        specs, terrain = self.network.specs, self.network.terrain
        if specs.sensing_range is None:
            return {"coverage": None, "k_coverage": None}
        if terrain is None or self.network.sensor is None:
            from nodes.sensing import coverage  # Numba is slow to import

            covered = (
                coverage(positions, specs.sensing_range, specs.field) if len(positions) else 0.0
            )
            return {"coverage": covered, "k_coverage": None}
        if self._on_terrain is None:
            from emulator.terrain.coverage import Coverage

            self._on_terrain = Coverage(terrain, self.network.sensor)
        return dict(self._on_terrain.metrics(positions))

    def _localization(self) -> Row:
        row: Row = dict.fromkeys(_LOCALIZATION)
        if self.network.gps:
            return row
        unknown = ~self.network.anchors
        errors = np.hypot(*(self.estimates[unknown] - self.positions[unknown, :2]).T)
        errors = errors[~np.isnan(errors)]
        row["unlocalized"] = int(unknown.sum()) - len(errors)
        if len(errors):
            row["localization_mse"] = float(np.mean(errors**2))
            row["localization_median_error"] = float(np.median(errors))
            row["localization_worst_error"] = float(errors.max())
        return row


def _traffic(totals: Counter[str]) -> Row:
    received = totals["messages_received"]
    # A unicast is missed if its sender is done with it, and it has not been received.
    unicasts_missed = max(0, totals["unicasts_settled"] - totals["unicasts_received"])
    meant = received + totals["missed"] + unicasts_missed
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
