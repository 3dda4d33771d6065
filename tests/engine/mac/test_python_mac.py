"""A MAC that is written in Python."""

import json
import runpy
import shutil
from collections import Counter

import pytest
from click.testing import CliRunner

import emulator
from chaos import SMALL_RUNS
from emulator.cli import new
from emulator.studies.sweeping.cases import list_cases
from emulator.world.building import build_world
from emulator.world.fingerprints import code_hash, fingerprint
from nodes import Frame, Mac, Message, Parameters, Protocol, Sent, on, param
from support import ROOT, distances
from support import run as run_anything

EXAMPLE = ROOT / "examples" / "low_power_listening.py"
PAIR = {"nodes": 2, "field": "10x10"}


def run(protocol, **settings):
    return run_anything(protocol, energy=True, **settings)  # so that all share one core


class Note(Message):
    text: str


class Chatter(Protocol):
    def start(self):
        self.log = []
        for _ in range(8):
            self.node.after(self.node.rng.random() / 4, self.talk)

    def talk(self):
        node, size = self.node, int(self.node.rng.integers(1, 100))
        if node.rng.random() < 0.5:
            node.broadcast(Note("all"), size=size)
        else:
            node.send(int(node.rng.integers(20)), Note("you"), size=size)

    @on(Note)
    def heard(self, message, reception):
        self.log.append((self.node.now, reception.sender, message.text, reception.rssi))

    @on(Sent)
    def sent(self, message, reception):
        self.node.count(message.outcome, message.tries)

    def at_end(self):
        self.node.report(log=self.log)


class Once(Protocol):
    """Node 0 broadcasts, and later sends to node 1."""

    def start(self):
        self.node.report(heard=0)
        self.heard_count, self.fates = 0, []
        if self.node.id == 0:
            self.node.after(1, self.node.broadcast, Note("all"))
            self.node.after(2, self.node.send, 1, Note("you"))

    @on(Note)
    def heard(self, message, reception):
        self.heard_count += 1
        self.node.report(heard=self.heard_count)

    @on(Sent)
    def sent(self, frame, reception):
        self.fates.append((frame.message.text, frame.to, frame.tries, frame.outcome))
        self.node.report(fates=self.fates)


class Repeater(Mac):
    class Params(Parameters):
        copies: int = param(5, "Of each frame", ge=1)
        limit: int | None = param(None, "Means nothing")

    def send(self, frame):
        self.transmit(frame, ("copy", frame.copies))

    def transmitted(self, frame, outcome):
        self.send(frame) if frame.copies < self.params.copies else self.finish(frame, outcome)

    def received(self, frame, reception):
        self.node.observe("copy", frame.header[1])
        self.deliver(frame)


@pytest.mark.parametrize("radio", [{}, {"radio": "log-distance", "shadowing": 4}])
def test_the_base_class_is_aloha_without_retries(radio):
    world = {"nodes": 20, "field": "120x120", "faults": ["crash:at=0,count=3"], "loss": 0.1} | radio
    ours, aloha = run(Chatter, mac=Mac, **world), run(Chatter, mac="aloha", mac_retries=0, **world)
    assert ours.reports == aloha.reports and aloha.metrics["collisions"]
    names = ["messages_sent", "messages_received", "sends_failed", "retries", "collisions"]
    names += ["delivery_ratio", "unicast_delivery", "broadcast_delivery", "frames_lost"]
    for name in (*names, "acked_total", "no-ack_total", "sent_total"):
        assert ours.metrics[name] == aloha.metrics[name], name


def test_copies_are_delivered_and_counted_once(tmp_path):
    result = run(Once, mac=Repeater, trace=tmp_path / "trace", pcap=tmp_path / "pcap", **PAIR)
    assert result.reports[0]["fates"] == [("all", None, 5, "sent"), ("you", 1, 5, "acked")]
    expected = {"messages_sent": 2, "messages_received": 2, "mac_frames_total": 10, "retries": 8}
    expected |= {"delivery_ratio": 1, "copy_count": 10, "copy_mean": 2}
    assert {name: result.metrics[name] for name in expected} == expected
    lines = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    events = Counter(line["event"] for line in lines)
    assert [events[it] for it in ("send", "transmit", "receive", "drop")] == [2, 10, 2, 8]
    assert (tmp_path / "pcap").read_bytes().count(b"\x92\xa4copy\x04\x92\x00\xa3all") == 1


