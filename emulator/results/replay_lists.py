"""What a run's page lists beyond its map: further nodes, and when nodes went off and came on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.metrics.liveness import MAX_LISTED
from emulator.results.node_table import can_die
from emulator.results.result import Result

MAX_NODES = 10_000
MAX_EVENTS = 20_000
EXTREMES = 20


def nodes_off_the_map(result: Result, columns: dict[str, Any], shown: list[int]) -> list[int]:
    """All of them; or of too many, those that a table sorted by some number would start with."""
    if len(result.labels) <= max(MAX_NODES, len(shown)):
        return sorted({*range(len(result.labels))} - {*shown})
    errors = np.hypot(*(result.estimates - result.positions[:, :2]).T)
    wanted = set(_extremes(np.where(result.anchors, np.nan, errors)))
    for values in columns.values():
        numbers = [it if isinstance(it, int | float) and abs(it) < 1e300 else None for it in values]
        wanted.update(_extremes(np.array(numbers, float)))
    return sorted(wanted - {*shown})


def _extremes(values: NDArray[np.float64]) -> list[int]:
    ranked = values.argsort(kind="stable")[: np.count_nonzero(~np.isnan(values))]
    return [*ranked[:EXTREMES].tolist(), *ranked[-EXTREMES:].tolist()]


def power_events(result: Result, shown: list[int]) -> dict[str, Any] | None:
    """Of too many, those of the nodes on the map; of still too many, those `before` some time.

    None if the run was stopped before they were gathered.
    """
    if can_die(result.scenario) and result.died_at is None:
        return None
    events, on_map = result.power_events, set(shown)
    before = events[-1][0] if len(events) >= MAX_LISTED else None
    if len(events) > MAX_EVENTS:
        events = [event for event in events if event[1] in on_map]
    of_all_nodes = len(events) == len(result.power_events)
    if len(events) > MAX_EVENTS:
        before = events[MAX_EVENTS][0]
    return {
        "ofAllNodes": of_all_nodes,
        "before": before,
        "list": [
            (time, id, result.labels[id], cause)
            for time, id, cause in events
            if before is None or time < before
        ],
    }
