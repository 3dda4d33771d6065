"""A run that is taken forward from outside."""

import json
import pickle
import random

import numpy as np
import pytest

import emulator
from chaos import CHAOS, Chaos, Gossip, assert_same
from emulator import InputError, RunError, Simulation
from mixes import mix, mix_with_tsch
from nodes import Message, Protocol, on
from support import ROOT, run, seeds

CHAOS_FILE = f"{ROOT}/tests/chaos.py:Chaos"


class Set(Message):
    value: object


class Ping(Message):
    pass


class Echo(Protocol):
    """Does nothing by itself."""

    @on(Set)
    def set(self, message, reception):
        self.node.report(value=message.value, at=self.node.now, by=reception.sender)
        self.node.output(got=message.value)
        self.node.broadcast(Ping())

    @on(Ping)
    def pinged(self, message, reception):
        self.node.report(pinged=self.node.now)


def local(protocol=Echo, **settings):
    return Simulation(
        protocol=protocol, **{"backend": "local", "nodes": 3, "field": "9x9"} | settings
    )


def drive(simulation, seed, tells):
    """In steps of all lengths. Some snapshots are read at once, some later and some never."""
    rng, kept = random.Random(seed), []
    while not simulation.done:
        for _ in range(rng.randrange(3) if tells else 0):
            simulation.tell(rng.randrange(12), Gossip(rng.randrange(99), []))
        snapshot = simulation.step(rng.choice([0, 1e-9, 0.001, 0.01, rng.random() / 10]))
        kept += [snapshot] * rng.randrange(2)
        del snapshot
    return simulation.result(), [(it.time, it.metrics, it.reports) for it in kept]


@pytest.mark.parametrize("seed", seeds(12, quick=3))
def test_any_steps_without_input_give_the_run(tmp_path, seed):
    world = (mix_with_tsch if seed % 4 == 3 else mix)(seed, tmp_path)
    with Simulation(protocol=Chaos, backend="local", actors=1 + seed % 3, **world) as simulation:
        assert_same(drive(simulation, seed, tells=False)[0], run(Chaos, **world))


@pytest.mark.parametrize("seed", seeds(12, quick=3))
def test_with_inputs_any_partition_and_a_replay_give_one_run(tmp_path, seed):
    world, runs = mix(seed, tmp_path), []
    for actors in (1, 3, "per-node"):
        with Simulation(protocol=Chaos, backend="local", actors=actors, **world) as simulation:
            runs.append(drive(simulation, seed, tells=True))
    (expected, seen), *others = runs
    assert expected.digest != run(Chaos, **world).digest
    for result, snapshots in others:
        assert_same(result, expected)
        assert snapshots == seen
    assert_same(emulator.run(expected.scenario, protocol=Chaos, actors=2), expected)


def test_so_it_is_on_ray_where_a_reset_keeps_the_actors(shared_ray):
    world = CHAOS | {"duration": 0.3}
    with Simulation(protocol=Chaos, actors=2, **world) as simulation:
        actors = list(simulation._session.hosts)
        simulation.step(0.1)
        for seed in (0, 1):
            simulation.reset(seed)
            with Simulation(protocol=Chaos, backend="local", seed=seed, **world) as here:
                expected, seen = drive(here, seed, tells=True)
            result, snapshots = drive(simulation, seed, tells=True)
            assert_same(result, expected)
            assert snapshots == seen
            assert {*simulation._session.hosts} == {*actors}


@pytest.mark.parametrize("checkpoints", [0, 1e-9])
def test_a_lost_actor_changes_nothing(shared_ray, checkpoints):
    import ray

    def play(simulation, sabotage):
        outputs = []
        for turn in range(6):
            simulation.tell(turn % 3, Set(turn))
            snapshot = simulation.step(1)
            if turn in (2, 4):
                sabotage(simulation)
            outputs += [snapshot.outputs, snapshot.reports]
        return simulation.result(), outputs

    with local(backend="ray", actors=2, checkpoint_interval=checkpoints) as simulation:
        result, outputs = play(simulation, lambda it: ray.kill(it._session.hosts[1]))
    with local() as simulation:
        expected, wanted = play(simulation, lambda it: None)
    assert (result.digest, outputs) == (expected.digest, wanted)
    assert result.recoveries == 2


