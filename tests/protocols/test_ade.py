import numpy as np
import pytest

import emulator
from nodes import Field, Range, on
from nodes.testing import Harness
from protocols.localization import Ade, Fix, multilateration
from protocols.localization.ade import WeightedFix
from protocols.localization.multilateration import locate
from protocols.localization.weighted import fit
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
    result = run("ade", seed=seed, params={"weighted": False})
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


def test_weights_stop_the_flips():
    def totals(params):
        results = [run("ade", seed=seed, params=params) for seed in range(8)]
        errors = np.concatenate([np.hypot(*(it.estimates - it.positions).T) for it in results])
        gross = sum(it.metrics["localization_gross_errors"] for it in results)
        assert gross == (errors > 30 / 4).sum()
        return gross, np.nanmean(errors**2)

    (gross, squared), (plain_gross, _) = totals({}), totals({"weighted": False})
    assert gross <= 1 and squared < 1 and plain_gross > 10


def test_a_fit_has_the_error_that_it_states():
    rng, places = np.random.default_rng(0), np.array([(30, 50), (55, 75), (70, 40), (48, 44)])
    ranges = np.hypot(*(places - 50).T)
    sigmas, errors, stated = 0.02 * ranges, [], []
    for _ in range(300):
        rows = np.column_stack([places, rng.normal(ranges, sigmas), sigmas**-2])
        found = fit(rows, Field(0, 0, 100, 100), rng=rng)
        errors.append((found.x - 50) ** 2 + (found.y - 50) ** 2)
        stated.append(found.uncertainty**2)
    units = (places - 50) / ranges[:, None] / sigmas[:, None]
    bound = np.linalg.inv(units.T @ units).trace()
    assert np.mean(errors) == pytest.approx(bound, rel=0.2)
    assert np.median(stated) == pytest.approx(bound, rel=0.1)


def hear(node, sender, fix, truth=(50, 60)):
    node.deliver(fix, sender)
    node.deliver(Range(float(np.hypot(fix.x - truth[0], fix.y - truth[1])), 0.3), sender)
    node.advance(2)


def test_references_in_a_line_give_no_estimate_until_another_settles_it():
    node = Harness(Ade, position=None, field=Field(0, 0, 100, 100))
    for sender, x in enumerate((35, 50, 70), 1):
        hear(node, sender, Fix(x, 50, True))
    node.protocol.at_end()
    assert (node.reports, node.take()) == ({}, []) and "ambiguous" in node.notes[0]
    hear(node, 4, Fix(45, 75, False))
    (fix,) = node.take()
    assert (fix.x, fix.y) == pytest.approx((50, 60), abs=0.01) and 0.2 < fix.uncertainty < 0.5


def test_an_unsure_reference_counts_for_little():
    node = Harness(Ade, position=None, field=Field(0, 0, 100, 100))
    for sender, place in enumerate([(35, 50), (65, 50), (50, 80)], 1):
        hear(node, sender, Fix(*place, True))
    hear(node, 4, WeightedFix(60, 60, False, 8.0), truth=(55, 60))
    assert node.reports["references"] == 4
    assert node.reports["est_x"] == pytest.approx(50, abs=0.05)


def test_a_subclass_hears_every_fix_as_a_fix():
    class Listener(Ade):
        @on(Fix)
        def listen(self, message, reception):
            self.node.report(heard=message.x)

    node = Harness(Listener, position=None)
    node.deliver(WeightedFix(7.0, 0.0, False, 1.0))
    assert node.reports == {"heard": 7}


@pytest.mark.parametrize("params", [AS_WRITTEN, {"mirror": False}, {"whole_field": True}])
def test_the_papers_settings_have_no_weights(params):
    plain = run("ade", params=params | {"weighted": False, "references": 6})
    assert run("ade", params=params).digest == plain.digest
    with pytest.raises(emulator.InputError, match="weighted needs mirror"):
        run("ade", params=params | {"weighted": True})


@pytest.mark.parametrize(
    ("points", "anchors", "unlocalized"),
    [
        ([(0, 0)], "0", 0),
        ([(5, 5)] * 5, "0,1,2", 0),
        ([(0, 0), (10, 0), (20, 0), (10, 7)], "0,1,2", 1),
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
