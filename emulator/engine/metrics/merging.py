"""Global metrics, merged from the hosts' parts."""

import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.counters import SEND_FAILURES
from emulator.engine.energy.consumers import EXTRA_USES, PARTS_A_JOULE, USES
from emulator.engine.geometry import Floats, count_components
from emulator.engine.metrics.end_to_end import EndToEnd
from emulator.engine.metrics.liveness import Liveness
from emulator.engine.metrics.partial import CoveragePart, Failure, MacFigures, PartialMetrics
from emulator.engine.metrics.protocol_log import ProtocolLog
from emulator.network import Network
from nodes.message import ProtocolError
from nodes.node import FIELD_PARTS, SECOND

Row = dict[str, Any]
CONVERGED_WITHIN = 0.005
"""Coverage has converged once it stays this close to its final value."""
GROSS_SHARE = 0.25
"""An error of localization is gross if it exceeds this share of the radio range."""
_DROPS = {
    "frames_lost": ("lost", "jammed", "cut-off", "too-faint", "no-demodulator"),
    "collisions": ("collision", "half-duplex"),
    "retries": ("retries",),
    "sends_failed": SEND_FAILURES,
    "sends_refused": ("channel-busy", "queue-full"),
}
_LOCALIZATION = (
    "unlocalized",
    "localization_mse",
    "localization_median_error",
    "localization_worst_error",
    "localization_gross_errors",
)


@dataclass(frozen=True)
class Sample:
    row: Row
    positions: NDArray[np.float64] | None
    """None if nothing changed since the sample before; likewise the others."""
    estimates: NDArray[np.float64] | None
    alive: NDArray[np.bool_] | None
    reported: dict[int, dict[str, Any]]