def test_a_message_arrives_at_the_time_of_the_step_though_all_was_idle():
    with local(energy=True) as simulation:
        before = simulation.step("3s")
        simulation.tell(1, Set(7))
        after = simulation.step(0.5)
        assert (before.time, after.time, simulation.now) == (3, 3.5, 3.5)
    assert before.reports == [{}] * 3 and before.metrics["messages_sent"] == 0
    assert after.reports == [{"pinged": 3.001}, {"value": 7, "at": 3, "by": 1}, {"pinged": 3.001}]
    assert after.outputs == [{"time": 3, "node": 1, "got": 7}]
    assert before.energy == pytest.approx([3 * 0.0564] * 3)
    assert after.energy.sum() == pytest.approx(after.metrics["energy"])
    assert pickle.loads(pickle.dumps(after)).reports == after.reports


def test_steps_past_silence_give_the_run_that_ends_there():
    world = {"nodes": 20, "energy": True, "sample_interval": 0.001}
    with local("flood", field=None, **world) as simulation:
        for _ in range(5):
            assert simulation.step(1).metrics["energy"]
        assert_same(simulation.step().result, run("flood", **world))
        assert simulation.done and simulation.step(1).result is simulation.result()


def test_a_result_ends_the_run_where_it_stands():
    with Simulation(protocol=Chaos, backend="local", **CHAOS) as simulation:
        simulation.step(0.123456789)
        result = simulation.result()
        with pytest.raises(InputError, match="the run is over"):
            simulation.tell(0, Gossip(0, []))
    assert result.scenario.duration == result.metrics["simulated_seconds"] == 0.123456789
    assert result.digest == run(Chaos, **CHAOS | {"duration": 0.123456789}).digest


def test_a_message_just_before_the_result_still_arrives():
    with local() as simulation:
        simulation.step(2)
        simulation.tell(0, Set(1))
        result = simulation.result()
    assert result.reports[0]["value"] == 1
    assert emulator.run(result.scenario, protocol=Echo).digest == result.digest


VALUES = [1, 1.0, None, "é", [1, {"a": 2}], (1, 2), b"\0", {1: 2}, float("inf"), np.arange(3), {4}]


def test_a_folder_repeats_a_run_whatever_it_was_told(tmp_path, emulate):
    file = f"{ROOT}/tests/running/test_simulation.py:Echo"
    with local(file, out=tmp_path / "live", output=tmp_path / "said.jsonl") as simulation:
        for value in VALUES:
            simulation.tell(2, Set(value))
            simulation.step(0.1)
    lines = (tmp_path / "live/recorded_commands.jsonl").read_text().splitlines()
    assert lines[1] == '{"time": 0.1, "node": 2, "type": "Set", "fields": {"value": 1.0}}'
    said = [json.loads(it)["got"] for it in (tmp_path / "said.jsonl").read_text().splitlines()]
    assert said == [*VALUES[:5], [1, 2], "00", {"1": 2}, None, [0, 1, 2], [4]]
    (tmp_path / "live").rename(tmp_path / "moved")
    stored = json.loads((tmp_path / "moved/summary.json").read_text())
    for _ in range(2):
        again = emulate("moved/run.toml --json --out moved --force").json
        assert again["digest"] == stored["digest"] == emulator.load("moved").digest
    assert any("11 outputs" in note for note in again["notes"])


def test_a_run_with_commands_is_resumed(tmp_path, stop):
    commands = [
        {"time": it / 10, "node": it, "type": "Gossip", "fields": {"state": it, "trail": []}}
        for it in (9, 2, 5, 0, 11)
    ]
    world = CHAOS | {"commands": commands, "sample_interval": 0.1}
    expected = run(Chaos, **world)
    assert expected.digest != run(Chaos, **CHAOS).digest
    assert expected.notes == ["1 of the commands are for times after the end of the run"]
    folder = stop(12, CHAOS_FILE, **world)
    assert emulator.resume(folder, actors=2).digest == expected.digest


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("{", "line 2: it should be a JSON object"),
        ('{"time": -1, "node": 0, "type": "Ping"}', "time should be from 0"),
        ('{"time": 1, "node": 3, "type": "Ping"}', "there is no node 3"),
        ('{"time": 1, "node": 0, "type": "Pong"}', "no message of type 'Pong', but Set, Ping"),
        ('{"time": 1, "node": 0, "type": "Set"}', "Set.value: Field required"),
        ('{"time": 1, "node": 0, "type": "Ping", "fields": {"x": 1}}', "unknown field of Ping"),
        ('{"time": 1, "node": 0, "type": "Ping", "encoded": "zz"}', "its bytes are no Ping"),
        ('{"time": 1, "node": 0, "type": "Ping", "feilds": {}}', "did you mean 'fields'"),
    ],
)
def test_a_bad_command_is_refused_before_the_run(tmp_path, line, words):
    (path := tmp_path / "commands.jsonl").write_text(f"\r\n{line}\r\n", encoding="utf-8-sig")
    with pytest.raises(InputError, match=words):
        local(commands=path)


