"""Placements that take no notice of the heights."""

import math

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree, QhullError, Voronoi

from emulator.errors import InputError
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import Cells, Terrain
from nodes.kernels import Floats
from nodes.node import Field


def at_random(coverage: Coverage, count: int, rng: Generator) -> Cells:
    return rng.choice(coverage.terrain.usable, count, replace=False)


def lattice(coverage: Coverage, count: int, rng: Generator, spacing: float | None = None) -> Cells:
    """A triangular lattice, centred on the field: by default the widest with enough points."""
    terrain, field = coverage.terrain, coverage.terrain.field
    centre = np.array([field.x_min + field.x_max, field.y_min + field.y_max]) / 2
    if spacing is not None:
        return _spaced(terrain, centre, spacing, count)
    spacing = math.sqrt(2 * terrain.area / count)
    while True:
        offsets = _offsets(field, spacing)
        # A point too near the edge would waste half of its disc.
        room = np.maximum(np.array([field.width, field.height]) / 2 - spacing / 4, 0)
        offsets = offsets[(np.abs(offsets) <= room).all(axis=1) & terrain.holds(centre + offsets)]
        if len(offsets) >= count:
            inner = np.argsort(np.hypot(*offsets.T), kind="stable")[:count]
            return terrain.cells_at(centre + offsets[inner])
        spacing *= 0.99


def _offsets(field: Field, spacing: float) -> Floats:
    rise = spacing * math.sqrt(3) / 2
    wide, high = math.ceil(field.width / spacing / 2), math.ceil(field.height / rise / 2)
    columns, rows = np.meshgrid(np.arange(-wide, wide + 1), np.arange(-high, high + 1))
    return np.stack([(columns + rows % 2 / 2) * spacing, rows * rise], -1).reshape(-1, 2)


def _spaced(terrain: Terrain, centre: Floats, spacing: float, count: int) -> Cells:
    """The centre is on a point, or else between two. A point just off the ground moves on to it."""
    if spacing < max(terrain.cell_size):
        raise InputError(f"spacing should be at least a cell, {max(terrain.cell_size):g} m")
    max_count = 0
    for shift in (0, spacing / 2):
        points = centre + _offsets(terrain.field, spacing) - (shift, 0)
        cells = terrain.snap(points)
        near = terrain.holds(points) | (
            np.hypot(*(terrain.centres(cells) - points).T) < spacing / 4
        )
        if near.sum() >= count:
            inner = np.argsort(np.hypot(*(points[near] - centre).T), kind="stable")[:count]
            return np.asarray(cells[near][inner])
        max_count = max(max_count, int(near.sum()))
    raise InputError(
        f"sensors is {count:,}, but only {max_count:,} fit at a spacing of {spacing:g} m"
    )


def delaunay(coverage: Coverage, count: int, rng: Generator) -> Cells:
    """Sensors along the edges, then one by one at the centre of the largest empty circle."""
    terrain, field = coverage.terrain, coverage.terrain.field
    spacing = max(2 * coverage.sheds.sensor.range, 4 * (field.width + field.height) / count)
    xs = np.linspace(field.x_min, field.x_max, max(1, round(field.width / spacing)) + 1)
    ys = np.linspace(field.y_min, field.y_max, max(1, round(field.height / spacing)) + 1)
    edge = [(x, y) for x in xs for y in ys[[0, -1]]] + [(x, y) for y in ys for x in xs[[0, -1]]]
    sensors = np.unique(terrain.snap(np.array(edge)))[:count]
    while len(sensors) < count:
        points = terrain.centres(sensors)
        try:  # Voronoi's vertices are the centres of the circles around Delaunay's triangles
            centres = terrain.snap(Voronoi(points - terrain.origin).vertices + terrain.origin)
        except QhullError:  # too few, or all in a line
            centres = sensors
        if np.isin(centres, sensors).all():
            centres = np.setdiff1d(terrain.usable, sensors)
        radii = KDTree(points).query(terrain.centres(centres))[0]
        sensors = np.append(sensors, centres[radii.argmax()])
    return sensors
