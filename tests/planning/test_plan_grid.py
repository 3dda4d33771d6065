import itertools
import math

import numpy as np
import pytest

import emulator

# From an independent integer program: the fewest sensors that discriminate, and that only cover.
MINIMA = {
    "4x3": (6, 4), "4x4": (7, 4), "5x3": (6, 4), "6x3": (8, 5), "6x4": (10, 7), "5x5": (10, 7),
    "6x5": (12, 8), "7x3": (9, 6), "7x4": (12, 7), "8x3": (10, 7), "9x3": (11, 7), "10x3": (12, 8),
}  # fmt: skip


def worst_error(width, height, sensors, radius):
    points = list(itertools.product(range(width), range(height)))
    heard = {p: {tuple(s) for s in sensors if math.dist(p, s) <= radius} for p in points}
    if not all(heard.values()):
        return math.inf
    return max(math.dist(p, q) for p in points for q in points if heard[p] == heard[q])


@pytest.mark.parametrize("grid", MINIMA)
def test_cga_reaches_the_minimum_that_exact_proves(grid):
    found = emulator.plan_grid(grid=grid, iterations=60)
    proven = emulator.plan_grid(grid=grid, method="exact")
    assert len(found.positions) == len(proven.positions) == MINIMA[grid][0]
    assert proven.metrics["optimal"] and proven.metrics["cost_bound"] == MINIMA[grid][0]
    assert worst_error(*map(int, grid.split("x")), found.summary()["positions"], 1) == 0
    covering = emulator.plan_grid(grid=grid, discriminate=False, iterations=30)
    assert len(covering.positions) == MINIMA[grid][1]


@pytest.mark.parametrize("mend", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_each_search_beats_as_many_fresh_starts(mend):
    """On a grid so large that neither luck nor mending alone does the work."""
    settings = {"grid": "10x10" if mend else "8x6", "mend": mend}
    starts = [emulator.plan_grid(iterations=1, seed=seed, **settings) for seed in range(31)]
    for method in ("cga", "ga", "sa"):
        plan = emulator.plan_grid(method=method, iterations=30, **settings)
        assert len(plan.positions) < min(start.history[0]["cost"] for start in starts)


@pytest.mark.parametrize("method", ["cga", "ga", "sa"])
def test_without_mending_a_search_heeds_the_costs(tmp_path, method):
    np.savetxt(tmp_path / "costs.csv", np.random.default_rng(2).uniform(1, 9, (3, 4)), "%.2f", ",")
    settings = {"grid": "4x3", "costs": tmp_path / "costs.csv"}
    plan = emulator.plan_grid(method=method, mend=False, iterations=60, **settings)
    assert plan.metrics["cost"] == emulator.plan_grid(method="exact", **settings).metrics["cost"]
    assert worst_error(4, 3, plan.positions.tolist(), 1) == 0


@pytest.mark.parametrize("method", ["cga", "ga", "sa", "exact"])
@pytest.mark.parametrize(("radius", "budget"), [(1, 9), (1, 12), (1.5, 6), (2, 3), (9, 2)])
def test_a_budget_gives_the_error_that_trying_everything_gives(tmp_path, method, radius, budget):
    costs = np.random.default_rng(1).integers(1, 4, (3, 3))
    np.savetxt(tmp_path / "costs.csv", costs, "%d", ",")
    points = list(itertools.product(range(3), range(3)))
    least = min(
        worst_error(3, 3, chosen, radius)
        for count in range(1, 10)
        for chosen in itertools.combinations(points, count)
        if sum(costs[y, x] for x, y in chosen) <= budget
    )
    settings = {"radius": radius, "budget": budget, "method": method, "iterations": 10}
    plan = emulator.plan_grid(grid="3x3", costs=tmp_path / "costs.csv", **settings)
    assert plan.metrics["distance_error"] == pytest.approx(least)
    assert plan.metrics["cost"] == sum(costs[y, x] for x, y in plan.positions) <= budget


def test_a_table_of_costs_may_list_only_some_points(tmp_path):
    (tmp_path / "costs.csv").write_text("X;Y;Cost\n1;0;2,5\n")
    plan = emulator.plan_grid(grid="3x1", costs=tmp_path / "costs.csv", discriminate=False)
    assert plan.positions.tolist() == [[0, 0], [2, 0]]


def test_out_of_time_the_answer_is_valid_but_unproven():
    plan = emulator.plan_grid(grid="14x14", method="exact", time_limit=0.05)
    assert plan.metrics["discriminated"] and not plan.metrics["optimal"]
    assert plan.metrics["cost_bound"] < plan.metrics["cost"]


def test_the_layout_runs(emulate):
    assert emulate("plan grid --grid 1x1 --json").json["positions"] == [[0, 0]]
    assert "told apart" in emulate("plan grid --grid 4x3 --out p").out
    assert emulate("--layout p/layout.csv --duration 1 --backend local --json").json["nodes"] == 6


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--grid 2x1", "infeasible"),
        ("--grid 4x4 --budget 3 --method exact", "infeasible: covering the grid costs at least 4"),
        ("--grid 4x4 --budget 3", "infeasible"),
        ("--grid 1000x1000", "over the limit"),
        ("--grid 90x90 --radius 30", "over the limit"),
        ("--grid 4x4 --method exact --no-mend", "not for the method exact"),
        ("--grid 0x3", "grid"),
        ("", "grid is missing"),
    ],
)
def test_bad_input_names_its_cause(emulate, flags, cause):
    finished = emulate(f"plan grid {flags}")
    assert finished.status == 2 and cause in finished.err
