"""`collect`, and what it shares with `rpl`: sinks, and service as a layer."""

import json
import random
from collections import Counter

import pytest

from nodes import Message, Protocol, layer, on
from protocols.messaging import Collect, Rpl
from support import run, write_layout

LINE = [(50 * place, 0) for place in range(5)]


class Word(Message):
    author: int
    number: int


class OverCollect(Protocol):
    routing = layer(Collect)

    def start(self):
        self.heard = Counter()
        for number in range(10):
            self.node.after(20 * number, self.routing.send_up, Word(self.node.id, number))

    @on(Word)
    def hear(self, message, reception):
        assert reception.sender == message.author
        self.heard[message.author, message.number] += 1

    def at_end(self):
        self.node.report(words=len(self.heard), copies=self.heard.total() - len(self.heard))


class OverRpl(OverCollect):
    routing = layer(Rpl)


@pytest.mark.parametrize(
    ("protocol", "world"),
    [
        (OverCollect, {}),
        (OverRpl, {}),
        (OverRpl, {"loss": 0.2}),
        (OverRpl, {"loss": 0.2, "mac": "csma"}),
    ],
)
def test_a_layer_brings_each_message_to_the_root_once(tmp_path, protocol, world):
    result = run(protocol, layout=write_layout(tmp_path, LINE), duration=200, **world)
    assert [(each["words"], each["copies"]) for each in result.reports] == [(50, 0)] + [(0, 0)] * 4
    assert result.metrics.get("end_to_end_delivery") is None  # it takes no readings of its own


def test_as_a_layer_collect_mends_its_tree_after_its_rounds(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (45, 10), (45, -10), (90, 0)])
    for dead in (1, 2):
        result = run(
            OverCollect, layout=layout, faults=[f"crash:at=105,nodes={dead}"], duration=200
        )
        assert result.reports[0]["words"] == 10 + 10 + 10 + 6


@pytest.mark.parametrize("protocol", ["collect", "rpl"])
def test_a_node_that_is_cut_off_counts_against_delivery(tmp_path, protocol):
    result = run(protocol, layout=write_layout(tmp_path, [*LINE[:4], (900, 0)]))
    assert result.metrics["end_to_end_delivery"] == 3 / 4
    assert any("never heard of a sink" in note for note in result.notes)


@pytest.mark.parametrize("protocol", ["collect", "rpl"])
def test_the_group_sink_takes_the_place_of_node_0(tmp_path, protocol):
    groups = [{"name": "sink", "ids": [1, 4]}]
    result = run(protocol, layout=write_layout(tmp_path, LINE), groups=groups)
    assert [result.reports[node]["parent"] for node in (0, 2)] == [1, 1]
    assert result.metrics["end_to_end_delivery"] == 1


def test_latency_is_a_radio_delay_for_each_hop(tmp_path):
    result = run("collect", layout=write_layout(tmp_path, LINE), radio_delay=0.01)
    assert result.metrics["end_to_end_latency_mean"] == pytest.approx(0.025)
    assert result.reports[0]["collected"] == 4 * 6


@pytest.mark.parametrize("up", [8.1, 10, 11.3, 11.9, 12, 14, 23.9])
def test_a_sink_that_reboots_keeps_every_round(tmp_path, up):
    world = {"layout": write_layout(tmp_path, LINE[:4]), "params": {"period": 4, "rounds": 9}}
    found = run("collect", **world, faults=[f"reboot:at={up - 0.05},until={up},nodes=0"]).metrics
    assert found["end_to_end_originated"] == 3 * 9
    assert found["end_to_end_delivery"] > 0.95


@pytest.mark.parametrize("protocol", ["collect", "rpl", "leach"])
@pytest.mark.parametrize("seed", range(6))
def test_a_node_that_reboots_never_reads_twice_in_a_round(tmp_path, protocol, seed):
    rng, trace = random.Random(seed), tmp_path / "trace.jsonl"
    downs = {node: rng.uniform(4, 20) for node in range(5)}
    faults = [f"reboot:at={at},until={at + 0.1},nodes={node}" for node, at in downs.items()]
    world = {"nodes": 5, "field": "30x30", "duration": 32, "seed": seed, "trace": trace}
    rounds = {} if protocol == "rpl" else {"rounds": 8}
    run(protocol, **world, faults=faults, params={"period": 4} | rounds)
    events = map(json.loads, trace.read_text().splitlines())
    read = Counter((it["node"], it["time"] // 4) for it in events if it["event"] == "originate")
    assert set(read.values()) == {1}
    for node in range(1, 5):
        missed = {number for number in range(8) if (node, number) not in read}
        assert missed <= {downs[node] // 4, (downs[node] + 0.1) // 4}


@pytest.mark.parametrize("protocol", ["collect", "rpl"])
def test_notes_name_the_nodes_that_are_cut_off(tmp_path, protocol):
    layout = tmp_path / "farm.csv"
    layout.write_text("id,x,y\ngate,0,0\nbarn,50,0\nwell,100,0\npond,150,0\nhill,700,0\n")
    assert run(protocol, layout=layout, faults=["crash:at=12,nodes=barn"]).notes[:2] == [
        "2 nodes (well and pond): cut off when the run ended, having lost the route to a sink",
        "1 node (hill): cut off, having never heard of a sink",
    ]
