import numpy as np
import pytest

import emulator
from nodes import Field
from protocols.localization import multilateration
from protocols.localization.multilateration import locate
from support import distances, run, write_layout

PAPER = {"ranging": "uniform", "noise_percent": 2}
AS_WRITTEN = {"iterations": 4, "mirror": False, "whole_field": True, "every_iteration": True}


@pytest.mark.slow
def test_our_variant_errs_far_less_than_the_algorithm_as_written():
    def median_error(params):
        results = [run("ade", seed=seed, params=params, **PAPER) for seed in range(11)]
        return np.median([result.metrics["localization_mse"] for result in results])

    assert median_error({"iterations": 4}) < min(1, median_error(AS_WRITTEN) / 3)


@pytest.mark.parametrize(("every_iteration", "solves"), [(False, 1), (True, 4)])
def test_as_written_a_node_ranges_and_searches_the_field_in_every_iteration(
    tmp_path, monkeypatch, every_iteration, solves
):
    searches, minimize = [], multilateration.minimize

    def watched(objective, box, data, **search):
        if search["generations"] > 1:  # not the warm-up
            searches.append((box.tolist(), tuple(data[:, 2])))
        return minimize(objective, box, data=data, **search)

    monkeypatch.setattr(multilateration, "minimize", watched)
    layout = write_layout(tmp_path, [(10, 10), (20, 10), (10, 20), (15, 15)])
    params = AS_WRITTEN | {"every_iteration": every_iteration}
    run("ade", layout=layout, anchor_ids="0,1,2", field="100x80", origin="0,0", params=params)
    boxes, ranges = zip(*searches, strict=True)
    assert boxes == ([[0, 100], [0, 80]],) * solves
    assert len(set(ranges)) == solves


def test_every_iteration_needs_an_end():
    with pytest.raises(emulator.InputError, match="needs iterations"):
        run("ade", params={"every_iteration": True})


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
