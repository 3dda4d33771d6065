"""Which nodes there are, where they start, and which of them know that."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.layout import Layout
from emulator.inputs.movement import Trace
from emulator.world import node_types, placement
from emulator.world.request import Request
from emulator.world.site_files import Site
from emulator.world.star import with_gateways_spread
from nodes.specs import Field

_Area = tuple[tuple[float, float], tuple[float, float]]
"""A corner and a size."""


@dataclass(frozen=True)
class Deployment:
    area: _Area
    layout: Layout
    """With every node at its start."""
    group_ids: list[list[int]]
    type_numbers: NDArray[np.int8] | None
    traces: list[Trace | None]
    """The scenario's own, and then each group's."""
    anchors: NDArray[np.bool_]
    gps: bool
    without_gps: NDArray[np.bool_]

    @property
    def field(self) -> Field:
        (x, y), (width, height) = self.area
        return Field(x, y, x + width, y + height)


def deploy(request: Request, site: Site, radio_range: float, is_star: bool) -> Deployment:
    scenario, labels, count = request.scenario, site.labels, len(site.labels)
    anchors = placement.anchors_of(scenario, request.asked, request.usual, site.layout, labels)
    gps, groups = not anchors.any() if scenario.gps is None else scenario.gps, scenario.groups or ()
    area = _area(request, site, radio_range, gps)
    request.scenario = placement.with_groups_moved(scenario, request.asked, request.usual, area)
    layout = site.layout or placement.scattered(count, area, site.terrain, scenario)
    layout, ids = placement.with_starts(layout, site.trace), node_types.ids_in(groups, labels)
    positions, traces = node_types.placed(request, ids, labels, layout.positions)
    if is_star and not (site.layout or site.trace or site.terrain or scenario.start):
        positions = with_gateways_spread(request.scenario, ids, positions, area)
    layout = dataclasses.replace(layout, positions=positions)
    if site.terrain is not None:
        placement.check_on_terrain(layout, site.terrain)
    numbers = node_types.type_numbers(ids, count)
    with_gps = np.array([gps, *(gps if it.gps is None else it.gps for it in groups)])
    without_gps = ~anchors & ~with_gps[0 if numbers is None else numbers]
    if without_gps.any() and positions.shape[1] > 2 and (rise := np.ptp(positions[:, 2])) > 0:
        request.notes.append(
            f"the nodes' heights differ by up to {rise:.3g} m, and localization takes slant ranges "
            "for distances on the plane: errors may be larger than a stated uncertainty"
        )
    return Deployment(area, layout, ids, numbers, [site.trace, *traces], anchors, gps, without_gps)


def _area(request: Request, site: Site, radio_range: float, gps: bool) -> _Area:
    terrain, layout, trace = site.terrain, site.layout, site.trace
    if terrain is not None:
        return terrain.origin, (terrain.field.width, terrain.field.height)
    if not layout and not (trace and len(trace.starts) == len(site.labels)):
        return placement.field_for_count(request.asked, request.usual, len(site.labels))
    points = placement.with_starts(layout, trace).positions[:, :2] if layout else np.empty((0, 2))
    points = np.vstack([points, *(trace.points() if trace else ())])
    notes = request.notes if layout and layout.rescaled else None
    return placement.field_around(points, request.asked, radio_range, gps, notes)
