"""Counts, observations, stamps and notes."""

import numpy as np
import pytest

from emulator import RunError
from nodes import Message, Protocol, on
from nodes.stamps import stamp_of
from support import read_csv, run


class Letter(Message):
    stamp: int


def doing(action):
    class Once(Protocol):
        def start(self):
            self.node.after(self.node.id + 0.5, action, self.node)

    return Once


def test_counts_and_observations_over_time(tmp_path):
    def act(node):
        node.count("=votes", 2)
        node.observe("id", np.int64(node.id))
        node.note("even" if node.id % 2 == 0 else "odd")
        node.note("even")

    result = run(doing(act), nodes=5, sample_interval=1, out=tmp_path, actors=2)
    assert [row["=votes_total"] for row in result.history] == [0, 2, 4, 6, 8, 10]
    assert [row["id_max"] for row in result.history] == [None, 0, 1, 2, 3, 4]
    assert (result.metrics["id_count"], result.metrics["id_mean"]) == (5, 2)
    assert result.notes == ["5 nodes (0, 1, 2, 3 and 4): even", "2 nodes (1 and 3): odd"]
    assert read_csv(tmp_path / "metrics.csv")[-1]["'=votes_total"] == "10"


@pytest.mark.parametrize("actors", [1, "per-node"])
def test_a_stamp_counts_once_in_true_seconds(actors):
    class Post(Protocol):
        def start(self):
            if self.node.id == 0:
                for delay in (1, 2, 3):
                    self.node.after(delay, self.node.broadcast, Letter(self.node.originate()))
                self.node.originate()

        @on(Letter)
        def heard(self, message, reception):
            self.node.arrived(message.stamp)
            self.node.after(5, self.node.arrived, message.stamp)

    fast = ["drift:ppm=100000,nodes=0"]
    found = run(Post, nodes=3, field="1x1", faults=fast, actors=actors).metrics
    assert (found["end_to_end_originated"], found["end_to_end_delivery"]) == (4, 0.75)
    assert found["end_to_end_latency_mean"] == pytest.approx(2 / 1.1 + 0.001)
    assert found["end_to_end_latency_max"] == pytest.approx(3 / 1.1 + 0.001)


def test_stamps_that_are_given_up_are_told_of(monkeypatch):
    monkeypatch.setattr("emulator.engine.metrics.end_to_end.MAX_UNDER_WAY", 2)
    result = run(doing(lambda node: node.originate()), nodes=5)
    assert "the oldest 3 count as lost" in result.notes[0]


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda node: node.observe("x", float("nan")), "observe.'x'. needs a finite number"),
        (lambda node: node.count("x", "3"), "needs a number"),
        (lambda node: node.count(7), "a line of text"),
        (lambda node: node.count(f"node {node.id}"), "limit of 100 names"),
        (lambda node: node.observe("end_to_end_latency", 1), "another name"),
        (lambda node: node.arrived(12345), "stamp that originate"),
        (lambda node: node.arrived(node.originate() + 1), "stamp that originate"),
        (lambda node: node.arrived(stamp_of(5, 4)), "stamp that originate"),
        (lambda node: node.arrived(None), "stamp that originate"),
        (lambda node: node.sense("heat"), "unknown phenomenon 'heat'"),
        (lambda node: node.spend(-1), "joules from 0"),
        (lambda node: setattr(node, "channel", 27), "11 to 26"),
        (lambda node: (node.sleep(), node.channel_clear()), "wake"),
        (lambda node: node.broadcast(Letter(0), power=0, reach=5), "either power or reach"),
        (lambda node: node.broadcast(Letter(0), size=1.5), "whole number"),
    ],
)
@pytest.mark.parametrize("actors", [1, 3])
def test_a_wrong_use_names_its_cause(action, complaint, actors):
    with pytest.raises(RunError, match=complaint):
        run(doing(action), nodes=120, duration=200, actors=actors)


def test_a_protocol_may_keep_attributes_of_the_new_names():
    class Own(Protocol):
        pass_up = count = layer = 0

        def start(self):
            self.node.energy, self.node.group, self.node.count = 2.0, "mine", 3
            self.node.report(kept=(self.node.energy, self.node.group, self.node.count))

    assert run(Own, nodes=1).reports == [{"kept": (2.0, "mine", 3)}]


@pytest.mark.parametrize("actors", [1, 3])
def test_a_note_names_its_first_nodes_by_their_labels(tmp_path, actors):
    class Noting(Protocol):
        def start(self):
            self.node.after(20 - self.node.id, self.complain)

        def complain(self):
            self.node.note("a fault of all")
            for number in range(30 if self.node.id == 7 else 0):
                self.node.note(f"fault {number:02}")
                self.node.note("a fault of all")

    layout = tmp_path / "row.csv"
    layout.write_text("id,x,y\n" + "".join(f"m{30 - at},{at * 7 % 12},0\n" for at in range(12)))
    assert run(Noting, layout=layout, actors=actors).notes[:2] == [
        "12 nodes (m30, m29, m28, m27, m26 and 7 more): a fault of all",
        "1 node (m23): fault 00",
    ]
