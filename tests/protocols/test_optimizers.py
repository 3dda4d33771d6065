import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from protocols.optimizers import classic, compile_objective, minimize
from protocols.optimizers.ade import adapt, ade, group_best_ranks
from protocols.optimizers.population import cross
from protocols.optimizers.rng import cauchy_shares, new_state, normal_shares, pick_pair
from protocols.optimizers.sade import learn
from support import OPTIMIZERS, RIVALS


@compile_objective
def sphere(point, centre):
    return ((point - centre) ** 2).sum()


@pytest.mark.parametrize("method", OPTIMIZERS)
def test_a_shifted_sphere(method):
    centre = [1, -2, 3, 0.5]
    best = minimize(sphere, [(-5, 5)] * 4, data=centre, method=method, generations=600)
    np.testing.assert_allclose(best.point, centre, atol=1e-3)
    assert len(best.history) == 601
    assert (np.diff(best.history) <= 0).all()


@pytest.mark.parametrize("method", OPTIMIZERS)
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


def test_ade_moves_a_centre_towards_the_winners_power_mean():
    moved = adapt(0.5, np.array([0.04, 0.7, 0.81]), np.array([0, 2]), 0.9)
    assert moved == pytest.approx(0.9 * 0.5 + 0.1 * stats.pmean([0.04, 0.81], 1.5))


def test_ade_draws_f_and_cr_around_the_centres_that_it_adapts(monkeypatch):
    """Equations 13 to 20, followed through the uncompiled loop."""
    drawn = {"cauchy_shares": [], "normal_shares": []}
    for name, value in ("cauchy_shares", [0.3, 0.95, 0.3]), ("normal_shares", [0.2, 0.7, 0.1]):

        def fill(state, centre, spread, shares, seen=drawn[name], value=value):
            shares[:] = value[len(seen)]
            seen.append(centre)

        monkeypatch.setattr(f"protocols.optimizers.ade.{name}", fill)

    def three_win(objective, data, trials, members, costs, winners):
        winners[:3] = 0, 1, 2
        return 3

    monkeypatch.setattr("protocols.optimizers.ade._select_all", three_win)
    monkeypatch.setattr("protocols.optimizers.ade.scatter", lambda *_: (np.eye(8), np.zeros(8)))
    for name, stand_in in {"uniform": 0.5, "below": 0, "pick_pair": (0, 1)}.items():
        monkeypatch.setattr(f"protocols.optimizers.ade.{name}", lambda *_, it=stand_in: it)
    for name in ("rank", "cross", "confine"):
        monkeypatch.setattr(f"protocols.optimizers.ade.{name}", lambda *_: None)
    ade.py_func(0, None, None, 8, np.empty(4), None)
    scale, rate = 0.905 * 0.5 + 0.095 * 0.3, 0.9005 * 0.6 + 0.0995 * 0.2
    assert drawn["cauchy_shares"] == pytest.approx([0.5, scale, 0.905 * scale + 0.095 * 0.95])
    assert drawn["normal_shares"] == pytest.approx([0.6, rate, 0.9005 * rate + 0.0995 * 0.7])


@compile_objective
def rastrigin(point, data):
    return (point**2 + 10 - 10 * np.cos(2 * np.pi * point)).sum()


@compile_objective
def rosenbrock(point, data):
    return (100 * (point[1:] - point[:-1] ** 2) ** 2 + (1 - point[:-1]) ** 2).sum()


@compile_objective
def ackley(point, data):
    spread, ripple = np.sqrt((point**2).mean()), np.cos(2 * np.pi * point).mean()
    return 20 + np.e - 20 * np.exp(-0.2 * spread) - np.exp(ripple)


@pytest.mark.parametrize("method", OPTIMIZERS)
@pytest.mark.parametrize("function", [rastrigin, rosenbrock, ackley])
def test_standard_functions_in_two_dimensions(method, function):
    costs = [
        minimize(function, [(-4, 5.12)] * 2, method=method, generations=1500, rng=seed).cost
        for seed in range(9)
    ]
    assert np.median(costs) < 1e-3


@pytest.mark.parametrize("method", RIVALS)
def test_the_adaptive_rivals_solve_rastrigin_in_ten_dimensions(method):
    """Their authors all report this, and it takes their learning to work."""
    bounds = [(-5.12, 5.12)] * 10
    costs = [
        minimize(rastrigin, bounds, method=method, generations=2000, rng=s).cost for s in range(5)
    ]
    assert np.median(costs) < 1e-6


def test_the_five_strategies_are_the_papers_formulas():
    members, donor = 10.0 ** np.arange(7)[:, None], np.empty(1)
    (a, b, c, d, e, own, best), scale = members[:, 0], 0.5
    for strategy, expected in {
        classic.RAND_1: e + scale * (a - b),
        classic.BEST_1: best + scale * (a - b),
        classic.TARGET_TO_BEST_1: own + scale * (best - own) + scale * (a - b),
        classic.BEST_2: best + scale * (a - b) + scale * (c - d),
        classic.RAND_2: e + scale * (a - b) + scale * (c - d),
    }.items():
        classic.mutate(strategy, members, 5, 6, np.arange(5), scale, donor)
        assert donor[0] == expected


def test_sade_learns_success_rates_and_the_median_rate():
    chances, centres = np.zeros(2), np.full(2, 0.5)
    learn(np.array([0, 0, 0, 0, 1]), np.array([0.1, 0.9, 0.8, -1, -1]), chances, centres)
    assert chances == pytest.approx([0.76 / 0.77, 0.01 / 0.77])
    assert centres.tolist() == [0.8, 0.5]


@pytest.mark.parametrize(
    ("fill", "law"), [(cauchy_shares, stats.cauchy), (normal_shares, stats.norm)]
)
def test_shares_follow_their_truncated_distribution(fill, law):
    shares, cdf = np.empty(20_001), law(0.9, 0.1).cdf
    fill(new_state(np.random.default_rng(0)), 0.9, 0.1, shares)
    assert stats.kstest(shares, lambda x: (cdf(x) - cdf(0)) / (cdf(1) - cdf(0))).pvalue > 0.01


def test_every_pair_of_other_members_is_as_likely():
    state = new_state(np.random.default_rng(0))
    counts = Counter(pick_pair(state, 6, 2) for _ in range(10_000))
    assert set(counts) == set(itertools.permutations([0, 1, 3, 4, 5], 2))
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("rate", [0.0, 0.3, 1.0])
def test_crossover_keeps_one_axis_surely_and_each_other_at_its_rate(rate):
    state, own = new_state(np.random.default_rng(0)), np.arange(1.0, 5)
    donors, members = np.tile(own, (10_000, 1)), np.array([0 * own, -own])
    for donor in donors:
        cross(donor, members, 1, rate, state)
    assert (abs(donors) == own).all()
    assert (donors > 0).any(axis=1).all()
    np.testing.assert_allclose((donors > 0).mean(axis=0), 1 / 4 + 3 / 4 * rate, atol=0.02)
