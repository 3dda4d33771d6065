import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from areas import shapely_area
from nodes import Field
from nodes.sensing import added_area, coverage, outline

# Multiples of 5 give discs that coincide, touch, or sit on an edge or a corner.
coordinate = st.floats(-30, 130) | st.integers(-4, 24).map(lambda n: 5.0 * n)
point = st.tuples(coordinate, coordinate)
radii = st.sampled_from([5.0, 20.0, 80.0])


@given(st.lists(point, min_size=1, max_size=25), radii)
def test_coverage_agrees_with_shapely(points, radius):
    field = Field(-10, 5, 100, 85)
    expected = shapely_area(points, radius, field) / (110 * 80)
    assert coverage(np.array(points), radius, field) == pytest.approx(expected, abs=2e-5)


@given(point, st.lists(point, max_size=12), radii)
def test_added_area_is_the_difference_of_unions(new, points, radius):
    field, discs = Field(0, 0, 100, 80), np.reshape(points, (-1, 2))
    expected = shapely_area([*points, new], radius, field) - shapely_area(points, radius, field)
    arcs = outline(discs, radius, 100.0, 80.0)
    assert added_area(*new, discs, arcs, radius, 100.0, 80.0) == pytest.approx(expected, abs=0.1)


def test_a_disc_in_a_corner_covers_a_quarter_of_itself():
    assert coverage(np.array([[10.0, 10.0]]), 2, Field(0, 0, 10, 10)) == pytest.approx(
        math.pi / 100
    )


def test_a_dense_crowd():
    points, field = np.random.default_rng(0).normal(50, 8, (600, 2)), Field(0, 0, 100, 100)
    assert coverage(points, 10, field) == pytest.approx(
        shapely_area(points, 10, field) / 1e4, abs=2e-5
    )