class Metrics:
    def __init__(self, network: Network, liveness: Liveness) -> None:
        self.network, self.liveness = network, liveness
        self.positions, self.metres = network.positions, np.zeros(network.node_count)
        self.estimates = np.full((network.node_count, 2), np.nan)
        self.totals: Counter[str] = Counter()
        self.moving = False
        """Whether any node has moved."""
        self.protocol_log, self.end_to_end = ProtocolLog(), EndToEnd(network.node_count)
        self.failure: Failure | None = None
        self._told = self.end_to_end.figures()
        self._coverages: dict[int, CoveragePart] = {}
        self._errors: dict[int, Floats] = {}
        self._row: Row = {}
        self._liveness_changes = -1
        self._batteries = int(np.isfinite(network.batteries()).sum())
        self._on_terrain: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """Without a large cache, and what belongs to one partition."""
        return vars(self) | {"_on_terrain": None, "_coverages": {}, "_errors": {}}

    def sample(self, time: int, parts: list[PartialMetrics]) -> Sample:
        """From every host's part, or from none if nothing has changed."""
        liveness = self.liveness
        liveness.advance(time)
        switched, self._liveness_changes = (
            liveness.changes != self._liveness_changes,
            liveness.changes,
        )
        if moved := [sample.positions for sample in parts if sample.positions]:
            self.positions, self.moving = self.positions.copy(), True
            for ids, places in moved:
                self.positions[ids, :2], self.metres[ids] = places[:, :2], places[:, 2]
        if estimated := [sample.estimates for sample in parts if sample.estimates]:
            self.estimates = self.estimates.copy()
            for ids, estimates in estimated:
                self.estimates[ids] = estimates
        if coverages := {host: it.coverage for host, it in enumerate(parts) if it.coverage}:
            self._coverages |= coverages
            self._row |= self._merge_coverage()
        errors = {host: it.errors for host, it in enumerate(parts) if it.errors is not None}
        if errors or "unlocalized" not in self._row:
            self._errors |= errors
            self._row |= self._localization()
        if parts:
            self.totals = Counter(parts[0].counts)
            for part in parts[1:]:
                self.totals.update(part.counts)
            counts = _of_messages(self.totals) if self.network.python_mac else self.totals
            self._row |= _traffic(counts) | self._energy(self.totals) | self._charge(parts)
            self._row |= _of_the_mac([part.mac for part in parts if part.mac])
        if protocol_logs := [sample.protocol_log for sample in parts if sample.protocol_log]:
            self._take_in(time, protocol_logs)
        cycle = None if self.network.cycle is None else -(-time // self.network.cycle)
        return Sample(
            {"time": time / SECOND, "cycle": cycle, **self._row, **self._told},
            self.positions if moved else None,
            self.estimates if estimated else None,
            liveness.alive.copy() if switched else None,
            {id: values for it in parts for id, values in (it.reported or {}).items()},
        )

    def digest(self) -> bytes:
        """Of the figures that protocols have fed. Nothing, if they have fed none."""
        fed = {name: value for name, value in self._told.items() if value is not None}
        return json.dumps(fed).encode() if fed else b""

    def _take_in(self, time: int, protocol_logs: list[ProtocolLog]) -> None:
        try:
            for protocol_log in protocol_logs:
                self.protocol_log.merge(protocol_log)
        except ProtocolError as error:
            self.failure = Failure(time, -1, str(error))
        self.failure = self.failure or self.end_to_end.take_in(self.protocol_log)
        own = self.protocol_log.metrics.figures()
        self._told = self.end_to_end.figures(own) | own

    def _merge_coverage(self) -> Row:
        covered, inner, border, roots = zip(*self._coverages.values(), strict=True)
        return self._coverage(sum(covered)) | {
            "live_nodes": int(self.liveness.alive.sum()),
            "components": sum(inner)
            + count_components(np.concatenate(border), np.concatenate(roots)),
            "mean_distance": float(self.metres.mean()),
        }

    def _energy(self, totals: Counter[str]) -> Row:
        names = [f"energy_{use}" for use in USES]
        if (power_profile := self.network.power_profile) is None:
            return dict.fromkeys(["energy", *names, "energy_other", "duty_cycle"])
        rates = zip(names, (*power_profile.watts, power_profile.joules_a_metre), strict=True)
        parts = {name: totals[name] / SECOND * rate for name, rate in rates}
        for use in EXTRA_USES:
            extra = totals[f"extra_{use}"] / PARTS_A_JOULE
            parts[f"energy_{use}"] = max(0.0, parts.get(f"energy_{use}", 0.0) + extra)
        *awake, asleep = (totals[name] for name in names[:-1])
        duty_cycle = sum(awake) / (sum(awake) + asleep) if asleep or any(awake) else None
        return {"energy": math.fsum(parts.values()), **parts, "duty_cycle": duty_cycle}

    def _charge(self, parts: list[PartialMetrics]) -> Row:
        if not self._batteries:
            return dict.fromkeys(["energy_harvested", "mean_charge", "min_charge"])
        harvests = any(kind.harvester for kind in self.network.node_types)
        return {
            "energy_harvested": self.totals["harvested"] / PARTS_A_JOULE if harvests else None,
            "mean_charge": self.totals["charges"] / (PARTS_A_JOULE * self._batteries),
            "min_charge": min(part.min_charge for part in parts),
        }

    def _coverage(self, parts: int) -> Row:
        """On terrain, sensors' views combine cell by cell, so that is worked out here."""
        network, alive = self.network, self.liveness.alive
        if network.terrain is None or not network.senses_terrain:
            covered = min(max(parts / FIELD_PARTS, 0.0), 1.0)
            return {"coverage": covered if network.widest_sensing else None, "k_coverage": None}
        if self._on_terrain is None:
            from emulator.terrain.coverage import MixedCoverage  # Numba is slow to import

            self._on_terrain = MixedCoverage(
                network.terrain, [it.sensor for it in network.node_types]
            )
        return dict(self._on_terrain.metrics(self.positions[alive], network.type_numbers()[alive]))

    def _localization(self) -> Row:
        row: Row = dict.fromkeys(_LOCALIZATION)
        if not self.network.localizing:
            return row
        errors = np.sort(np.concatenate([np.empty(0), *self._errors.values()]))
        row["unlocalized"] = int(np.count_nonzero(self.network.without_gps)) - len(errors)
        if len(errors):
            row["localization_mse"] = float(np.mean(errors**2))
            row["localization_median_error"] = float(np.median(errors))
            row["localization_worst_error"] = float(errors[-1])
            gross = errors > GROSS_SHARE * self.network.radio.range
            row["localization_gross_errors"] = int(np.count_nonzero(gross))
        return row


def _of_the_mac(parts: list[MacFigures]) -> Row:
    if not parts:
        return {}
    row: Row = {name: sum(part.totals[name] for part in parts) for name in parts[0].totals}
    for name in parts[0].times:
        counts, sums, greatest = zip(*(part.times[name] for part in parts), strict=True)
        row[f"{name}_mean"] = sum(sums) / (sum(counts) * SECOND) if any(counts) else None
        row[f"{name}_max"] = max(greatest) / SECOND if any(counts) else None
    return row


def _of_messages(totals: Counter[str]) -> Counter[str]:
    """Under a MAC in Python: with the protocols' messages in place of that MAC's frames."""
    broadcasts = totals["mac_received"] - totals["mac_unicasts_received"]
    same = ("received_in_range", "unicasts_done", "unicasts_received", "retries")
    counts = dict(totals) | dict.fromkeys(SEND_FAILURES, 0)
    counts |= {name: totals[f"mac_{name}"] for name in same}
    counts |= {
        "messages_sent": totals["mac_sent"],
        "messages_received": totals["mac_received"],
        "broadcasts_missed": max(0, totals["mac_meant"] - broadcasts),
        "missed_in_range": max(0, totals["mac_meant_in_range"] - counts["received_in_range"]),
        SEND_FAILURES[0]: totals["mac_failed"],  # only their sum is shown
    }
    return Counter(counts)


def _traffic(totals: Counter[str]) -> Row:
    received = totals["messages_received"]
    # A unicast is missed if its sender is done with it, and it has not been received.
    unicasts_missed = max(0, totals["unicasts_done"] - totals["unicasts_received"])
    in_range, unicasts = totals["received_in_range"], totals["unicasts_received"]
    return {
        "messages_sent": totals["messages_sent"],
        "messages_received": received,
        "delivery_ratio": _share(received, totals["broadcasts_missed"] + unicasts_missed),
        "broadcast_delivery": _share(in_range, totals["missed_in_range"]),
        "unicast_delivery": _share(unicasts, unicasts_missed),
        "ranges_measured": totals["ranges_measured"],
        "ranges_failed": totals["ranges_failed"],
        **{name: sum(map(totals.__getitem__, causes)) for name, causes in _DROPS.items()},
    }


def _share(received: int, missed: int) -> float | None:
    return received / (received + missed) if received or missed else None


def summarize(history: list[Row], moved: bool = False) -> Row:
    """The metrics of a whole run: the last row, and what only all rows can tell."""
    last = dict(history[-1])
    cycles, converged = last.pop("cycle"), None
    if cycles is not None and last["coverage"] is not None:
        for row in reversed(history):
            if abs(row["coverage"] - last["coverage"]) > CONVERGED_WITHIN:
                break
            converged = row["cycle"]
    track = [it for row in history if moved and (it := row["localization_mse"]) is not None]
    return {
        "coverage": last.pop("coverage"),
        "initial_coverage": history[0]["coverage"],
        "convergence_cycle": converged,
        "cycles": cycles,
        "simulated_seconds": last.pop("time"),
        **last,
        "localization_track_mse": math.fsum(track) / len(track) if track else None,
    }
