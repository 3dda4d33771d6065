"""Hosts keep time among themselves: by strides, by leaps, and with charts that hold."""

import numpy as np
import pytest

from chaos import Chaos, assert_same
from emulator import InputError, Interrupted
from emulator.engine.sync import synchronizer
from emulator.engine.sync.halo import HaloBuilder
from emulator.engine.sync.partition import regions_of
from emulator.running import execute
from emulator.running.driver import Observer
from emulator.scenario import Scenario
from emulator.world.building import build_world
from mixes import mix
from nodes import Message, Protocol, on
from support import distances, run, write_layout


@pytest.fixture
def null_rounds(monkeypatch):
    """Hosts stride whenever they may. The list gets an entry for each stretch of that."""
    made, stride = [], synchronizer.Synchronizer._null_rounds
    monkeypatch.setattr(synchronizer, "BUSY_SHARE", 0)
    monkeypatch.setattr(synchronizer, "LBTS_ROUNDS_A_VERDICT", 1)
    monkeypatch.setattr(
        synchronizer.Synchronizer, "_null_rounds", lambda *given: made.append(1) or stride(*given)
    )
    return made


class Ping(Message):
    count: int


class Chatter(Protocol):
    period = 0.02

    def start(self):
        self.count = 0
        self.node.after(self.node.rng.random() * self.period, self.ping)

    def ping(self):
        self.node.broadcast(Ping(self.count % 100))
        self.node.after(self.period, self.ping)

    @on(Ping)
    def hear(self, message, reception):
        self.count += 1 + message.count

    def at_end(self):
        self.node.report(count=self.count)


class Steady(Chaos):
    """Chaos at the world's own speed, which hosts can foresee."""

    speeds = (None,)


@pytest.mark.parametrize("seed", range(100, 112))
def test_strides_change_nothing_in_a_random_world(tmp_path, null_rounds, seed):
    world = mix(seed, tmp_path) | {"speed": 60, "duration": 0.3, "sample_interval": 0.1}
    expected = run(Steady, **world)
    assert_same(run(Steady, actors=2 + seed % 3, **world), expected)
    assert null_rounds


@pytest.mark.parametrize("hosts", [1, 2, 9, 10, 100, 1000])
def test_the_tree_holds_every_host_once(hosts):
    families = [synchronizer.family(index, hosts) for index in range(hosts)]
    children = {tree[0]: parent for parent, (_, trees) in enumerate(families) for tree in trees}
    assert children == {index: families[index][0] for index in range(1, hosts)}


def test_a_deep_tree_and_moving_nodes(null_rounds):
    world = {
        "nodes": 400,
        "duration": 0.06,
        "mobility": "waypoint",
        "speed": 200,
        "sensing_range": 25,
        "sample_interval": 0.03,
    }
    assert_same(run(Chatter, actors=90, **world), run(Chatter, **world))
    assert null_rounds


def test_a_sudden_dash_amid_strides_is_run_again_in_step(tmp_path, null_rounds, emulate):
    class Dasher(Chatter):
        def start(self):
            super().start()
            if self.node.id == 0:
                self.node.after(0.1033, lambda: self.node.move_to(1950, 0, speed=1e7))

    layout = write_layout(tmp_path, [(50 * n, 0) for n in range(40)])
    world = {"layout": layout, "duration": 0.2, "sample_interval": 0.2}
    expected = run(Dasher, **world)
    assert_same(run(Dasher, actors=8, **world), expected)
    assert null_rounds and expected.reports[39]["count"] > 0


def test_idle_hours_are_skipped():
    class Sleepy(Chatter):
        period = 3600

    result = run(Sleepy, nodes=40, duration=36_000, actors=4)
    assert result.windows < 3 * result.resources["events"]
    assert_same(result, run(Sleepy, nodes=40, duration=36_000))


