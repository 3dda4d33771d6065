"""The error of nodes that move, and the notes on it."""

import pytest

from nodes import Protocol
from support import run, write_layout


class Stale(Protocol):
    """Node 1 is right about where it starts, and drives away from there at 1 m/s."""

    def start(self):
        if self.node.id == 1:
            self.node.report(est_x=10, est_y=0)
            self.node.move_by(0, 50)


def test_the_error_over_the_track_is_the_mean_over_the_samples(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (10, 0), (20, 60)])
    world = {"layout": layout, "anchor_ids": "0", "speed": 1, "odometry_percent": 0}
    result = run(Stale, **world, radio_range=30, duration=10, sample_interval=1)
    mean = sum(seconds**2 for seconds in range(1, 11)) / 10
    assert result.metrics["localization_track_mse"] == pytest.approx(mean, rel=0.01)
    assert [row["localization_gross_errors"] for row in result.history[1:]] == [0] * 7 + [1] * 3
    assert not any("anchors too" in note for note in result.notes)


def test_still_nodes_have_no_track():
    assert run("ade").metrics["localization_track_mse"] is None


@pytest.mark.parametrize("protocol", ["ade", "dv-hop", "coop"])
def test_notes_say_who_does_not_follow_and_that_anchors_move(protocol):
    world = {"nodes": 10, "anchors": 4, "field": "30x30", "mobility": "waypoint", "duration": 4}
    notes = " ".join(run(protocol, **world).notes)
    assert ("fall behind" in notes) == (protocol != "coop")
    assert "moves 4 of the 4 anchors" in notes


@pytest.mark.parametrize(("jumps_at", "noted"), [(3, True), (30, False)])
def test_a_jump_is_movement_and_only_anchors_that_moved_count(tmp_path, jumps_at, noted):
    layout = write_layout(tmp_path, [(0, 0), (20, 0), (0, 20), (8, 8)])
    trace = tmp_path / "positions.dat"
    trace.write_text(f"0 0 0 0\n1 0 20 0\n2 0 0 20\n3 0 8 8\n3 2 12 8\n1 {jumps_at} 20 5\n")
    result = run("ade", layout=layout, anchor_ids="0,1,2", mobility=trace, duration=10)
    assert 10 < result.metrics["localization_track_mse"] < 20
    assert ("moves 1 of the 3 anchors" in " ".join(result.notes)) == noted
