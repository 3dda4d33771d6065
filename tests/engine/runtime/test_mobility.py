import gzip

import numpy as np
import pytest

from emulator import InputError
from nodes import Protocol
from support import real_data, run


class Tracker(Protocol):
    def start(self):
        self.track = []
        for second in range(0, 12, 2):
            self.node.after(second + 1, lambda: self.track.append(self.node.position))

    def at_end(self):
        self.node.report(track=self.track)


NS2 = """$node_(0) set X_ 0
$node_(0) set Y_ 0
$ns_ at 2.0 "$node_(0) setdest 100 0 5"
$ns_ at 6.0 "$node_(0) setdest 20 8 2"
"""
WALK = [(0, 0), (5, 0), (15, 0), (20, 2), (20, 6), (20, 8)]


@pytest.mark.parametrize(
    ("content", "track"),
    [
        (NS2.encode(), WALK),
        (gzip.compress(NS2.encode()), WALK),
        (b"#2D\n0 0 0 2 0 0 6 20 0 10 20 8\n", WALK),
        (b"#node time x y\n0 0 1 1\n0 4.0 2 3", [(1, 1)] * 2 + [(2, 3)] * 4),
    ],
    ids=["ns-2", "gzip", "BonnMotion", "Cooja"],
)
def test_a_node_follows_its_trace(tmp_path, content, track):
    (tmp_path / "trace").write_bytes(content)
    result = run(Tracker, mobility=tmp_path / "trace")
    assert np.allclose(result.reports[0]["track"], track)


def test_a_trace_may_outlast_the_run(tmp_path):
    (tmp_path / "trace").write_text(NS2)
    assert np.allclose(run(Tracker, mobility=tmp_path / "trace", duration=4).positions, [(10, 0)])


def test_a_bad_line_is_named(tmp_path):
    (tmp_path / "trace").write_text(NS2.replace("100 0 5", "100 0"))
    with pytest.raises(InputError, match="line 3"):
        run(Tracker, mobility=tmp_path / "trace")


def test_random_waypoints_keep_to_the_speed_and_the_field():
    result = run(Tracker, mobility="waypoint", nodes=20, field="10x5", speed=3, duration=30)
    tracks = np.array([report["track"] for report in result.reports])
    assert ((tracks >= 0) & (tracks <= (10, 5))).all()
    assert result.metrics["mean_distance"] == pytest.approx(90, rel=1e-3)


def test_the_public_traces_drive_a_run():
    result = run("beacon", mobility=real_data("mobility/default.ns_movements"), duration=100)
    assert len(result.labels) == 2
    assert result.metrics["mean_distance"] > 1000
    result = run("beacon", mobility=real_data("mobility/positions.dat"), nodes=3, duration=2.5)
    assert result.positions[0].tolist() == [10, 10]
