"""Groups, and what there is to sense."""

import math

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import connected_components

from emulator import InputError
from nodes import Protocol
from support import distances, run, write_layout


class Teller(Protocol):
    def start(self):
        node = self.node
        node.report(group=node.group, gps=node.position is not None, joules=node.energy)
        node.after(10, int)


def test_groups_take_their_ids_and_settings(emulate, tmp_path):
    groups = [
        {"name": "sink", "positions": [(150, 400)], "mains": True, "mobility": "none"},
        {"name": "blind", "count": 2, "gps": False, "battery": 700, "speed": 3},
        {"name": "first", "ids": [0, 2]},
    ]
    result = run(Teller, nodes=7, battery=500, mobility="waypoint", groups=groups)
    assert result.groups == ["first", "sink", "first", "blind", "blind", None, None]
    assert [report["group"] for report in result.reports] == result.groups
    assert [report["joules"] for report in result.reports] == [500, None, 500, 700, 700, 500, 500]
    assert [report["gps"] for report in result.reports] == [it != "blind" for it in result.groups]
    assert (result.metrics["unlocalized"], result.positions[1].tolist()) == (2, [150, 400])
    assert result.metrics["mean_distance"] == pytest.approx((4 * 60 + 2 * 180) / 7)


def test_flags_files_and_defaults_are_merged_by_name(emulate, tmp_path):
    (tmp_path / "s").mkdir()
    (tmp_path / "s/own.py").write_text(
        "from protocols.messaging import Beacon\nclass Own(Beacon):\n"
        " defaults = {'groups': [{'name': 'sink', 'count': 1, 'mains': True}]}"
    )
    (tmp_path / "s/s.toml").write_text(
        'protocol = "own.py"\nnodes = 4\nfield = "9x9"\n[[groups]]\nname = "fast"\ncount = 1\n'
        'protocol = "own.py"\n'
    )
    flags = "--group sink:positions=1,2,3,4 --group fast:params.period=0.5 --backend local"
    first = emulate(f"s/s.toml {flags} --json --out r").json
    assert first["metrics"]["messages_sent"] == 50
    assert first["scenario"]["groups"][0]["positions"] == [[1, 2], [3, 4]]
    assert first["scenario"]["groups"][0]["mains"] is True
    assert emulate("r/run.toml --json").json["digest"] == first["digest"]


@pytest.mark.parametrize("actors", [1, 5])
def test_ranges_of_a_groups_own(actors):
    groups = [
        {"name": "far", "count": 10, "radio_range": 150, "sensing_range": 70},
        {"name": "near", "count": 30, "radio_range": 30, "sensing_range": 0},
    ]
    result = run("beacon", field="600x500", sensing_range=20, groups=groups, actors=actors)
    reach, radii = np.repeat([[150, 70], [30, 0], [60, 20]], [10, 30, 60], axis=0).T
    hears = distances(result.positions) <= reach
    assert [report["heard"] for report in result.reports] == pytest.approx(
        10 * (hears.sum(1) - 1), abs=1
    )
    assert result.metrics["components"] == connected_components(hears & hears.T)[0]
    discs = shapely.buffer(shapely.points(result.positions), radii, quad_segs=512)
    area = shapely.union_all(discs).intersection(shapely.box(0, 0, 600, 500)).area
    assert result.metrics["coverage"] == pytest.approx(area / 300_000, rel=1e-5)


@pytest.mark.parametrize(
    ("groups", "complaint"),
    [
        (["a:ids=1,2", "b:ids=2"], "node 2 is in both a and b"),
        (["a:count=1", "a:count=2"], "two groups called a"),
        (["a:count=4", "b:count=2"], "the groups have 6 nodes"),
        (["a:mains=true"], "needs one of count"),
        (["a:count=1,mains=true,battery=3"], "either mains or a battery"),
        (["a:count=2,positions=1,1"], "differ in number"),
        (["a:positions=1,1,3"], "pairs of x and y"),
        (["a:count=1,batery=3"], "did you mean 'battery'"),
        ([{"name": "a", "count": 1, "batery": 3}], "did you mean 'battery'"),
        (["a:ids=9"], "unknown node in the group a"),
        (["a:count=1,protocol=flod"], "in the group a: unknown protocol"),
    ],
)
def test_bad_groups(groups, complaint):
    with pytest.raises(InputError, match=complaint):
        run("beacon", nodes=5, groups=groups)


