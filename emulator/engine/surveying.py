"""Works out a region's part of the metrics, in a form that merges exactly with the others'."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from emulator.engine.core.structs import rows
from emulator.engine.crew import Crew
from emulator.engine.geometry import Ids
from emulator.engine.orders import Floats, Shape, Tally
from emulator.engine.roster import Roster

_MAX_SHOWN, _LONGEST_TEXT = 16, 40


def _simple(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        short = isinstance(value, str) and len(value) <= _LONGEST_TEXT
        if (short or value is None or isinstance(value, int | float)) and name[:4] != "est_":
            yield name, value


class Surveyor:
    def __init__(self, crew: Crew, roster: Roster) -> None:
        self.crew, self.machine, self.network, self.roster = (
            crew,
            crew.machine,
            crew.network,
            roster,
        )
        self.ids = np.array(crew.ids)
        self.shared = np.zeros(len(self.ids), bool)
        """For each known node, whether another host knows it too."""
        self._estimates: Floats | None = None
        self._seen: tuple[int, int] | None = None
        """The counts of changes of places and of the roster, at the last tally."""

    def chart(self, border: Ids) -> None:
        self.shared = np.arange(len(self.machine.core.places.ids)) >= len(self.ids)
        self.shared[self.machine.core.places.rows_of(border)] = True
        self._seen = None

    def tally(self, time: int) -> Tally:
        machine, places, own = self.machine, self.machine.core.places, len(self.ids)
        tally = Tally(machine.counts(), logbook=self.crew.logbook.take(), reported=self._reported())
        if self.network.power_profile is not None:
            tally.counts |= machine.usage(time)
        machine.advance(time)
        self.roster.advance(time)
        seen, self._seen = self._seen, (places.changes, self.roster.changes)
        moved = seen is None or places.moving or seen[0] != places.changes
        tally.estimates = self._new_estimates()
        if moved or seen != self._seen or tally.estimates:
            points = machine.survey(time)
            if moved and self.crew.motion.itineraries:
                tally.places = self.ids, points[:own]
            if moved or seen != self._seen:
                tally.shape = self._shape(time, points[:, :2])
            if self._estimates is not None and self.network.localizing:
                errors = np.hypot(*(self._estimates - points[:own, :2]).T)[self.network.without_gps]
                tally.errors = errors[~np.isnan(errors)]
        return tally

    def _reported(self) -> dict[int, dict[str, Any]] | None:
        changed, self.crew.reported = self.crew.reported, set()
        if (watched := self.network.watched) is None:
            return None
        nodes = (self.crew.stations[row] for row in changed if watched[row])
        return {node.id: dict(islice(_simple(node._values), _MAX_SHOWN)) for node in nodes}

    def _new_estimates(self) -> tuple[Ids, Floats] | None:
        changed, self.crew.estimates = self.crew.estimates, {}
        if not changed:
            return None
        if self._estimates is None:
            self._estimates = np.full((len(self.ids), 2), np.nan)
        nodes = list(changed)
        self._estimates[nodes] = np.array([*changed.values()], float)
        return self.ids[nodes], self._estimates[nodes]

    def _shape(self, time: int, points: Floats) -> Shape:
        specs, alive, covered = self.network.specs, self.roster.alive, 0
        ids = rows(self.machine.core.places.ids)
        if (widest := self.network.widest_sensing) and not self.network.senses_terrain:
            from nodes.sensing import covered_parts  # Numba is slow to import

            radii = self.network.sensing_ranges(ids)
            live = np.flatnonzero(alive & (radii > 0))
            live = live[ids[live].argsort()]
            covered = covered_parts(
                points[live], live < len(self.ids), radii[live], widest, specs.field
            )
        roots, border = self.machine.roots(time, alive), np.flatnonzero(self.shared & alive)
        inner = (roots == np.arange(len(roots))) & alive
        inner[roots[border]] = False
        return Shape(covered, int(inner.sum()), ids[border], ids[roots[border]])
