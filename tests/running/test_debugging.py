"""The protocol developer's tools."""

import json
import subprocess
import sys

import pytest

from nodes import ProtocolError, Range
from nodes.testing import Harness
from protocols.deployment import Lodico
from protocols.deployment.spreading import Position
from protocols.messaging.flood import Flood, FloodPacket
from support import EMULATE, HOP_COUNT, run

HEAD = "import random, time\nfrom nodes import *\nSEEN = []\nclass P(Protocol):\n"


def events(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_trace_accounts_for_the_metrics(tmp_path):
    settings = {"nodes": 12, "loss": 0.2, "mac": "csma", "params": {"cycles": 2}}
    result = run("lodico", trace=tmp_path / "t", **settings)
    kinds = [event.get("reason", event["event"]) for event in events(tmp_path / "t")]
    assert kinds.count("send") == result.metrics["messages_sent"]
    assert kinds.count("receive") == result.metrics["messages_received"]
    assert kinds.count("lost") == result.metrics["frames_lost"]
    assert kinds.count("move") == sum(report["moves"] for report in result.reports)
    assert "timer" in kinds
    assert result.digest == run("lodico", **settings).digest


def test_the_trace_is_the_same_on_ray_and_can_be_filtered(emulate, tmp_path, shared_ray):
    emulate("--protocol flood --nodes 20 --backend local --trace")
    emulate("--protocol flood --nodes 20 --actors 2 --trace --trace-nodes 3,7 --out run")
    wanted = [event for event in events(tmp_path / "trace.jsonl") if event["node"] in (3, 7)]
    assert events(tmp_path / "run/trace.jsonl") == wanted != []
    assert emulate("--backend local --trace").status == 2


@pytest.mark.parametrize(
    "value", ["random.random()", "time.time_ns()", "SEEN.append(1) or len(SEEN)"]
)
def test_the_check_names_the_first_event_that_differs(emulate, tmp_path, value):
    (tmp_path / "p.py").write_text(f"{HEAD}  def start(self): self.node.log({value})")
    finished = emulate("--protocol p.py --backend local --check-determinism")
    assert finished.status == 1
    assert "is the first that differs" in finished.err
    assert '"event": "log"' in finished.err


def test_the_check_passes_a_sound_protocol(emulate, shared_ray):
    finished = emulate("--nodes 20 --check-determinism --protocol", HOP_COUNT)
    assert (finished.status, "Deterministic" in finished.err) == (0, True)


def test_breakpoint_opens_the_debugger_in_the_handler(emulate, tmp_path, shared_ray):
    (tmp_path / "p.py").write_text(f"{HEAD}  def start(self):\n    breakpoint()\n    pass")
    command = [EMULATE, "--protocol", "p.py", "--nodes", "1", "--backend", "local"]
    typed = "p 4000 + self.node.id + 2\nc\n"
    done = subprocess.run(command, input=typed, capture_output=True, text=True, check=True)
    assert "4002" in done.stderr
    assert "needs --backend local" in emulate("--protocol p.py --nodes 1").err


def test_new_writes_a_protocol_and_a_test_that_pass(emulate, tmp_path):
    assert emulate("new my-gossip").status == 0
    assert emulate("--protocol my_gossip.py --backend local --json").json["nodes"] == 30
    assert "4 passed" in subprocess.check_output([sys.executable, "-m", "pytest"], text=True)
    assert emulate("new my-gossip").status == emulate("new 3d").status == 2


def test_a_package_adds_a_protocol_by_entry_point(emulate, tmp_path, monkeypatch):
    (info := tmp_path / "site/hopper-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: hopper\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[wsn_emulator.protocols]\nhops = hopper:HopCount\n")
    (tmp_path / "site/hopper.py").write_text(HOP_COUNT.read_text())
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "hops: Every node learns" in emulate("protocols").out
    assert emulate("--protocol hops --backend local --json").json["protocol"] == "hops"


@pytest.mark.parametrize("name", ["protocols.py", "nodes.py"])
def test_a_protocol_file_imports_its_siblings_whatever_its_name(
    emulate, tmp_path, shared_ray, name
):
    (tmp_path / "sibling.py").write_text(HOP_COUNT.read_text())
    (tmp_path / name).write_text("import sibling\nclass Mine(sibling.HopCount): pass")
    digest = run(HOP_COUNT).digest
    assert emulate(f"--protocol {name} --actors 2 --json").json["digest"] == digest


def test_a_harness_shows_what_was_sent_and_when():
    node = Harness(Flood, id=5, params={"jitter": 1, "repeats": 2})
    node.deliver(FloodPacket(3))
    node.deliver(FloodPacket(0))
    assert node.sent == []
    node.advance(2)
    assert [(int(sent.time), sent.to) for sent in node.sent] == [(0, None), (1, None)]
    assert (node.take(), node.take(), node.reports["hops"]) == ([FloodPacket(4)] * 2, [], 4)
    with pytest.raises(ProtocolError, match="no handler for Range"):
        node.deliver(Range(1.0, 0.0))


def test_a_harnessed_lodico_node_leaves_a_crowd():
    node = Harness(Lodico, position=(150, 150))
    node.advance(0)
    node.deliver(Position(1, 1, 145, 150, 0))
    node.advance(29)
    assert node.moves[0][0] > 150
    assert node.protocol.node.position == node.moves[0]
