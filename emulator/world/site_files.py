"""Reads the files that say which nodes there are, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emulator.errors import InputError
from emulator.inputs import link_tables
from emulator.inputs.layout import Layout
from emulator.inputs.layouts import in_order
from emulator.inputs.movement import Moves, Trace
from emulator.inputs.traces import read_trace
from emulator.network.radio import LinkTrace, MeasuredLinks
from emulator.scenario import MAX_NODES, WAYPOINT
from emulator.terrain.ground import Terrain
from emulator.world import placement, trace_matching
from emulator.world.link_trace import k7_mode, link_trace_of, refuse_k7_settings
from emulator.world.request import Request


@dataclass(frozen=True)
class Site:
    terrain: Terrain | None
    layout: Layout | None
    trace: Trace | None
    links: MeasuredLinks | None
    labels: tuple[str, ...]
    link_trace: LinkTrace | None = None

    @property
    def named_by_file(self) -> bool:
        return any(it is not None for it in (self.layout, self.trace, self.links))


def read_site(request: Request) -> Site:
    """A layout's own radio range goes into the request's scenario."""
    scenario, asked, notes, read = request.scenario, request.asked, request.notes, request.inputs
    assert scenario.nodes is not None
    terrain = placement.terrain_of(scenario, asked, notes, read)
    layout = placement.layout_of(scenario, asked, terrain, notes)
    labels = layout.all_labels() if layout else tuple(map(str, range(scenario.nodes)))
    if layout is not None:
        sides = " x ".join(f"{side:,.5g}" for side in np.ptp(layout.positions, axis=0))
        read.append(f"{scenario.layout}: {len(labels):,} nodes over {sides} m; {layout.understood}")
    path = None if scenario.mobility == WAYPOINT else scenario.mobility
    moves = read_trace(path, notes, bool(layout and layout.from_cooja)) if path else None
    table = trace = links = k7 = link_trace = None
    if scenario.links is not None:
        table, k7 = link_tables.read_link_table(
            scenario.links, scenario.links_columns, labels, notes, k7_mode(request) != "mean"
        )
    if k7 is None:
        refuse_k7_settings(request)
    by_place = layout is not None
    if layout is None and (moves or table):
        linked = link_tables.nodes_in(table) if table else []
        by_place = bool(moves and _counts_among(moves, linked))
        labels = _labels_without_layout(request, None if by_place else moves, linked) or labels
    if path and moves:
        trace = trace_matching.matched(path, moves, labels, by_place, notes)
        read.append(trace_matching.describe(path, moves))
        if layout is None:
            trace_matching.note_the_startless(path, trace, labels, notes)
    if table:
        links = link_tables.links_in(table, labels, notes, read)
        if layout is None and trace is None:
            read[-1] += "; without a layout, the nodes stand at random"
        link_trace = link_trace_of(request, k7, labels, links) if k7 else None
    if layout and layout.radio_range and asked.radio_range is None:
        request.scenario = request.scenario.model_copy(update={"radio_range": layout.radio_range})
    return Site(terrain, layout, trace, links, labels, link_trace)


def _counts_among(moves: Moves, linked: Sequence[str]) -> bool:
    """Whether the trace has no ids of its own, and only counts the nodes of the links."""
    return moves.naming == "indices" and all(int(name) < len(linked) for name in moves.names)


def _labels_without_layout(
    request: Request, moves: Moves | None, linked: list[str]
) -> tuple[str, ...]:
    """A file of links has all nodes, and so has a trace in which all have a start."""
    wanted, usual = request.asked.nodes, request.scenario.nodes or 0
    names = in_order([*linked, *(moves.names if moves else ())])
    has_all = bool(linked) or not moves or len(moves.trace.starts) == len(names)
    whole = has_all and wanted in (None, len(names))
    if whole or not all(name.isascii() and name.isdecimal() for name in names):
        others = (f"unnamed {number}" for number in range(len(names), wanted or 0))
        labels, count = (*names, *others)[:wanted], wanted or len(names)
    else:
        count = wanted or max(usual, *(int(name[:9]) + 1 for name in names))
        labels = tuple(map(str, range(min(count, MAX_NODES))))
    if count > MAX_NODES:
        file = request.scenario.links or request.scenario.mobility
        raise InputError(f"{file} should have between 1 and {MAX_NODES:,} nodes")
    return labels
