"""Hosts keep step through shared memory and through relays, with halos that hold."""

import random
import re
from collections import deque

import numpy as np
import pytest

from chaos import Chaos, Gossip, Talker, assert_same
from emulator import InputError, Interrupted, RunError
from emulator.engine.backend import local
from emulator.engine.sync import halo, shared_state
from emulator.engine.sync.halo import HaloBuilder
from emulator.engine.sync.partition import regions_of
from emulator.engine.sync.transport import Placement
from emulator.running import execute
from emulator.running.observer import Observer
from emulator.scenario import Scenario
from emulator.world.building import build_world
from interrupts import resume
from mixes import mix
from nodes import Message, Protocol, on
from support import distances, run, seeds, write_layout


@pytest.fixture(autouse=True)
def partial_halos(monkeypatch):
    """As in a large network."""
    monkeypatch.setattr(halo, "MAX_WHOLE", 0)


@pytest.fixture
def machines(monkeypatch):
    """Puts hosts on several machines, with small mailboxes, and has them run in a random order.

    Messages between machines are late by random amounts.
    """

    def spread(seed):
        rng, receive = random.Random(seed), local._Transport.receive

        def place(hosts):
            starts = [0, *sorted(rng.sample(range(1, hosts), rng.randrange(min(hosts, 4))))]
            return Placement(list(map(range, starts, [*starts[1:], hosts])))

        def receive_late(transport):
            mail, late = receive(transport), rng.choice(range(len(transport._session.hosts)))
            transport.mail = [each for each in mail if each[0] == late]
            return [each for each in mail if each[0] != late]

        class Shuffled(deque):
            def popleft(self):
                self.rotate(rng.randrange(len(self)))
                return super().popleft()

        def run_coroutines(session, coroutines, run=local.LocalSession._run_coroutines):
            session._ready = Shuffled()
            steps = run(session, coroutines)
            while True:
                for index, transport in enumerate(session.transports):
                    if transport.mail:
                        session.wake(index)
                try:
                    yield next(steps)
                except StopIteration as end:
                    return end.value

        monkeypatch.setattr(local, "place", place)
        monkeypatch.setattr(local._Transport, "receive", receive_late)
        monkeypatch.setattr(local.LocalSession, "_run_coroutines", run_coroutines)
        monkeypatch.setattr(shared_state, "_mailbox_bytes", lambda parties: 64 << seed % 8)

    return spread


class Listener(Observer):
    def __init__(self):
        self.said = []

    def say(self, text):
        self.said += [text] if "allowed for" in text else []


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


@pytest.mark.parametrize("seed", seeds(40, quick=4))
def test_no_machines_change_a_random_world(tmp_path, machines, seed):
    world = mix(100 + seed, tmp_path) | {"duration": 0.2, "sample_interval": 0.1}
    expected = run(Chaos, **world)
    machines(seed)
    assert_same(run(Chaos, actors=2 + seed % 7, **world), expected)


@pytest.mark.parametrize("seed", seeds(60, quick=6))
def test_promises_hold_where_hosts_run_far_ahead(tmp_path, machines, seed):
    """Nodes far from the border, and those with long backoffs, let other hosts run on."""
    world = mix(200 + seed, tmp_path)
    if world["mac"] != "lpl":
        world["mac"] = "aloha" if seed % 4 == 3 else "csma"
    world |= {"nodes": 60, "field": "900x40", "duration": 0.3, "sample_interval": 0.3}
    world = {
        name: it for name, it in world.items() if "terrain" not in name and name != "cell_size"
    }
    expected = run(Talker, **world)
    if seed % 2:
        machines(seed)
    scenario = Scenario(protocol=Talker, backend="local", actors=2 + seed % 5, **world)
    assert_same(execute(scenario, None, False, listener := Listener()), expected)
    assert not listener.said


class Relay(Protocol):
    """All is quiet but for a few messages that the nodes of a line pass on as fast as they can."""

    def start(self):
        if self.node.id % 23 == 0:
            self.node.after(self.node.rng.random(), self.pass_on, 1)

    def pass_on(self, count):
        if self.node.rng.random() < 0.3:
            self.node.broadcast(Ping(count), size=0)
        else:
            self.node.send((self.node.id + 1) % 60, Ping(count), size=0)

    @on(Ping)
    def hear(self, message, reception):
        if reception.sender < self.node.id:
            self.node.report(count=message.count)
            self.pass_on(message.count + 1)


