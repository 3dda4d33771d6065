import numpy as np
import pytest

from areas import shapely_area
from emulator import InputError
from emulator.engine.metrics.merging import summarize
from emulator.scenario.terrain import TerrainSettings, sensor_from
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import generate
from emulator.terrain.maps import TerrainMap
from nodes import Protocol
from protocols.deployment import Lodico
from support import run, write_layout


def mean_of(metric, results):
    return np.mean([result.metrics[metric] for result in results])


@pytest.mark.slow
def test_the_headline_run_covers_the_field_with_little_movement():
    results = [run("lodico", nodes=100, seed=seed) for seed in range(8)]
    assert mean_of("coverage", results) >= 0.99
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


@pytest.mark.parametrize(
    ("start", "cycles"), [pytest.param("corner", 100, marks=pytest.mark.slow), ("centre", 30)]
)
def test_a_drop_spreads_over_the_field(start, cycles):
    result = run("lodico", start=start, params={"cycles": cycles})
    assert np.ptp(result.start_positions, axis=0) == pytest.approx([20, 20], abs=2)
    assert (result.metrics["coverage"] > 0.97, result.notes) == (True, [])


@pytest.mark.slow
def test_without_the_push_or_the_time_a_crowd_stays():
    stuck = run("lodico", start="corner", params={"push": False, "cycles": 12})
    hurried = run("lodico", start="corner", params={"cycles": 12})
    assert 1.5 * stuck.metrics["coverage"] < hurried.metrics["coverage"] < 0.9
    assert "raise --param cycles" in hurried.notes[0]


def test_nodes_at_one_spot_spread_out(tmp_path):
    result = run("lodico", layout=write_layout(tmp_path, [(50, 50)] * 40), field="190x190")
    assert result.metrics["initial_coverage"] == pytest.approx(np.pi * 400 / 190**2)
    assert result.metrics["coverage"] > 0.95


def test_a_network_that_is_dense_everywhere_is_not_stirred():
    assert run("lodico", field="150x150", params={"cycles": 10}).metrics["mean_distance"] < 5


@pytest.fixture
def half_void(tmp_path):
    heights = generate("undulating", (40, 40), 4, 1, 0).heights
    heights[:, 20:] = np.nan
    np.save(tmp_path / "hills.npy", heights)
    return {"terrain": tmp_path / "hills.npy", "cell_size": 5, "nodes": 20, "field": None}


@pytest.mark.parametrize("protocol", ["lodico", "vfa", "voronoi"])
@pytest.mark.parametrize("start", [None, "190,100"])
def test_no_node_stops_where_there_is_no_data(half_void, protocol, start):
    result = run(protocol, start=start, **half_void)
    assert result.positions[:, 0].max() < 100
    assert any("terrain hides" in note for note in result.notes) == (protocol != "lodico")


def test_the_map_helps_and_is_the_same_on_any_partition(half_void):
    seeing, blind = (run("lodico", params={"use_map": it}, **half_void) for it in (True, False))
    assert seeing.metrics["coverage"] > blind.metrics["coverage"] + 0.15
    assert run("lodico", actors=3, **half_void).digest == seeing.digest


@pytest.mark.parametrize("settings", [{}, {"sensing_model": "sigmoid", "fusion": "independent"}])
def test_the_maps_gains_are_differences_of_coverage(settings):
    terrain, sensor = (
        generate("rough", (30, 20), 2, 2, 1),
        sensor_from(TerrainSettings(**settings), 12),
    )
    points, others = np.random.default_rng(0).random((2, 6, 2)) * (60, 40)
    coverage = Coverage(terrain, sensor)
    shares = [coverage.metrics(np.vstack([others, it]))["coverage"] for it in (others[:0], *points)]
    gains = TerrainMap(terrain, sensor).gains(points, others)
    assert gains == pytest.approx((np.array(shares[1:]) - shares[0]) * 2400, abs=1e-3)


def test_the_odometers_error():
    class Walker(Protocol):
        def start(self):
            self.node.report(seconds=self.node.move_by(30, -40, speed=2))

    exact, noisy = (run(Walker, nodes=500, gps=False, odometry_percent=it) for it in (None, 4))
    assert exact.positions - exact.start_positions == pytest.approx(np.tile([30, -40], (500, 1)))
    assert (noisy.positions - exact.positions).std(axis=0) == pytest.approx([2, 2], rel=0.1)
    assert noisy.reports == [{"seconds": 25.001}] * 500


def test_without_gps_nodes_deploy_on_their_estimates():
    world = {"nodes": 25, "anchors": 5, "gps": False, "odometry_percent": 5}
    result = run("lodico", params={"cycles": 12}, **world)
    errors = np.linalg.norm(result.estimates - result.positions, axis=1)[~result.anchors]
    assert result.metrics["coverage"] > 0.95 > result.metrics["initial_coverage"]
    assert 0 < result.metrics["localization_median_error"] == pytest.approx(np.median(errors))
    assert errors.max() < 3
    assert run("lodico", params={"cycles": 12}, actors=3, **world).digest == result.digest


@pytest.mark.parametrize("anchors", [None, 2])
def test_without_gps_it_needs_anchors(anchors):
    with pytest.raises(InputError, match="add --anchors"):
        run("lodico", gps=False, anchors=anchors)


def test_a_lone_node_leaves_the_corner(tmp_path):
    result = run("lodico", layout=write_layout(tmp_path, [(0, 0)]), field="100x100")
    assert result.metrics["coverage"] == pytest.approx(np.pi * 400 / 1e4, rel=0.01)


def test_the_field_grows_with_the_nodes():
    assert run("lodico", nodes=400, params={"cycles": 1}).scenario.field == (600, 600)


def test_convergence_is_the_first_cycle_that_stays_near_the_end():
    coverages = [0.5, 0.9, 0.7, 0.897, 0.903, 0.9]
    history = [{"time": at, "cycle": at, "coverage": it} for at, it in enumerate(coverages)]
    assert summarize(history)["convergence_cycle"] == 3


def test_one_default_run_covers_the_field():
    metrics = run("lodico").metrics
    assert metrics["coverage"] > 0.98 and metrics["mean_distance"] < 35
