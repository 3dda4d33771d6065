import itertools
import typing

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import emulator
from emulator.planning import greedy, operators, planners, searches
from emulator.planning.settings import TerrainMethod
from emulator.planning.wavelet_ga import least_covered
from emulator.scenario.terrain import TerrainSettings, sensor_from
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import generate
from support import read_csv, real_data, run

METHODS = typing.get_args(TerrainMethod)


@pytest.fixture
def island(tmp_path):
    heights = generate("undulating", (24, 18), 1, 1, 3).heights
    heights[:, :7] = heights[8:11, 12:15] = np.nan
    np.save(tmp_path / "island.npy", heights[::-1])
    return tmp_path / "island.npy", heights


@pytest.mark.parametrize("sensors", [1, 7])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_repeats_and_keeps_to_the_ground(island, method, sensors):
    settings = {"terrain": island[0], "method": method, "sensors": sensors, "iterations": 15}
    plan = emulator.plan_terrain(**settings)
    columns, rows = plan.positions.astype(int).T
    assert len(np.unique(plan.positions, axis=0)) == sensors
    assert not np.isnan(island[1][rows, columns]).any()
    scores = [row["coverage"] for row in plan.history]
    assert np.diff(scores).min(initial=0) > -1e-12
    assert plan.metrics["coverage"] >= scores[-1] - 1e-9
    assert plan.summary() == emulator.plan_terrain(**settings).summary()


@pytest.mark.parametrize("method", METHODS)
def test_every_cell_can_take_a_sensor(method):
    plan = emulator.plan_terrain(size="3x2", sensors=6, method=method, iterations=3)
    assert len(np.unique(plan.positions, axis=0)) == 6


@pytest.mark.parametrize("fusion", ["best", "independent"])
@pytest.mark.parametrize("seed", range(3))
def test_greedy_finds_the_optimum_of_a_small_terrain(seed, fusion):
    model = {"sensing_model": "sigmoid", "fusion": fusion}
    coverage = Coverage(
        generate("rough", (7, 6), 1, 1, seed), sensor_from(TerrainSettings(**model), 3)
    )
    optimum = coverage.of(np.array(list(itertools.combinations(range(42), 3)))).max()
    plan = emulator.plan_terrain(
        terrain="rough", size="7x6", sensors=3, sensing_range=3, seed=seed, iterations=200, **model
    )
    assert plan.metrics["coverage"] == pytest.approx(optimum)


def test_greedy_from_summits_comes_close_to_greedy_from_all_cells(monkeypatch):
    full = emulator.plan_terrain(size="40x40", sensors=6, iterations=20).metrics["coverage"]
    monkeypatch.setattr(greedy, "STORE_ENTRIES", 50_000)
    thin = emulator.plan_terrain(size="40x40", sensors=6, iterations=20).metrics["coverage"]
    assert thin > full - 0.02