def test_delivery_is_of_messages_and_not_of_copies():
    result = run(Once, mac=Repeater, mac_params={"copies": 2}, loss=0.5, nodes=400, field="90x90")
    in_range = (distances(result.positions)[0] <= 60).sum() - 1
    heard = sum(it["heard"] for it in result.reports) - result.metrics["unicast_delivery"]
    assert result.metrics["broadcast_delivery"] == heard / in_range
    assert heard / in_range == pytest.approx(1 - 0.5**2, abs=0.1)


def test_frames_that_a_mac_drops_or_loses_in_a_reboot_count_as_missed():
    class Stingy(Mac):
        def send(self, frame):
            if frame.to is None:
                self.finish(frame, "channel-busy")

    result = run(Once, mac=Stingy, faults=["reboot:at=3,until=99,nodes=0"], duration=10, **PAIR)
    assert result.reports[0]["fates"] == [("all", None, 0, "channel-busy")]
    names = "broadcast_delivery", "unicast_delivery", "sends_failed"
    assert [result.metrics[name] for name in names] == [0, 0, 2]
    assert "still held frames" in run(Once, mac=Stingy, duration=60, **PAIR).notes[0]


def test_a_macs_own_messages_reach_only_macs():
    class Beaconing(Mac):
        def start(self):
            self.node.after(0.1 * self.node.id, self.node.broadcast, Note("beacon"))

        @on(Note)
        def heard(self, message, reception):
            self.node.report(mac_heard=message.text)

    result = run(Once, mac=Beaconing, **PAIR)
    assert [(it["mac_heard"], it["heard"]) for it in result.reports] == [
        ("beacon", 0),
        ("beacon", 2),
    ]
    assert (result.metrics["messages_sent"], result.metrics["mac_frames_total"]) == (2, 4)


def test_a_protocol_that_sleeps_keeps_the_radio_off_but_for_its_frames():
    class Sleeper(Once):
        def start(self):
            super().start()
            if self.node.id != 1:
                self.node.sleep()

    result = run(Sleeper, mac=EXAMPLE, nodes=3, field="10x10", duration=5)
    assert [it["heard"] for it in result.reports] == [0, 2, 0]
    assert result.metrics["duty_cycle"] < (0.04 + 2 * 0.21 / 5) / 3


def test_a_held_frame_keeps_its_channel():
    class Visitor(Once):
        def start(self):
            self.heard_count, self.fates, self.node.channel = 0, [], 20
            if self.node.id == 0:
                self.node.broadcast(Note("all"))
                self.node.channel = 11

    result = run(Visitor, mac=Repeater, **PAIR)
    assert (result.metrics["copy_count"], result.metrics["broadcast_delivery"]) == (5, 1)


def test_protocols_are_told_what_the_mac_declares():
    class Declaring(Mac):
        acknowledged, longest_message = False, 40

        @classmethod
        def hop_time(cls, params):
            return 0.25

    scenario = emulator.Scenario(mac=Declaring, groups=["far:count=1,radio_range=99"])
    for kind in build_world(scenario).network.node_types:
        specs = kind.specs
        assert (specs.acknowledged, specs.longest_message, specs.hop_time) == (False, 40, 0.25)
    with pytest.raises(emulator.RunError, match="and Declaring takes 40"):
        run(Chatter, mac=Declaring, nodes=20)


@pytest.mark.parametrize("protocol", sorted(SMALL_RUNS.keys() - {"lorawan"}))
def test_every_built_in_mesh_protocol_runs_over_one(protocol):
    settings = SMALL_RUNS[protocol] | {"mac": Repeater, "mac_params": {"copies": 1}}
    if protocol == "leach":
        settings["params"] = settings["params"] | {"size": 100}
    assert run(protocol, **settings).metrics["messages_sent"]