class Feeler(Protocol):
    def start(self):
        self.values = []
        for time in range(1, 11):
            self.node.after(time, self.feel)

    def feel(self):
        self.values.append(self.node.sense("it"))
        self.node.report(values=self.values)


def felt(phenomenon, **settings):
    reports = run(Feeler, phenomena={"it": phenomenon}, **settings).reports
    return np.array([report["values"] for report in reports], float)


def test_a_function_is_sensed_at_the_true_place_with_noise(tmp_path):
    (tmp_path / "weather.py").write_text("def heat(x, y, t):\n    return x + 2 * y + 3 * t")
    world = {"nodes": 100, "gps": False}
    x, y = run(Teller, **world).positions.T
    truth = (x + 2 * y)[:, None] + 3 * np.arange(1, 11)
    assert felt({"function": f"{tmp_path}/weather.py:heat"}, **world) == pytest.approx(truth)
    noisy = {"function": lambda x, y, t: x + 2 * y + 3 * t, "noise": 0.2}
    assert (felt(noisy, **world) - truth).std() == pytest.approx(0.2, rel=0.1)
    assert (felt(noisy, actors=3, **world) == felt(noisy, **world)).all()


def test_rasters(tmp_path):
    layout = write_layout(tmp_path, [(1, 1), (39, 1), (1, 39)])
    np.save(picture := tmp_path / "grid.npy", [[1, 2], [3, 4]])
    assert felt({"raster": picture}, layout=layout, field="40x40")[:, 0].tolist() == [3, 4, 1]
    header = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 20\n"
    (grid := tmp_path / "grid.asc").write_text(header + "7 8\n")
    assert felt({"raster": grid}, layout=layout)[:, 0] == pytest.approx(
        [7, 8, math.nan], nan_ok=True
    )


def test_a_target_is_sensed_within_range_and_in_sight(tmp_path):
    (trace := tmp_path / "fox.movements").write_text("0 0 4 10 20 4\n")
    world = {"layout": write_layout(tmp_path, [(10, 1)]), "sensing_range": 6}
    apart = np.hypot(2 * np.arange(1, 11) - 10, 3)
    expected = np.where(apart <= 6, apart, math.nan)
    assert felt({"target": trace}, **world)[0] == pytest.approx(expected, nan_ok=True)
    heights = np.zeros((6, 22))
    heights[:, 11] = 50
    np.save(wall := tmp_path / "wall.npy", heights)
    expected[5:] = math.nan
    hidden = felt({"target": trace}, terrain=wall, sensing_distance="2d", **world)[0]
    assert hidden == pytest.approx(expected, nan_ok=True)


def test_a_wandering_target_is_the_same_on_every_host():
    fox, world = {"target": "waypoint", "speed": 20}, {"nodes": 9, "sensing_range": 500}
    alone = felt(fox, **world)
    assert (alone == felt(fox, actors=3, **world)).all()
    assert 5 < np.abs(np.diff(alone)).max() <= 20


@pytest.mark.parametrize(
    ("phenomenon", "complaint"),
    [
        ({}, "needs one of function"),
        ({"target": "waypoint"}, "needs a sensing_range"),
        ({"function": "weather"}, "FILE.py:NAME"),
        ({"function": lambda x, y: 0}, "x, y and the time"),
        ({"raster": "missing.asc"}, "cannot read"),
    ],
)
def test_bad_phenomena(phenomenon, complaint):
    with pytest.raises(InputError, match=complaint):
        felt(phenomenon)