@pytest.mark.parametrize(
    ("method", "walk", "kept"),
    [("wtds1-ga", None, True), ("sds-ga", "sub-region", True), ("sds-ga", None, False)],
)
def test_which_mutations_keep_one_sensor_in_each_sub_region(method, walk, kept):
    plan = emulator.plan_terrain(paper="unaldi", method=method, walk=walk, iterations=30)
    assert ((plan.positions // 8).tolist() == [[x, y] for y in range(8) for x in range(8)]) == kept


def test_the_papers_lattice_has_rows_of_three_two_and_three():
    plan = emulator.plan_terrain(paper="ko", method="lattice", spacing=30 * 3**0.5)
    expected = [(x, y) for x in (0, 50, 100) for y in (5, 95)] + [(24, 50), (76, 50)]
    assert cdist(expected, plan.positions).min(axis=1).max() < 1


@pytest.mark.parametrize("genes", ["sensors", "coordinates"])
def test_only_coordinate_genes_give_a_child_the_x_and_y_of_different_parents(monkeypatch, genes):
    def on_the_diagonal(coverage, count, rng):
        return 21 * rng.choice(20, count, replace=False)

    monkeypatch.setattr(searches, "at_random", on_the_diagonal)
    monkeypatch.setattr(searches, "_MUTATION_CHANCE", 0)
    plan = emulator.plan_terrain(size="20x20", sensors=4, method="ga-uniform", genes=genes)
    assert np.equal(*plan.positions.T).all() == (genes == "sensors")


def test_annealing_that_never_cools_is_worse():
    settings = {"size": "32x32", "method": "sa-one"}
    hot = emulator.plan_terrain(temperatures="9,9", **settings).metrics["coverage"]
    assert hot < emulator.plan_terrain(**settings).metrics["coverage"] - 0.03


def test_the_wavelet_points_to_the_least_covered_quarter():
    windows = np.ones((200, 8, 8))
    windows[:, 0, 0] = 0
    windows[:, 4:, :4] = 0.8
    spots = least_covered(windows, np.random.default_rng(0))
    assert set(map(tuple, spots)) == set(itertools.product(range(4, 8), range(4)))


def test_parsing_keeps_shared_genes_and_prefers_distant_ones():
    mothers, fathers = np.tile([1, 2, 3], (2000, 1)), np.tile([100, 2, 1], (2000, 1))
    rng = np.random.default_rng(0)
    children = operators.parsing(mothers, fathers, rng, lambda genes: genes[:, None] * 1.0)
    assert {tuple(sorted(child)) for child in children} == {(1, 2, 3), (1, 2, 100)}
    assert (children == 100).sum() / 2000 == pytest.approx(294 / 394, abs=0.03)


@pytest.mark.parametrize(
    ("crossover", "cuts"), [(operators.one_point, 1), (operators.two_point, 2)]
)
def test_a_crossover_changes_parent_at_its_cuts(crossover, cuts):
    children = crossover(np.zeros((99, 9)), np.ones((99, 9)), np.random.default_rng(0))
    assert np.abs(np.diff(children)).sum(axis=1).max() == cuts


def test_roulette_follows_the_scores():
    picks = operators.roulette(np.array([1.0, 0, 3]), 4000, np.random.default_rng(0))
    assert np.bincount(picks) / 4000 == pytest.approx([0.25, 0, 0.75], abs=0.02)


@pytest.mark.pages
def test_a_run_measures_the_coverage_that_was_planned(emulate, tmp_path):
    model = "--sensing-range 7 --sensing-model exponential --sensor-height 0.5"
    plan = emulate(f"plan terrain --terrain rough --iterations 5 --out p --json {model}").json
    assert list(read_csv("p/layout.csv")[0]) == ["id", "x", "y"]
    assert (tmp_path / "p/plan.png").read_bytes().startswith(b"\x89PNG")
    flags = "--layout p/layout.csv --terrain p/terrain.asc --duration 0.1 --backend local --json"
    metrics = emulate(f"{flags} {model}").json["metrics"]
    assert (metrics["coverage"], metrics["k_coverage"]) == (plan["coverage"], plan["k_coverage"])
    assert "--force" in emulate("plan terrain --out p").err


def test_a_run_scatters_its_nodes_on_the_ground_only(island):
    result = run("lodico", terrain=island[0], duration=0.1, sensing_range=2)
    columns, rows = result.positions.astype(int).T
    assert not np.isnan(island[1][rows, columns]).any()


def test_cells_without_data_are_no_area():
    plan = emulator.plan_terrain(terrain=real_data("terrain/hugo_site.asc"), method="random")
    assert plan.metrics["usable_cells"] == 55 * 76 - 2028


def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    def interrupt(done, text):
        if done > 0.01:
            raise KeyboardInterrupt

    with pytest.raises(emulator.Interrupted) as stop:
        planners.execute("terrain", {"method": "sds-ga"}, tmp_path, False, interrupt)
    assert not stop.value.result.complete
    assert len(read_csv(tmp_path / "layout.csv")) == 16


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--size 3x3 --sensors 10", "only 9 usable cells"),
        ("--size 9000x9000", "over the limit"),
        ("--size 900x900 --sensing-range 400", "over the limit"),
        ("--terrain roughh", "did you mean 'rough'"),
        ("--terrain void.npy", "no usable ground"),
        ("--terrain short.asc", "3 values, but its header promises 4"),
        ("--terrain huge.asc", "over the limit"),
        ("--method gredy", "did you mean 'greedy'"),
        ("--walk sub-region", "walk is for sds-ga, sds-sga"),
        ("--method sa-one --temperatures 1,0", "temperatures"),
        ("--method lattice --spacing 50", "fit at a spacing of 50 m"),
        ("--method lattice --spacing 0.001", "at least a cell"),
        ("--sensing-range nan", "finite"),
    ],
)
def test_bad_input_names_its_cause(emulate, tmp_path, flags, cause):
    np.save("void.npy", np.full((3, 3), np.nan))
    (tmp_path / "short.asc").write_text("ncols 2\nnrows 2\ncellsize 1\n1 2\n3\n")
    (tmp_path / "huge.asc").write_text("ncols 90000\nnrows 90000\ncellsize 1\n1 2\n3\n")
    finished = emulate(f"plan terrain {flags}")
    assert finished.status == 2 and cause in finished.err
