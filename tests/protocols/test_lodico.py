import numpy as np
import pytest

from areas import shapely_area
from protocols.deployment import Lodico
from support import run, write_layout


def mean_of(metric, results):
    return np.mean([result.metrics[metric] for result in results])


def test_the_headline_run_covers_the_field_with_little_movement():
    results = [run("lodico", nodes=100, seed=seed) for seed in range(20)]
    assert mean_of("coverage", results) >= 0.985
    assert mean_of("mean_distance", results) <= 30
    first, field = results[0], (0, 0, 300, 300)
    for metric, points in (
        ("coverage", first.positions),
        ("initial_coverage", first.start_positions),
    ):
        assert first.metrics[metric] == pytest.approx(
            shapely_area(points, 20, field) / 9e4, abs=1e-4
        )


def test_lock_step_moves_much_further_than_slots():
    slotted, lock_step = (run("lodico", nodes=40, params={"slots": n}) for n in (8, 1))
    assert lock_step.metrics["mean_distance"] > 2 * slotted.metrics["mean_distance"]


@pytest.mark.parametrize(("hops", "known"), [(None, [1, 2]), (1, [1])])
def test_a_short_radio_range_is_made_up_for_by_relaying(tmp_path, hops, known):
    class Watcher(Lodico):
        def choose_target(self, x, y):
            self.node.report(known=sorted(self.neighbours))
            return x, y

    layout = write_layout(tmp_path, [(0, 0), (28, 0), (56, 0), (84, 0)])
    result = run(Watcher, layout=layout, radio_range=30, params={"hops": hops, "cycles": 1})
    assert result.reports[0]["known"] == known


def test_nodes_at_one_spot_spread_out(tmp_path):
    result = run("lodico", layout=write_layout(tmp_path, [(50, 50)] * 8), field="100x100")
    assert result.metrics["initial_coverage"] == pytest.approx(np.pi * 400 / 1e4)
    assert result.metrics["coverage"] > 0.7


def test_a_lone_node_leaves_the_corner(tmp_path):
    result = run("lodico", layout=write_layout(tmp_path, [(0, 0)]), field="100x100")
    assert result.metrics["coverage"] == pytest.approx(np.pi * 400 / 1e4, rel=0.01)


def test_the_field_grows_with_the_nodes():
    assert run("lodico", nodes=400, params={"cycles": 1}).scenario.field == (600, 600)


def test_convergence_is_the_first_cycle_that_stays_near_the_end():
    result = run("lodico", nodes=30)
    gaps = [abs(row["coverage"] - result.metrics["coverage"]) for row in result.history]
    cycle = result.metrics["convergence_cycle"]
    assert gaps[cycle - 1] > 0.005 >= max(gaps[cycle:])