def test_an_id_may_have_a_point_as_pandas_writes_it():
    one, other = (local(commands=[{"time": 1, "node": it, "type": "Ping"}]) for it in (2, 2.0))
    with one, other, local() as untold:
        assert one.step().result.digest == other.step().result.digest != untold.step().result.digest


def test_misuse_is_named_and_the_run_goes_on():
    with local(faults=["crash:at=1,nodes=2"]) as simulation:
        for call, words in [
            (lambda: simulation.step(-1), "step needs 0 or more seconds"),
            (lambda: simulation.step(float("nan")), "step needs"),
            (lambda: simulation.tell(3, Ping()), "there is no node 3"),
            (lambda: simulation.tell(0, Ping), "tell needs a Message"),
            (lambda: simulation.tell(0, Gossip(0, [])), "no message of type 'Gossip'"),
            (lambda: simulation.tell(0, Set(print)), "cannot encode Set"),
        ]:
            with pytest.raises(InputError, match=words):
                call()
        simulation.step(2)
        simulation.tell(2, Ping())
        assert "1 node (2): missed a command, being off" in simulation.step().result.notes
    with pytest.raises(InputError, match="closed"):
        simulation.reset()


def test_a_reset_mends_a_failure_and_takes_another_seed():
    class Brittle(Echo):
        def set(self, message, reception):
            self.node.report(share=1 / message.value, draw=self.node.rng.random())

    with local(Brittle) as simulation:
        simulation.tell(0, Set(0))
        with pytest.raises(RunError, match="ZeroDivisionError"):
            simulation.step(1)
        with pytest.raises(InputError, match="has failed"):
            simulation.step(1)
        draws = []
        for seed in (None, 5, None, 0):
            assert simulation.reset(seed).time == 0
            simulation.tell(0, Set(2))
            draws.append(simulation.step(1).reports[0]["draw"])
    assert draws[0] == draws[3] != draws[1] == draws[2]


async def test_a_stream_waits_for_its_reader():
    applied = {}

    class Watcher(Protocol):
        def start(self):
            self.node.after(0.5, self.start)
            if "asked" in applied:
                applied.setdefault("at", self.node.now)

    async for snapshot in emulator.stream(
        protocol=Watcher, nodes=2, duration=9, sample_interval=1, backend="local"
    ):
        if snapshot.time == 3:
            applied["asked"] = True
    assert applied["at"] == 3


def test_an_output_keeps_its_own_names():
    class Sink(Protocol):
        def start(self):
            self.node.output(node=7, self=1)

    with local(Sink, nodes=1) as simulation:
        assert simulation.step(1).outputs == [{"time": 0, "output_node": 0, "node": 7, "self": 1}]


class Tuned(Protocol):
    @on(Set)
    def set(self, message, reception):
        self.node.tx_power = message.value
        self.node.after(0.5, self.node.broadcast, Ping())
        self.node.after(0.7, self.node.report)

    @on(Ping)
    def pinged(self, message, reception):
        self.node.report(rssi=round(reception.rssi, 6), own=self.node.tx_power)


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize("actors", [1, 2])
def test_a_nodes_power_holds_for_its_later_frames_until_it_reboots(mac, actors):
    world = {"layout": [(0, 0), (100, 0)], "radio": "log-distance", "reference_loss": 40}
    world |= {"faults": ["reboot:nodes=0,at=2.5,until=2.6"], "nodes": None, "field": None}
    with local(Tuned, mac=mac, actors=actors, **world) as simulation:
        heard = []
        for power in (0, 20, 10, "high"):
            simulation.tell(0, Set(power))
            heard.append(simulation.step(1 + (power == 10)).reports[1].get("rssi"))
        assert heard == [None, -80, -80, -80]
        assert simulation.step().reports[1]["own"] == 0
        assert "did not change the radio" in simulation.result().notes[0]
