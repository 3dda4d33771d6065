"""TSCH against closed forms, and what protocols see of it. The reference has it slot by slot."""

import itertools
import math
import random

import pytest

from chaos import assert_same
from emulator import InputError, RunError
from emulator.models import tsch as model
from nodes import Joined, Left, Message, NewParent, NewTimeSource, Protocol, Sent, cells, on
from nodes.testing import Harness
from protocols.scheduling import Orchestra
from support import run, write_layout

SLOT, LISTEN, TX_OFFSET = 0.01, 2.2e-3, 2.12e-3
AIR, ACK = (6 + 11 + 20) * 32e-6, (6 + 9) * 32e-6
DRAWS = {"transmit_draw": 50, "receive_draw": 50, "idle_draw": 50, "sleep_draw": 0, "wake_time": 0}


class Reading(Message):
    stamp: int


class Sender(Protocol):
    """Each node but 0 sends at a random time in each period."""

    to, period = 0, 2.0

    def start(self):
        if self.node.id:
            self.plan()

    def plan(self):
        self.node.after(self.node.rng.random() * self.period, self.read)
        self.node.after(self.period, self.plan)

    def read(self):
        self.node.send(self.to, Reading(self.node.originate()), size=20)

    @on(Reading)
    def heard(self, message, reception):
        self.node.arrived(message.stamp)
        self.node.report(last=self.node.now)

    @on(Sent)
    def sent(self, frame, reception):
        self.node.count(frame.outcome)


def tsch(protocol, nodes=2, duration=20_000, settings=None, **params):
    world = {"nodes": nodes, "field": "9x9", "duration": duration, "sample_interval": duration}
    world |= {"mac": "tsch", "mac_params": {"joined": True} | params}
    return run(protocol, **world | DRAWS | (settings or {}))


def line(folder, count):
    return {
        "layout": write_layout(folder, [(10 * it, 0) for it in range(count)]),
        "radio_range": 11,
        "field": None,
    }


@pytest.mark.parametrize(
    ("params", "share"),
    [
        ({}, 1 / 7),
        ({"slotframe": 101}, 1 / 101),
        ({"schedule": "orchestra"}, 1 - 16 / 17 * 30 / 31 * 396 / 397),
    ],
)
def test_idle_slots_cost_their_share_and_no_events(params, share):
    result = tsch(Protocol, nodes=20, duration=1e8, **params)
    assert result.metrics["duty_cycle"] == pytest.approx(share * LISTEN / SLOT, rel=1e-6)
    assert result.metrics["tsch_joined"] == 20


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_cells_are_charged_once(seed):
    rng = random.Random(seed)
    lengths = [rng.choice([2, 4, 6, 9, 10, 35, 65_521, 65_535, 40_009]) for _ in range(9)]
    cells = [(length, rng.randrange(min(length, 50))) for length in lengths]

    class Listener(Protocol):
        def start(self):
            for cell in cells:
                self.node.mac.listen_cell(*cell)

    slots = sum(any(asn % it == slot for it, slot in cells) for asn in range(1, 100_000))
    result = tsch(Listener, nodes=1, duration=1000, schedule="manual")
    assert result.energy[0] == pytest.approx(slots * LISTEN * 0.05, rel=1e-9)


def test_a_battery_lasts_as_its_duty_cycle_says():
    result = tsch(Protocol, duration=1e8, settings={"battery": 27e3, "wake_time": 192e-6})
    expected = 27e3 / (0.05 * (LISTEN + 192e-6) / (7 * SLOT))
    assert result.metrics["network_lifetime"] == pytest.approx(expected, abs=0.1)
    assert result.energy == pytest.approx([27e3] * 2, abs=1e-7)


def test_a_frame_waits_half_a_slotframe_and_costs_what_its_slot_holds():
    result = tsch(Sender, slotframe=3)
    frames = result.metrics["messages_sent"]
    latency = 1.5 * SLOT + TX_OFFSET + AIR
    assert result.metrics["end_to_end_latency_mean"] == pytest.approx(latency, rel=0.02)
    beyond_idle = (result.energy / 0.05 - 20_000 * LISTEN / (3 * SLOT)) / frames + LISTEN
    receiver, sender = LISTEN / 2 + AIR + 192e-6 + ACK, 192e-6 + AIR + 200e-6 + ACK
    assert beyond_idle == pytest.approx([receiver, sender], rel=1e-3)


def test_a_shared_cell_without_retries_is_slotted_aloha():
    result = tsch(Sender, 11, 4000, {"mac_retries": 0}, min_be=0, max_be=0)
    expected = (1 - 7 * SLOT / Sender.period) ** 9
    assert result.metrics["end_to_end_delivery"] == pytest.approx(expected, rel=0.02)


