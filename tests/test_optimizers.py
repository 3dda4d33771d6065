import itertools

import numpy as np
import pytest

from protocols.optimizers import METHODS, compile_objective, minimize
from protocols.optimizers.ade import group_best_ranks


@compile_objective
def sphere(point, centre):
    return ((point - centre) ** 2).sum()


@pytest.mark.parametrize("method", METHODS)
def test_a_shifted_sphere(method):
    centre = [1, -2, 3, 0.5]
    best = minimize(sphere, [(-5, 5)] * 4, data=centre, method=method, generations=600)
    np.testing.assert_allclose(best.point, centre, atol=1e-3)
    assert len(best.history) == 601
    assert (np.diff(best.history) <= 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_python_objective_is_only_asked_inside_the_box(method):
    asked = []

    def slope(point):
        asked.append(point)
        return np.nan if point[0] > 1.9 else point.sum()

    best = minimize(slope, [(1, 2), (3, 4)], method=method, generations=300)
    assert best.cost == pytest.approx(4, abs=0.01)
    assert (np.min(asked, axis=0) >= (1, 3)).all()
    assert (np.max(asked, axis=0) <= (2, 4)).all()


def test_an_objectives_exception_comes_through():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda point: 1 / 0, [(0, 1)])


def test_the_best_of_a_group_has_the_ranks_that_enumeration_gives():
    best = [min(group) for group in itertools.combinations(range(9), 3)]
    expected = np.cumsum(np.bincount(best, minlength=9)) / len(best)
    np.testing.assert_allclose(group_best_ranks(9, 3), expected)