def test_hosts_that_fall_out_of_step_work_side_by_side_again(tmp_path):
    class Slotted(Protocol):
        def start(self):
            for time in [0.5] * (self.node.id == 0) + [1, 2, 3, 4, 5]:
                self.node.after(time, self.node.report)

    layout = write_layout(tmp_path, [(0, 0), (500, 0)])
    result = run(Slotted, layout=layout, actors=2, sample_interval=60)
    assert result.windows == 7  # the start, the one event apart, and five that both hosts share


def test_one_busy_corner_runs_alone(tmp_path):
    class Corner(Chatter):
        period = 0.001

        def start(self):
            self.count = 0
            if self.node.id < 2:
                super().start()

    layout = write_layout(tmp_path, [(50 * n, 0) for n in range(40)])
    result = run(Corner, layout=layout, duration=2, sample_interval=1, actors=4)
    assert result.metrics["messages_sent"] == 4000 and result.windows < 20


def test_links_may_join_distant_nodes(tmp_path, null_rounds):
    (tmp_path / "links.csv").write_text("from,to,prr\n0,39,1\n39,20,0.5\n1,2,1\n")
    layout = write_layout(tmp_path, [(500 * n, 0) for n in range(40)])
    world = {
        "layout": layout,
        "links": tmp_path / "links.csv",
        "duration": 0.3,
        "sample_interval": 0.3,
    }
    expected = run(Chatter, **world)
    assert_same(run(Chatter, actors=5, **world), expected)
    assert expected.reports[20]["count"] > 0 and expected.metrics["components"] == 37


def test_the_coordinator_hears_nothing_of_the_traffic():
    quiet, loud = (
        run("beacon", nodes=200, duration=2, actors=3, params={"period": period}).resources
        for period in (0.2, 0.02)
    )
    assert (
        loud["events"] > 9 * quiet["events"] and loud["exchanged_bytes"] > quiet["exchanged_bytes"]
    )
    assert loud["coordinator_messages"] == quiet["coordinator_messages"]


def test_events_are_the_calls_of_a_protocol_on_any_partition():
    for actors in (1, 3):
        result = run("beacon", nodes=50, actors=actors)
        metrics = result.metrics
        assert (
            result.resources["events"]
            == 50 + metrics["messages_sent"] + metrics["messages_received"]
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_halo_has_all_that_may_come_within_reach_and_little_else(seed):
    network = build_world(Scenario(protocol="flood", nodes=1500, seed=seed)).network
    charting = HaloBuilder(network, [region.ids for region in regions_of(network, 3 + seed)], 0)
    pairs = set(zip(*map(list, charting.subscriptions(0, network.positions)), strict=True))
    apart, owners, width = distances(network.positions), charting.owners, 60 + 2 * charting.margin

    def within(metres):
        nodes, others = np.nonzero((apart <= metres) & (owners[:, None] != owners))
        return set(zip(nodes, owners[others], strict=True))

    assert within(width) <= pairs <= within(2.2 * width)


def test_a_crowd_gets_more_hosts_than_its_count_of_nodes_would(tmp_path):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((300, 2)) * 100, rng.random((300, 2)) * 3000 + (500, 0)])
    network = build_world(Scenario(protocol="flood", layout=write_layout(tmp_path, points))).network
    links = (distances(points) <= 60).sum(axis=1)
    loads = [(12 + links[region.ids]).sum() for region in regions_of(network, 6)]
    assert max(loads) < 1.5 * np.mean(loads)


def test_too_many_hosts_for_one_process_are_refused():
    with pytest.raises(InputError, match="at most 2,000 hosts"):
        run("flood", nodes=150_000, actors=150_000)


def test_an_interrupt_before_the_first_charts_still_gives_true_metrics():
    class Hasty(Observer):
        def started(self, actors):
            raise KeyboardInterrupt

    scenario = Scenario(protocol="flood", backend="local", actors=4)
    with pytest.raises(Interrupted) as stopped:
        execute(scenario, None, False, Hasty())
    assert stopped.value.result.metrics["components"] == run("flood").metrics["components"]