def test_retries_make_up_for_loss():
    result = tsch(Sender, settings={"loss": 0.5, "mac_retries": 1})
    assert result.metrics["end_to_end_delivery"] == pytest.approx(0.75, rel=0.02)


def test_dedicated_cells_in_order_carry_a_frame_in_one_slotframe(tmp_path):
    class Chain(Sender):
        period = 30

        def start(self):
            if self.node.id:
                self.node.mac.send_cell(101, 6 - self.node.id, to=self.node.id - 1)
            self.node.mac.listen_cell(101, 5 - self.node.id)
            if self.node.id == 5:
                self.to = 4
                self.plan()

        def heard(self, message, reception):
            if self.node.id:
                self.node.send(self.node.id - 1, message, size=20)
            else:
                self.node.arrived(message.stamp)

    result = tsch(Chain, 6, 300_000, line(tmp_path, 6), schedule="manual")
    assert result.metrics["end_to_end_latency_mean"] == pytest.approx(0.555, rel=0.02)


def test_joining_takes_a_beacon_period_for_each_channel():
    """Over many nodes at once, as they draw their channels by themselves."""

    class Silent(Protocol):
        def start(self):
            if self.node.id:
                self.node.mac.listen_cell(7, 0)
            else:
                self.node.mac.beacon_cell(7, 0)

    result = tsch(Silent, 1500, 900, joined=False, schedule="manual", desync=1e6, keepalive=0)
    assert result.metrics["tsch_joined"] == 1500
    after_the_first = 3 * 14  # which the coordinator sends within a second
    assert result.metrics["tsch_join_mean"] == pytest.approx(after_the_first, rel=0.1)
    assert result.metrics["tsch_join_max"] == max(it["tsch_joined_at"] for it in result.reports)


@pytest.mark.parametrize("ppm", [60, -60, 25])
def test_without_corrections_a_node_loses_step_when_the_guard_time_is_used_up(ppm):
    class Announcer(Sender):
        period = 0.1

        def read(self):
            self.node.broadcast(Reading(0))

        def heard(self, message, reception):
            self.node.report(last=self.node.now)

    faults = {"faults": [f"drift:nodes=1,ppm={ppm}"]}
    result = tsch(Announcer, 2, 100, faults, slotframe=1, eb_period=0, keepalive=0)
    assert result.reports[0]["last"] == pytest.approx(1.1e-3 / abs(ppm * 1e-6), rel=0.02)


@pytest.mark.parametrize("schedule", ["minimal", "orchestra"])
@pytest.mark.parametrize("joined", [True, False])
def test_corrections_keep_ten_hops_in_step_for_a_day(tmp_path, schedule, joined):
    world = line(tmp_path, 11) | {"faults": ["drift:ppm=30"], "params": {"period": 600}}
    result = tsch("rpl", 11, 86_400, world, schedule=schedule, joined=joined)
    assert result.metrics["tsch_joined"] == 11
    assert result.metrics["tsch_leaves"] <= (10 if joined else 0)
    assert result.metrics["end_to_end_delivery"] > 0.99
    assert [it["tsch_time_source"] for it in result.reports] == [None, *range(10)]


class Diary(Sender):
    def start(self):
        self.seen = []
        super().start()

    @on(Joined)
    @on(Left)
    @on(NewTimeSource)
    def told(self, event, reception):
        mac = self.node.mac
        self.seen.append([type(event).__name__, mac.joined, mac.time_source, self.node.now])
        assert mac.asn == (math.floor(self.node.now / SLOT + 1e-6) if mac.joined else None)
        self.node.report(seen=self.seen)


def test_a_node_leaves_when_its_time_source_falls_silent_and_joins_again():
    faults = {"faults": ["reboot:nodes=0,at=300,until=600"]}
    result = tsch(Diary, 2, 1200, faults, joined=False)
    joining = [["NewTimeSource", True, 0], ["Joined", True, 0]]
    seen = result.reports[1]["seen"]
    assert [it[:3] for it in seen] == [*joining, ["Left", False, None], *joining]
    assert 300 - 4 + 120 < seen[2][3] < 300 + 120
    assert result.metrics["not-joined_total"] and result.metrics["no-ack_total"]
    assert any("had not joined" in note for note in result.notes)


def test_the_time_source_follows_the_parent():
    class Adopted(Diary):
        def told(self, event, reception):
            super().told(event, reception)
            if isinstance(event, Joined) and self.node.id == 2:
                self.node.announce(NewParent(1))

    assert tsch(Adopted, 3, 900, joined=False).reports[2]["tsch_time_source"] == 1


