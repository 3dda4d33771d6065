"""Works out a region's part of the metrics, in a form that merges exactly with the others'."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from emulator.engine.core.jit.structs import rows
from emulator.engine.energy.consumers import HARVESTED, LEFT, in_parts
from emulator.engine.geometry import Floats, Ids
from emulator.engine.metrics.liveness import Liveness
from emulator.engine.metrics.partial import CoveragePart, PartialMetrics
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.sync.halo import Halo

_MAX_SHOWN, _LONGEST_TEXT = 16, 40


def _simple(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        short = isinstance(value, str) and len(value) <= _LONGEST_TEXT
        if (short or value is None or isinstance(value, int | float)) and name[:4] != "est_":
            yield name, value


class Sampler:
    def __init__(self, runtime: NodeRuntime, liveness: Liveness) -> None:
        self.runtime, self.simulator, self.network, self.liveness = (
            runtime,
            runtime.simulator,
            runtime.network,
            liveness,
        )
        self.ids = np.array(runtime.ids)
        self._shared = np.zeros(len(self.ids), bool)
        """For each known node, whether another host knows it too."""
        self._covers = len(self.ids)
        """The coverage of the first so many known nodes is this host's part."""
        self._unseen: set[int] = set()
        """The rows that have reported since the last look."""
        self._estimates: Floats | None = None
        self._seen: tuple[int, int] | None = None
        """The counts of changes of positions and of liveness, at the last sample."""

    def set_halo(self, halo: Halo, is_first_host: bool) -> None:
        """If each host knows all nodes and their links, the first works out coverage alone."""
        positions, self._seen = self.simulator.core.positions, None
        known = np.arange(len(positions.ids))
        if halo.is_whole and self.network.radio.links is None:
            self._covers, self._shared = len(known) if is_first_host else 0, known < 0
        else:
            self._shared = known >= len(self.ids)
            self._shared[positions.rows_of(halo.border)] = True

    def sample(self, time: int) -> PartialMetrics:
        simulator, positions, own = self.simulator, self.simulator.core.positions, len(self.ids)
        sample = PartialMetrics(
            simulator.counts(),
            protocol_log=self.runtime.protocol_log.take(),
            reported=self._reported(),
            mac=self.runtime.mac_figures(),
        )
        if self.network.power_profile is not None:
            sample.counts |= simulator.energy_totals(time)
        if self.network.has_batteries:
            consumption, capacities = simulator.consumption(time), self.network.batteries(self.ids)
            some = np.isfinite(capacities)
            charges = consumption[some, LEFT] / capacities[some]
            sample.counts["charges"] = in_parts(charges)
            sample.counts["harvested"] = in_parts(consumption[:, HARVESTED])
            sample.min_charge = float(charges.min(initial=1.0))
        simulator.advance(time)
        seen, self._seen = self._seen, (positions.changes, self.liveness.changes)
        moved = seen is None or positions.moving or seen[0] != positions.changes
        sample.estimates = self._new_estimates()
        if moved or seen != self._seen or sample.estimates:
            points = simulator.positions(time)
            if moved and self.runtime.mobility.trajectories:
                sample.positions = self.ids, points[:own]
            if moved or seen != self._seen:
                sample.coverage = self._coverage_part(time, points[:, :2])
            if self._estimates is not None and self.network.localizing:
                errors = np.hypot(*(self._estimates - points[:own, :2]).T)[self.network.without_gps]
                sample.errors = errors[~np.isnan(errors)]
        return sample

    def take_new_reports(self) -> dict[int, dict[str, Any]]:
        """As of the last sample."""
        changed, self._unseen, nodes = self._unseen, set(), self.runtime.nodes
        return {nodes[row].id: dict(nodes[row]._values) for row in changed}

    def _reported(self) -> dict[int, dict[str, Any]] | None:
        changed, self.runtime.reported = self.runtime.reported, set()
        self._unseen |= changed
        if (watched := self.network.watched) is None:
            return None
        nodes = (self.runtime.nodes[row] for row in changed if watched[row])
        return {node.id: dict(islice(_simple(node._values), _MAX_SHOWN)) for node in nodes}

    def _new_estimates(self) -> tuple[Ids, Floats] | None:
        changed, self.runtime.estimates = self.runtime.estimates, {}
        if not changed:
            return None
        if self._estimates is None:
            self._estimates = np.full((len(self.ids), 2), np.nan)
        nodes = list(changed)
        self._estimates[nodes] = np.array([*changed.values()], float)
        return self.ids[nodes], self._estimates[nodes]

    def _coverage_part(self, time: int, points: Floats) -> CoveragePart:
        if not self._covers:
            return CoveragePart(0, 0, self.ids[:0], self.ids[:0])
        specs, alive, covered = self.network.specs, self.liveness.alive, 0
        ids = rows(self.simulator.core.positions.ids)
        if (widest := self.network.widest_sensing) and not self.network.senses_terrain:
            from nodes.sensing import covered_parts  # Numba is slow to import

            radii = self.network.sensing_ranges(ids)
            live = np.flatnonzero(alive & (radii > 0))
            live = live[ids[live].argsort()]
            covered = covered_parts(
                points[live], live < self._covers, radii[live], widest, specs.field
            )
        roots, border = (
            self.simulator.component_roots(time, alive),
            np.flatnonzero(self._shared & alive),
        )
        inner = (roots == np.arange(len(roots))) & alive
        inner[roots[border]] = False
        return CoveragePart(covered, int(inner.sum()), ids[border], ids[roots[border]])
