import numpy as np
import pytest

from nodes import Message, Protocol, on
from support import run, write_layout


class Tick(Message):
    pass


class Ticker(Protocol):
    """Node 0 broadcasts at each half second; all note when they start and what they hear."""

    defaults = {"nodes": 2, "field": (1, 1), "duration": 6}

    def start(self):
        self.heard = []
        self.node.report(started=self.node.now, heard=[])
        if self.node.id == 0:
            self.node.after(0.5, self.tick)

    def tick(self):
        self.node.broadcast(Tick())
        self.node.after(1, self.tick)

    @on(Tick)
    def hear(self, message, reception):
        self.heard.append(int(self.node.now))
        self.node.report(heard=self.heard)


@pytest.mark.parametrize(
    ("fault", "heard", "live"),
    [
        ("crash:at=2,nodes=0", [0, 1], 1),
        ("crash:at=2,nodes=1", [0, 1], 1),
        ("reboot:at=2,until=4,nodes=0", [0, 1, 4, 5], 2),
        ("reboot:at=2,nodes=1", [3, 4, 5], 2),
        ("late-start:at=3,nodes=1", [3, 4, 5], 2),
        ("jam:at=1,until=3,region=0,0,5", [0, 3, 4, 5], 2),
        ("jam:region=50,50,5", [0, 1, 2, 3, 4, 5], 2),
    ],
)
def test_what_a_fault_lets_through(fault, heard, live):
    result = run(Ticker, faults=[fault])
    assert (result.reports[1]["heard"], result.metrics["live_nodes"]) == (heard, live)


def test_a_start_after_the_end_never_comes():
    result = run(Ticker, faults=[{"kind": "late-start", "at": 100, "nodes": [1]}])
    assert (result.reports[1], result.alive.tolist()) == ({}, [True, False])
    assert result.metrics["simulated_seconds"] == 6


def test_a_fast_clock_fires_timers_early():
    result = run(Ticker, duration=100, faults=["drift:ppm=50000,nodes=0"])
    assert result.metrics["messages_sent"] == 105


def test_a_crash_can_cut_the_network_in_two(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (50, 0), (100, 0)])
    result = run(Ticker, layout=layout, field="100x1", faults=["crash:at=3,region=50,0,1"])
    assert [result.history[row]["components"] for row in (0, -1)] == [1, 2]


def test_lodico_covers_the_field_despite_loss():
    runs = [run("lodico", loss=0.2, seed=seed) for seed in range(3)]
    assert np.mean([result.metrics["coverage"] for result in runs]) >= 0.97


def test_lodico_heals_a_hole():
    coverage = [row["coverage"] for row in run("lodico", faults=["crash:at=440,count=10"]).history]
    assert coverage[14] > 0.985 and coverage[15] < 0.95 and coverage[-1] > coverage[15] + 0.03


@pytest.mark.parametrize("protocol", ["ade", "coop", "dv-hop"])
def test_localization_copes_with_loss_a_death_and_a_late_start(protocol):
    faults = ["crash:at=1.2,nodes=20", "late-start:at=9,nodes=30"]
    ideal, hard = run(protocol), run(protocol, loss=0.2, faults=faults)
    assert hard.metrics["unlocalized"] <= ideal.metrics["unlocalized"] + 2
    assert not np.isnan(hard.estimates[30]).any()
    error = "localization_median_error"
    assert hard.metrics[error] < 2 * ideal.metrics[error]


def test_collect_routes_around_a_dead_parent(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (45, 10), (45, -10), (90, 0)])
    for dead in (1, 2):
        result = run("collect", layout=layout, faults=[f"crash:at=19,nodes={dead}"])
        assert result.reports[3]["parent"] == 3 - dead
        assert result.reports[0]["collected"] == 6 + 6 + 2


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--fault crsh:at=1,count=1", "did you mean 'crash'"),
        ("--fault crash:count=1", "needs at"),
        ("--fault crash:at=1", "one of nodes, count and region"),
        ("--fault crash:at=1,count=101", "there are 100"),
        ("--fault crash:at=1,nodes=x", "unknown node in a fault 'x'"),
        ("--fault reboot:at=5,until=2,count=1", "until should come after at"),
        ("--loss 20", "less than or equal to 1"),
        ("--shadowing 4", "needs --radio log-distance"),
        ("--mac-retries 2", "needs --mac csma"),
        ("--pause 2", "needs --mobility waypoint"),
    ],
)
def test_bad_conditions(emulate, line, complaint):
    finished = emulate(line)
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert complaint in finished.err