def test_the_coordinator_is_the_sink():
    for sink in ({"params": {"sink": 2}}, {"groups": ["sink:ids=2"]}):
        result = tsch("rpl", 3, 0.001, sink, joined=False)
        assert [it["tsch_joined_at"] for it in result.reports] == [None, None, 0]
        assert any("2 nodes (0 and 1): never joined" in note for note in result.notes)


def test_frames_without_a_cell_are_noted_and_go_once_there_is_one():
    class Late(Sender):
        def start(self):
            super().start()
            self.node.after(40, self.node.mac.send_cell, 5, 1)
            self.node.after(40, self.node.mac.listen_cell, 5, 1)

    stranded, freed = (tsch(Late, duration=it, schedule="manual", queue=5) for it in (39, 41))
    assert stranded.metrics["queue-full_total"] > 10
    assert any("has no cell" in note for note in stranded.notes)
    assert freed.metrics["acked_total"] >= 5
    assert not any("has no cell" in note for note in freed.notes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda node: node.mac.send_cell(7, 7), "slot should be a whole number from 0 to 6"),
        (lambda node: node.mac.listen_cell(0.5, 0), "length should be a whole number"),
        (lambda node: node.mac.send_cell(7, 0, to=9), "there is no node 9"),
        (lambda node: [node.mac.listen_cell(7, 0) for _ in itertools.count()], "1,000 cells"),
        (lambda node: setattr(node, "channel", 12), "this MAC picks the channels"),
        (lambda node: node.channel_clear(), "this MAC picks the channels"),
        (lambda node: node.announce(Joined()), "announce needs a NewParent"),
    ],
)
def test_misuse_is_named(call, words):
    class Wrong(Protocol):
        def start(self):
            call(self.node)

    with pytest.raises(RunError, match=words):
        tsch(Wrong, duration=1)


def test_other_macs_have_no_cells_and_leave_a_protocols_own_attribute_alone():
    class Plain(Protocol):
        def start(self):
            self.node.report(joined=self.node.mac.joined, asn=self.node.mac.asn)
            self.node.mac = "00:01"
            self.node.report(mac=self.node.mac)

    assert run(Plain, nodes=1).reports == [{"joined": True, "asn": None, "mac": "00:01"}]
    with pytest.raises(RunError, match="cells need --mac tsch"):
        run(Orchestra, nodes=1)


@pytest.mark.parametrize("channels", ["4", "15,27", "", "15;x", [15.5]])
def test_channels_that_do_not_exist_are_refused(channels):
    with pytest.raises(InputError, match="channels from 11 to 26"):
        tsch(Protocol, channels=channels)


def test_doubtful_parameters_are_noted():
    notes = " ".join(tsch(Protocol, duration=1, slotframe=6, eb_slotframe=5).notes)
    assert "meets only 2 of the 4 channels" in notes and "eb_slotframe has no effect" in notes
    assert "channels=all hops" in tsch(Protocol, duration=1, channels="16").notes[0]


def test_orchestra_moves_its_cells_with_the_parent():
    node = Harness(Orchestra, id=20)
    for parent in (5, 40):
        node.deliver(NewParent(parent))
    own = [(it.use, it.slot, it.to) for it in node.protocol.node.mac.cells if it.length == 17]
    assert own == [("listen", 3, None), ("send", 6, 40)]


@pytest.mark.parametrize("cells", ["receiver", "sender"])
def test_orchestra_carries_rpl_through_reboots_on_any_partition(cells):
    world = {"field": "150x150", "loss": 0.1, "params": {"period": 60}, "battery": 100}
    world |= {"faults": ["drift:ppm=20", "reboot:count=3,at=900,until=960"]}
    params = {"schedule": "orchestra", "unicast_cells": cells, "joined": False}
    result = tsch("rpl", 20, 3000, world, **params)
    assert result.metrics["end_to_end_delivery"] > 0.95
    for node in result.reports[1:]:
        assert f"/17 offset {2 + node['parent']} to {node['parent']} " in node["tsch_cells"]
    assert_same(tsch("rpl", 20, 3000, world | {"actors": 3}, **params), result)


def test_the_model_and_protocols_have_the_same_slots():
    assert (model.SLOT, model.LONGEST_SLOTFRAME) == (cells.SLOT, cells.LONGEST_SLOTFRAME)


@pytest.mark.parametrize("joined", [False, True])
def test_a_flood_that_starts_before_others_have_joined_says_so(joined):
    result = tsch("flood", 5, 300, joined=joined)
    assert sum(report["reached"] for report in result.reports) == (5 if joined else 1)
    assert any("before the other nodes had joined" in note for note in result.notes) != joined