@pytest.mark.parametrize(
    ("send", "complaint"),
    [
        (lambda mac, frame: 1 / 0, "ZeroDivisionError"),
        (lambda mac, frame: mac.finish(frame, "acked"), "a broadcast ends as one of sent"),
        (lambda mac, frame: mac.finish(frame, "sent", 0.5), "tries should be a whole number"),
        (lambda mac, frame: [mac.finish(frame, "sent") for _ in "ab"], "frame that is finished"),
        (lambda mac, frame: mac.deliver(frame), r"a frame that received\(\) was given"),
        (lambda mac, frame: mac.transmit(Frame()), r"none that send\(\) was given"),
        (lambda mac, frame: mac.transmit(frame, bytes(114)), "longest_message"),
        (lambda mac, frame: mac.transmit(frame, mac), "cannot encode the header"),
    ],
)
def test_a_mistake_names_the_node_and_the_time(send, complaint):
    with pytest.raises(emulator.RunError, match=complaint) as failure:
        run(Once, mac=type("Faulty", (Mac,), {"send": send}), **PAIR)
    assert "node 0" in str(failure.value) and "t=1 s" in str(failure.value)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"mac": Once}, "not a subclass of nodes.Mac"),
        ({"protocol": Repeater}, "give it as mac"),
        ({"protocol": EXAMPLE}, "give it as --mac"),
        ({"mac": ROOT / "examples" / "hop_count.py"}, "defines no subclass of nodes.Mac"),
        ({"mac": "missing.py"}, "missing.py"),
        ({"mac": "class:Repeater"}, "give it again"),
        ({"mac_params": {"copy": 1}}, "in the MAC Repeater: unknown parameter"),
        ({"mac_retries": 1}, "makes its own retries"),
        ({"ranging_exchange": "twr"}, "two-way ranging needs a built-in MAC"),
        ({"mac": type("Big", (Mac,), {"longest_message": 117})}, "from 1 to 116"),
        ({"mac": type("Slow", (Mac,), {"hop_time": 0.1})}, "should be a class method"),
        ({"mac": type("Bossy", (Mac,), {"defaults": {"nodes": 3}})}, "no defaults"),
    ],
)
def test_what_is_refused(settings, complaint):
    with pytest.raises(emulator.InputError, match=complaint):
        build_world(emulator.Scenario(**{"protocol": Once, "mac": Repeater} | settings))


def test_one_file_can_hold_a_protocol_and_its_mac(tmp_path):
    (file := tmp_path / "both.py").write_text(
        "from nodes import Mac, Protocol\nclass A(Protocol): ...\nclass B(Mac): ..."
    )
    scenario = build_world(emulator.Scenario(protocol=file, mac=file)).scenario
    assert (scenario.protocol, scenario.mac) == (f"{file}:A", f"{file}:B")


@pytest.mark.pages
def test_a_stored_run_repeats_and_opens_without_the_macs_file(tmp_path):
    file = shutil.copy(EXAMPLE, tmp_path)
    settings = {"mac_params": {"interval": "50ms"}, "duration": 3, "out": tmp_path / "run"} | PAIR
    first = run("flood", mac=file, **settings)
    stored = emulator.load_scenario(tmp_path / "run" / "run.toml")
    assert stored.mac_params == {"interval": 0.05}
    assert emulator.run(stored).digest == first.digest
    (tmp_path / EXAMPLE.name).unlink()
    assert emulator.load(tmp_path / "run").to_networkx().number_of_edges()


def test_a_run_with_a_class_is_stored(tmp_path):
    first = run(Once, mac=Repeater, mac_params={"limit": None}, out=tmp_path / "run", **PAIR)
    stored = emulator.load_scenario(tmp_path / "run" / "run.toml")
    assert emulator.run(stored, protocol=Once, mac=Repeater).digest == first.digest


def test_a_sweep_varies_macs_and_their_parameters():
    base = emulator.Scenario(protocol=Once, backend="local", energy=True, duration=3, **PAIR)
    rows = emulator.sweep(base, vary={"mac": [Repeater], "mac_params.copies": [1, 3]}).runs
    assert [row["mac_frames_total"] for row in rows] == [2, 6]
    assert len({it.key for it in list_cases(base, {"mac": ["csma", EXAMPLE, Repeater]}, 1)}) == 3


def test_an_edit_of_the_mac_changes_the_hashes(tmp_path):
    def hashes(mac):
        world = build_world(emulator.Scenario(protocol="flood", mac=mac))
        return fingerprint(world.scenario, world), code_hash(world.network)

    before = hashes(file := shutil.copy(EXAMPLE, tmp_path))
    assert hashes(EXAMPLE) == before
    (tmp_path / EXAMPLE.name).write_text(EXAMPLE.read_text().replace("2 * max", "3 * max"))
    assert set(hashes(file)).isdisjoint(before)


@pytest.mark.slow
def test_a_new_mac_passes_its_own_tests(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    said = CliRunner().invoke(new.command, ["--mac", str(tmp_path / "my-backoff")]).output
    assert "--mac" in said and "--protocol rpl" in said
    made = runpy.run_path(str(tmp_path / "test_my_backoff.py"))
    tests = [test for name, test in made.items() if name.startswith("test_")]
    assert len(tests) == 3
    for test in tests:
        test()
