"""A MAC that the engine has never heard of: it is one class, and one row of the table."""

from collections import Counter

import pytest

from chaos import CHAOS, Chaos, assert_same
from emulator.engine.checkpoint.tables import Tables
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import PerNode, Table
from emulator.engine.mac.csma import Csma
from emulator.engine.mac.queue import dequeue, enqueue
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import regions_of
from emulator.models import MACS
from emulator.models.csma import CsmaModel
from emulator.scenario import Scenario
from emulator.world.building import build_world
from interrupts import resume
from nodes import Message, Protocol, Sent, on
from support import run

pytestmark = pytest.mark.slow  # it compiles a core of its own


class RoundRobin(Csma):
    """A frame that is not acknowledged waits behind the others. It never gives one up."""

    failures: PerNode[int]

    def configure(self, network):
        Csma.configure(self, network)
        self.set(failures=self.medium.positions.own)
        self.max_retries = 0

    def _fail(self, node, reason, tries):
        state = self.states[node]
        self.failures[node] += 1
        state.free_at = self.scheduler.now + 1000 * self.failures[node]
        if reason == counters.NO_ACK and self.failures[node] % 50:
            enqueue(self.medium, state, dequeue(self.medium, state))
        else:
            self.give_up(state.head, reason, tries)
            self.finish(dequeue(self.medium, state))
        self._start_next(node)


class RoundRobinModel(CsmaModel):
    compiled = f"{__name__}:RoundRobin"


@pytest.fixture(autouse=True)
def in_the_table(monkeypatch):
    monkeypatch.setitem(MACS, "round-robin", RoundRobinModel)


class Letter(Message):
    to: int
    number: int


class Mailer(Protocol):
    """Node 0 has a letter under way to each of the others at any time."""

    def start(self):
        self.got, self.done = [], []
        if self.node.id == 0:
            for to in (1, 2, 3):
                self.node.send(to, Letter(to, 0))

    @on(Letter)
    def heard(self, message, reception):
        self.got.append(message.number)
        self.node.report(got=self.got)

    @on(Sent)
    def sent(self, sent, reception):
        self.done.append((sent.to, sent.message.number, sent.outcome, self.node.now))
        self.node.report(done=self.done)
        if sent.message.number < 20:
            self.node.send(sent.to, Letter(sent.to, sent.message.number + 1))


MAIL = {"nodes": 4, "field": "10x10", "mac": "round-robin", "loss": 0.3, "duration": 5}


def test_a_protocol_is_told_of_the_frame_that_was_finished():
    """Node 1 is never there, so its frame is overtaken by all others."""
    result = run(Mailer, faults=["crash:at=0,nodes=1"], **MAIL | {"loss": 0})
    outcomes = Counter((to, outcome) for to, _, outcome, _ in result.reports[0]["done"])
    assert outcomes[1, "acked"] == 0 and outcomes[1, "no-ack"] > 0
    assert outcomes[2, "acked"] == outcomes[3, "acked"] == 21


@pytest.mark.parametrize("actors", [1, "per-node"])
def test_a_retry_after_a_frame_to_another_node_is_delivered_once(actors, tmp_path):
    result = run(Mailer, actors=actors, trace=tmp_path / "trace", **MAIL)
    assert '"duplicate"' in (tmp_path / "trace").read_text()
    for report in result.reports[1:]:
        assert len(report["got"]) == len(set(report["got"])) > 15


def test_its_tables_are_in_checkpoints(stop):
    world = CHAOS | {"mac": "round-robin", "loss": 0.3, "sample_interval": 0.01}
    assert_same(resume(stop(40, Chaos, **world), protocol=Chaos, actors=3), run(Chaos, **world))


def test_a_table_that_checkpoints_would_leave_out_is_an_error():
    class Careless(Csma):
        cells: Table[int]

    network = build_world(Scenario(protocol="beacon", mac="round-robin")).network
    core = Simulator(regions_of(network, 1)[0]).core
    parts = {name: getattr(core.mac, name) for name in ("scheduler", "medium", "phy", "counters")}
    mac = Careless(**parts, events=core.mac.events, timers=core.mac.timers)
    mac.configure(network)
    with pytest.raises(TypeError, match=r"declare Careless\.cells as PerNode"):
        Tables(core.set(mac=mac))