@pytest.mark.parametrize("seed", seeds(8, quick=1))
@pytest.mark.parametrize(
    "radio",
    [
        {"mac": "aloha"},
        {"mac": "csma", "mac_params": {"min_be": 0}},
        {"mac": "lpl", "mac_params": {"interval": 0.005}},
        {"mac": "tsch", "mac_params": {"joined": True, "slotframe": 1}},
        {"mac": "aloha", "phy": "lora", "radio": "log-distance"},
    ],
)
def test_promises_hold_for_what_starts_many_hops_from_the_border(machines, radio, seed):
    world = {"layout": [(50 * n, 0) for n in range(60)], "radio_range": 60, "battery": 10}
    world |= radio | {"duration": 4, "seed": seed}
    expected = run(Relay, **world)
    assert sum("count" in report for report in expected.reports) > 15
    if seed % 2:
        machines(seed)
    assert_same(run(Relay, actors=2 + seed % 3, **world), expected)


def test_many_hosts_and_moving_nodes():
    world = {"nodes": 400, "duration": 0.06, "sample_interval": 0.03, "sensing_range": 25}
    world |= {"mobility": "waypoint", "speed": 200}
    assert_same(run(Chatter, actors=90, **world), run(Chatter, **world))


class Dasher(Chatter):
    """Hides its move from the guess that hosts make from the code."""

    def start(self):
        super().start()
        if self.node.id == 0:
            self.node.after(0.1033, self.dash)

    def dash(self):
        getattr(self.node, "move_" + "to")(1950, 0, speed=1e4)


@pytest.mark.parametrize(("mac", "restarts"), [("ideal", 0), ("csma", 1)])
def test_a_sudden_dash_changes_nothing(tmp_path, mac, restarts):
    layout = write_layout(tmp_path, [(50 * n, 0) for n in range(40)])
    world = {"layout": layout, "duration": 0.4, "sample_interval": 0.4, "mac": mac}
    scenario = Scenario(protocol=Dasher, backend="local", actors=8, **world)
    assert_same(execute(scenario, None, False, listener := Listener()), run(Dasher, **world))
    assert len(listener.said) == restarts


def test_a_checkpoint_remembers_that_nodes_move(tmp_path, stop):
    layout = write_layout(tmp_path, [(50 * n, 0) for n in range(40)])
    world = {"layout": layout, "duration": 0.4, "sample_interval": 0.01, "mac": "csma"}
    result = resume(stop(30, Dasher, **world), protocol=Dasher, actors=4)
    assert_same(result, run(Dasher, **world))


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_a_message_may_be_larger_than_a_mailbox(machines, seed):
    class Bulky(Protocol):
        def start(self):
            self.node.broadcast(Gossip(0, list(range(3000 * self.node.id))))

        @on(Gossip)
        def hear(self, message, reception):
            self.node.report(**{str(reception.sender): sum(message.trail)})

    expected = run(Bulky, nodes=5, field="9x9")
    machines(seed)
    assert_same(run(Bulky, nodes=5, field="9x9", actors=5), expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_first_failure_is_the_one_reported(machines, seed):
    class Fragile(Chatter):
        def hear(self, message, reception):
            assert self.node.now < 0.05

    with pytest.raises(RunError) as alone:
        run(Fragile, nodes=60, mac="csma")
    machines(seed)
    with pytest.raises(RunError) as shared:
        run(Fragile, nodes=60, mac="csma", actors=5)
    times = {re.search(r"failed at \S+", str(each.value))[0] for each in (alone, shared)}
    assert len(times) == 1


def test_wandering_nodes_soon_need_no_new_halos():
    class Hourly(Chatter):
        period = 3600

    world = {"nodes": 50, "field": "2000x2000", "mobility": "waypoint", "duration": 86_400}
    result = run(Hourly, actors=3, **world)
    assert result.resources["coordinator_messages"] < 2000
    assert_same(result, run(Hourly, **world))


def test_backoffs_let_hosts_wait_far_less_than_once_a_turnaround():
    world = {"nodes": 2000, "mac": "csma", "duration": 1, "params": {"period": 0.2}}
    assert run("beacon", actors=2, **world).windows < 1 / 192e-6 / 5


def test_idle_hours_are_skipped():
    class Sleepy(Chatter):
        period = 3600

    result = run(Sleepy, nodes=40, duration=36_000, actors=4)
    assert result.windows < 3 * result.resources["events"]
    assert_same(result, run(Sleepy, nodes=40, duration=36_000))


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


def test_links_may_join_distant_nodes(tmp_path):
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
    builder = HaloBuilder(network, [region.ids for region in regions_of(network, 3 + seed)], 0)
    pairs = set(zip(*map(list, builder.subscriptions(0, network.positions)), strict=True))
    apart, owners, width = distances(network.positions), builder.owners, 60 + 2 * builder.margin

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


def test_an_interrupt_before_the_first_halos_still_gives_true_metrics(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("emulator.running.checkpoints.Checkpoints.consider", interrupt)
    scenario = Scenario(protocol="flood", backend="local", actors=4)
    with pytest.raises(Interrupted) as stopped:
        execute(scenario, None, False, Observer())
    monkeypatch.undo()
    assert stopped.value.result.metrics["components"] == run("flood").metrics["components"]
