import numpy as np
import pytest

from nodes import Field
from protocols.localization.multilateration import locate
from support import distances, run, write_layout

PAPER = {"ranging": "uniform", "noise_percent": 2}


def test_the_papers_setting_has_a_small_median_error():
    results = [run("ade", seed=seed, params={"iterations": 4}, **PAPER) for seed in range(50)]
    assert np.median([result.metrics["localization_mse"] for result in results]) <= 0.35


@pytest.mark.parametrize("count", [3, 4, 6])
def test_exact_references_give_the_position_to_a_millimetre(count):
    rng, found = np.random.default_rng(count), 0
    for _ in range(200):
        truth = rng.uniform(0, 100, 2)
        others = rng.uniform(0, 100, (400, 2))
        ranges = np.linalg.norm(others - truth, axis=1)
        references = np.column_stack([others, ranges])[ranges < 30][:count]
        found += (
            np.linalg.norm(locate(references, Field(0, 0, 100, 100), rng=rng).point - truth) < 1e-3
        )
    assert found >= 190


@pytest.mark.parametrize("seed", range(4))
def test_each_iteration_settles_the_nodes_with_three_references(seed):
    result = run("ade", seed=seed)
    linked, settled = distances(result.positions) <= 30, result.anchors.copy()
    for row in result.history[1:]:
        settled |= linked[:, settled].sum(axis=1) >= 3
        assert row["unlocalized"] == (~settled).sum()
    assert (linked[~settled][:, settled].sum(axis=1) < 3).all()


def test_the_error_metrics_follow_from_the_estimates():
    result = run("ade", seed=3, params={"iterations": 2})
    errors = np.linalg.norm(result.estimates - result.positions, axis=1)
    errors = errors[~np.isnan(errors)]
    assert result.metrics["cycles"] == 2
    assert result.metrics["localization_mse"] == pytest.approx(np.mean(errors**2))
    assert result.metrics["localization_median_error"] == pytest.approx(np.median(errors))
    assert result.metrics["localization_worst_error"] == pytest.approx(errors.max())


@pytest.mark.parametrize(
    ("points", "anchors", "unlocalized"),
    [
        ([(0, 0)], "0", 0),
        ([(5, 5)] * 5, "0,1,2", 0),
        ([(0, 0), (10, 0), (20, 0), (10, 7)], "0,1,2", 0),
        ([(0, 0), (10, 0), (5, 5), (5, 9)], "0,1", 2),
        ([(0, 0), (100, 0), (0, 100), (100, 100)], "0,1,2", 1),
    ],
    ids=["one node", "one spot", "collinear", "two anchors", "no neighbours"],
)
def test_degenerate_layouts_run(tmp_path, points, anchors, unlocalized):
    result = run("ade", layout=write_layout(tmp_path, points), anchor_ids=anchors)
    assert result.metrics["unlocalized"] == unlocalized


def test_no_anchors():
    metrics = run("ade", anchors=0).metrics
    assert (metrics["unlocalized"], metrics["localization_mse"]) == (48, None)
