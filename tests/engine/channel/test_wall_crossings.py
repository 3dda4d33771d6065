"""The compiled search for walls, against Shapely."""

import numpy as np
import pytest
import shapely

from emulator.engine.channel.walls import WallGrid
from emulator.engine.core.jit.compiler import entry_point
from emulator.network.radio import Walls


def searcher(ends, loss, excess, radio_range=10):
    walls = Walls(np.reshape(ends, (-1, 2, 2)).astype(float), np.array(loss), np.array(excess))
    grid = WallGrid.of(walls, radio_range)
    search = entry_point(grid, ())

    def add_up(link):
        grid.link.x, grid.link.y, grid.link.to_x, grid.link.to_y = map(float, np.ravel(link))
        search()
        return grid.link.loss, grid.link.excess

    return add_up


@pytest.mark.parametrize(
    ("count", "length", "radio_range", "origin"),
    [(1, 90, 30, 0), (40, 60, 1, -50), (3000, 3, 30, 5e6), (3000, 3, 1e8, 0), (300, 200, 1e-3, 0)],
)
def test_random_walls_are_crossed_as_shapely_says(count, length, radio_range, origin):
    rng = np.random.default_rng(count)
    starts = rng.random((count, 1, 2)) * 100 + origin
    ends = np.hstack([starts, starts + rng.uniform(-length, length, (count, 1, 2))])
    loss, excess = rng.random((2, count))
    links = rng.uniform(-20, 120, (300, 2, 2)) + origin
    links[:50, 1, 0], links[50:100, 1, 1] = links[:50, 0, 0], links[50:100, 0, 1]
    crossed = shapely.crosses(shapely.linestrings(links)[:, None], shapely.linestrings(ends))
    add_up = searcher(ends, loss, excess, radio_range)
    found = [add_up(link) for link in links]
    assert crossed.any()
    assert found == pytest.approx(np.column_stack([crossed @ loss, crossed @ excess]), abs=1e-9)
    # To the last bit, whatever the direction, the order of the walls and the size of a cell
    other = searcher(ends[::-1, ::-1], loss[::-1], excess[::-1], radio_range * 7)
    assert [other(link[::-1]) for link in links] == found


def by_shapely(link, lines, effects):
    """The manual's rule, on whole coordinates: each point once, on the cheaper side."""
    line, sums = shapely.LineString(link), []
    met = shapely.intersection(line, lines)
    inner = shapely.intersects(line, lines) & ~shapely.intersects(line.boundary, lines)
    inner &= shapely.get_type_id(met) == shapely.GeometryType.POINT
    for side in (1e-4, -1e-4):
        points = {}
        for at in np.flatnonzero(inner & shapely.crosses(line.offset_curve(side), lines)):
            place = round(line.project(met[at]), 6)
            points[place] = max(points.get(place, (0, 0)), effects[at])
        sums.append(tuple(np.sum([(0, 0), *points.values()], axis=0)))
    return min(sums)


@pytest.mark.parametrize("seed", range(6))
def test_ends_joints_and_overlaps_on_a_lattice(seed):
    """Also turned, scaled and far from the origin, where rounding takes points off their lines."""
    rng = np.random.default_rng(seed)
    ends, links = (it[(it[:, 0] != it[:, 1]).any(1)] for it in rng.integers(5, size=(2, 150, 2, 2)))
    ends, effects = ends[: 4 + 8 * seed], rng.integers(4, size=(2, 4 + 8 * seed))
    lines, pairs = shapely.linestrings(ends), [*map(tuple, effects.T)]
    expected = [by_shapely(link, lines, pairs) for link in links]
    assert shapely.touches(shapely.linestrings(links)[:, None], lines).sum() > 50
    assert shapely.overlaps(shapely.linestrings(links)[:, None], lines).any() or seed < 2
    turn = np.array([[np.cos(seed + 1), np.sin(seed + 1)], [-np.sin(seed + 1), np.cos(seed + 1)]])
    for move in (lambda it: it, lambda it: it @ turn * 3.7 + (4e5, 5e6)):
        add_up = searcher(move(ends), *effects, radio_range=1)
        assert [add_up(move(link)) for link in links] == expected
        assert [add_up(move(link[::-1])) for link in links] == expected


CASES = {
    "a straight joint": ([(5, -1, 5, 0), (5, 0, 5, 1)], 1),
    "into a corner": ([(6, -1, 5, 0), (5, 0, 6, 1)], 1),
    "past a corner": ([(4, 1, 5, 0), (5, 0, 6, 1)], 0),
    "past a free end": ([(5, 0, 5, 1)], 0),
    "along a wall": ([(2, 0, 8, 0)], 0),
    "along a step in a wall": ([(3, -1, 3, 0), (3, 0, 7, 0), (7, 0, 7, 1)], 1),
    "along the side of a room": ([(3, 1, 3, 0), (3, 0, 7, 0), (7, 0, 7, 1)], 0),
    "a wall that two rooms share": ([(5, -1, 5, 1), (5, 3, 5, -2)], 1),
    "where two walls cross": ([(4, -1, 6, 1), (4, 1, 6, -1)], 1),
    "from a node on a wall": ([(0, -1, 0, 1)], 0),
    "a double wall": ([(5, -1, 5, 1), (5.001, -1, 5.001, 1)], 2),
}


@pytest.mark.parametrize("case", CASES)
def test_what_touching_costs(case):
    walls, crossings = CASES[case]
    add_up = searcher(walls, [3] * len(walls), [0.5] * len(walls))
    assert add_up((0, 0, 10, 0)) == add_up((10, 0, 0, 0)) == (3 * crossings, 0.5 * crossings)
    assert add_up((5, 0, 5, 0)) == (0, 0)
