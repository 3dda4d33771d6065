"""Reads the files that say which nodes there are, and where."""

from dataclasses import dataclass

import numpy as np

from emulator.inputs.layout import Layout
from emulator.inputs.movement import Trace
from emulator.inputs.traces import read_trace
from emulator.scenario import WAYPOINT
from emulator.terrain.ground import Terrain
from emulator.world import placement, trace_matching
from emulator.world.request import Request


@dataclass(frozen=True)
class Site:
    terrain: Terrain | None
    layout: Layout | None
    trace: Trace | None
    labels: tuple[str, ...]


def read_site(request: Request) -> Site:
    """A layout's own radio range goes into the request's scenario."""
    scenario, asked, notes, read = request.scenario, request.asked, request.notes, request.inputs
    assert scenario.nodes is not None
    terrain = placement.terrain_of(scenario, asked, notes, read)
    layout, trace = placement.layout_of(scenario, asked, terrain, notes), None
    labels = layout.all_labels() if layout else tuple(map(str, range(scenario.nodes)))
    if layout is not None:
        sides = " x ".join(f"{side:,.5g}" for side in np.ptp(layout.positions, axis=0))
        read.append(f"{scenario.layout}: {len(labels):,} nodes over {sides} m; {layout.understood}")
    if (path := scenario.mobility) is not None and path != WAYPOINT:
        moves = read_trace(path, notes)
        if layout is None:
            labels = trace_matching.nodes_of(path, moves, asked.nodes, scenario.nodes)
        trace = trace_matching.matched(path, moves, labels, layout is not None, notes)
        read.append(trace_matching.describe(path, moves))
    if layout and layout.radio_range and asked.radio_range is None:
        request.scenario = scenario.model_copy(update={"radio_range": layout.radio_range})
    return Site(terrain, layout, trace, labels)
