"""The deployment baselines."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from protocols.deployment.voronoi import centroid, clip, minimax
from support import distances, run, write_layout

BASELINES = [("vfa", {}), ("voronoi", {"rule": "lloyd"}), ("voronoi", {"rule": "minimax"})]


@given(st.integers(0, 10**6))
def test_cells_and_their_middles_agree_with_shapely(seed):
    others = np.random.default_rng(seed).uniform(-9, 9, (6, 2))
    cell = [-9 - 9j, 9 - 9j, 9 + 9j, -9 + 9j]
    for x, y in others:
        cell = clip(cell, complex(x, y), (x * x + y * y) / 2)
    box = shapely.box(-9, -9, 9, 9)
    cells = shapely.voronoi_polygons(shapely.MultiPoint([(0, 0), *others]), extend_to=box)
    expected = next(c for c in cells.geoms if c.contains(shapely.Point(0, 0))) & box
    assert centroid(cell) == pytest.approx(complex(*expected.centroid.coords[0]))
    farthest = max(abs(corner - minimax(cell)) for corner in cell)
    assert farthest == pytest.approx(shapely.minimum_bounding_radius(expected))


@pytest.mark.parametrize(("protocol", "params"), BASELINES)
def test_nodes_spread_over_the_field(protocol, params):
    result = run(protocol, nodes=40, params=params, origin="-500,300")
    assert result.metrics["initial_coverage"] < 0.8 < 0.95 < result.metrics["coverage"]


@pytest.mark.parametrize(("protocol", "params"), BASELINES)
def test_nodes_at_one_spot_part(tmp_path, protocol, params):
    result = run(
        protocol, layout=write_layout(tmp_path, [(0, 0)] * 4), field="80x80", params=params
    )
    assert (distances(result.positions) + 99 * np.eye(4)).min() > 20


def test_two_nodes_come_to_rest_at_the_spacing(tmp_path):
    layout = write_layout(tmp_path, [(150, 150), (155, 150)])
    result = run("vfa", layout=layout, field="300x300", params={"least_move": 0})
    assert distances(result.positions)[0, 1] == pytest.approx(20 * 3**0.5, abs=0.1)
