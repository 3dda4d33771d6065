import json
import math

import pytest

from emulator import RunError
from emulator.models.ieee802154 import bit_error_rate
from nodes import Message, Protocol, on
from support import run, write_layout

FRAME_SECONDS = (6 + 11 + 4 + 50) * 8 / 250_000
"""Headers, msgpack's four bytes and the padding, at 250 kbit/s."""


class Data(Message):
    padding: bytes = bytes(50)


def senders(plan, to=None):
    """`plan` has each node's times of sending."""

    class Senders(Protocol):
        def start(self):
            self.heard = []
            self.node.report(heard=[])
            for time in plan.get(self.node.id, ()):
                if to is None:
                    self.node.after(time, self.node.broadcast, Data())
                else:
                    self.node.after(time, self.node.send, to, Data())

        @on(Data)
        def hear(self, message, reception):
            self.heard.append((reception.sender, self.node.now))

        def at_end(self):
            self.node.report(heard=self.heard)

    return Senders


def test_a_frame_takes_a_backoff_an_assessment_a_turnaround_and_its_air_time():
    plan = {0: [tenth / 10 for tenth in range(200)]}
    heard = run(senders(plan), nodes=2, field="1x1", mac="csma").reports[1]["heard"]
    waits = [at - sent - FRAME_SECONDS for (_, at), sent in zip(heard, plan[0], strict=True)]
    assert {round(wait * 1e6) for wait in waits} == {320 * k + 128 + 192 for k in range(8)}


@pytest.mark.parametrize("load", [0.2, 0.5, 1.0])
def test_without_carrier_sense_throughput_is_pure_alohas(tmp_path, load):
    count, frames = 100, 5000
    seconds = frames * FRAME_SECONDS / load

    class Poisson(senders({})):
        def start(self):
            super().start()
            times = self.node.rng.uniform(0, seconds, self.node.rng.poisson(frames / count))
            for time in times if self.node.id else ():
                self.node.after(time, self.node.broadcast, Data())

    (tmp_path / "star.txt").write_text("".join(f"{n} 0 1\n" for n in range(1, count + 1)))
    result = run(Poisson, nodes=count + 1, links=tmp_path / "star.txt", mac="aloha")
    offered = result.metrics["messages_sent"] * FRAME_SECONDS / seconds
    carried = len(result.reports[0]["heard"]) * FRAME_SECONDS / seconds
    assert carried == pytest.approx(offered * math.exp(-2 * offered), rel=0.08)


@pytest.mark.parametrize(("apart", "least", "most"), [(10, 0.8, 0.95), (100, 0, 0.05)])
def test_carrier_sense_helps_unless_the_senders_are_hidden(tmp_path, apart, least, most):
    times = [tenth / 10 for tenth in range(300)]
    layout = write_layout(tmp_path, [(-apart / 2, 0), (0, 0), (apart / 2, 0)])
    result = run(senders({0: times, 2: times}), layout=layout, mac="csma")
    assert least <= len(result.reports[1]["heard"]) / 600 <= most
    assert result.metrics["collisions"] > 0


def test_a_sending_radio_hears_nothing():
    result = run(senders({0: [0], 1: [0.001]}), nodes=2, field="1x1", mac="aloha")
    assert (result.metrics["messages_received"], result.metrics["collisions"]) == (0, 2)


@pytest.mark.parametrize(
    ("near_at", "far_x", "heard"),
    [(0.001, 20, [1]), (0.0011, 20, [1]), (0.002, 20, []), (0.001, 5.5, [])],
)
def test_a_much_stronger_frame_is_captured_unless_it_comes_late(tmp_path, near_at, far_x, heard):
    layout = write_layout(tmp_path, [(0, 0), (-5, 0), (far_x, 0)])
    plan = {1: [near_at], 2: [0.001]}
    result = run(senders(plan), layout=layout, mac="aloha", radio="log-distance")
    assert [sender for sender, _ in result.reports[0]["heard"]] == heard


def test_retries_deliver_a_unicast_once():
    plan = {0: [tenth / 10 for tenth in range(2000)]}
    result = run(senders(plan, to=1), nodes=2, field="1x1", mac="csma", loss=0.5, duration=201)
    tenths = [int(at * 10) for _, at in result.reports[1]["heard"]]
    assert len(set(tenths)) == len(tenths) == pytest.approx(2000 * (1 - 0.5**4), rel=0.02)
    # A try fails unless both the frame and its acknowledgement arrive.
    assert result.metrics["retries"] == pytest.approx(2000 * (0.75 + 0.75**2 + 0.75**3), rel=0.05)
    assert result.metrics["sends_failed"] == pytest.approx(2000 * 0.75**4, rel=0.1)
    assert result.metrics["delivery_ratio"] == len(tenths) / 2000


def test_a_full_queue_drops_frames():
    metrics = run(senders({0: [0] * 70}), nodes=2, field="1x1", mac="csma").metrics
    assert (metrics["messages_received"], metrics["sends_failed"]) == (64, 6)


def test_a_frame_holds_127_bytes():
    def send(size):
        class Once(senders({})):
            def start(self):
                super().start()
                self.node.broadcast(Data(bytes(size)))

        return run(Once, nodes=1, mac="csma")

    assert send(127 - 11 - 4).complete
    with pytest.raises(RunError, match=r"takes 117 bytes.*holds 116"):
        send(127 - 11 - 3)


RECEPTIONS = ["threshold", "sinr"]
PAIR = {"nodes": 2, "field": "5x5"}


def drops(folder, protocol, **settings):
    """The result, and the node and reason of each drop."""
    result = run(protocol, trace=folder / "trace.jsonl", **settings)
    lines = map(json.loads, (folder / "trace.jsonl").read_text().splitlines())
    return result, [(line["node"], line["reason"]) for line in lines if line["event"] == "drop"]


def napping(protocol, node, start, end=None):
    class Napping(protocol):
        def start(self):
            super().start()
            if self.node.id == node:
                self.node.after(start, self.node.sleep)
                if end is not None:
                    self.node.after(end, self.node.wake)

    return Napping


# By ALOHA, a frame that is sent at 1 s is on the air from 1.000192 to 1.002464 s.


@pytest.mark.parametrize("reception", RECEPTIONS)
@pytest.mark.parametrize(
    ("start", "end", "missed"),
    [
        (0.5, 1.0001, False),
        (0.5, 1.0003, True),
        (1.001, 1.0011, True),
        (1.0024, 1.5, True),
        (1.0025, 1.5, False),
    ],
)
def test_a_receiver_must_be_awake_for_a_whole_frame(tmp_path, reception, start, end, missed):
    protocol = napping(senders({0: [1]}), 1, start, end)
    result, dropped = drops(tmp_path, protocol, mac="aloha", reception=reception, **PAIR)
    assert dropped == [(1, "asleep")] * missed
    assert result.metrics["messages_received"] == result.metrics["delivery_ratio"] == 1 - missed


@pytest.mark.parametrize("reception", RECEPTIONS)
@pytest.mark.parametrize(
    ("cause", "expected"),
    [
        ("crash:at=1.001,nodes=0", [(0, "stopped"), (1, "cut-off")]),
        ("reboot:at=1.001,until=1.0011,nodes=0", [(0, "stopped"), (1, "cut-off")]),
        ({"battery": 5e-5, "idle_draw": 0, "receive_draw": 0}, [(0, "stopped"), (1, "cut-off")]),
        ("crash:at=1.0001,nodes=0", [(0, "stopped")]),
        ("crash:at=1.001,nodes=1", [(1, "off")]),
        ("reboot:at=1.001,until=1.0011,nodes=1", [(1, "off")]),
        ("late-start:at=1.001,nodes=1", [(1, "off")]),
        ({"battery": 5e-5, "idle_draw": 0, "transmit_draw": 0}, [(1, "off")]),
        ("jam:at=1.001,until=1.0011,nodes=1", [(1, "jammed")]),
        ("crash:at=1.0025,nodes=0", []),
    ],
)
def test_both_ends_must_be_on_for_a_whole_frame(tmp_path, reception, cause, expected):
    world = PAIR | (cause if isinstance(cause, dict) else {"faults": [cause]}) | {"duration": 2}
    result, dropped = drops(tmp_path, senders({0: [1]}), mac="aloha", reception=reception, **world)
    reasons, metrics = [reason for _, reason in dropped], result.metrics
    assert sorted(dropped) == expected
    assert metrics["messages_received"] == (not expected)
    assert metrics["frames_lost"] == reasons.count("cut-off") + reasons.count("jammed")
    assert metrics["sends_failed"] == reasons.count("stopped")


def test_a_sender_that_goes_to_sleep_finishes_its_frame():
    result = run(napping(senders({0: [1]}), 0, 1.001), mac="aloha", **PAIR)
    assert result.metrics["messages_received"] == 1


def test_a_node_that_stops_fails_all_that_it_has_queued(tmp_path):
    faults = ["crash:at=1.003,nodes=0"]
    result, _ = drops(tmp_path, senders({0: [1] * 5}), mac="aloha", faults=faults, **PAIR)
    assert (result.metrics["messages_received"], result.metrics["sends_failed"]) == (1, 4)


@pytest.mark.parametrize("reception", RECEPTIONS)
@pytest.mark.parametrize("to", [None, 1])
def test_a_sleeping_node_that_sends_hears_no_message(reception, to):
    times = [1 + tenth / 10 for tenth in range(50)]
    protocol = napping(senders({0: times, 1: times}, to), 1, 0)
    reports = run(protocol, mac="csma", reception=reception, **PAIR).reports
    assert reports[1]["heard"] == []
    assert to or len(reports[0]["heard"]) > 35


@pytest.mark.parametrize("reception", RECEPTIONS)
@pytest.mark.parametrize("mac", ["csma", "aloha"])
def test_a_sleeping_node_hears_its_acknowledgements(mac, reception):
    protocol = napping(senders({1: [1, 2, 3]}, to=0), 1, 0)
    metrics = run(protocol, mac=mac, reception=reception, **PAIR).metrics
    assert (metrics["messages_received"], metrics["retries"], metrics["sends_failed"]) == (3, 0, 0)


@pytest.mark.parametrize("mac", ["ideal", "csma", "aloha"])
@pytest.mark.parametrize("to", [None, 1])
def test_losses_on_a_weak_link_count_alike_under_every_mac(tmp_path, mac, to):
    world = {"layout": write_layout(tmp_path, [(0, 0), (46, 0)]), "radio": "log-distance"}
    world |= {} if mac == "ideal" else {"mac_retries": 0}
    result = run(senders({0: [n / 20 for n in range(1000)]}, to), mac=mac, **world)
    ratio = 10 ** ((-46.6777 - 30 * math.log10(46) + 95.4) / 10)
    chance, heard = (1 - bit_error_rate(ratio)) ** (8 * 65), len(result.reports[1]["heard"])
    assert 0.2 < chance < 0.8 and heard == pytest.approx(1000 * chance, abs=50)
    assert result.metrics["delivery_ratio"] == heard / 1000
    assert (result.metrics["frames_lost"], result.metrics["collisions"]) == (1000 - heard, 0)


@pytest.mark.parametrize("mac", ["ideal", "csma", "aloha"])
@pytest.mark.parametrize(("to", "ratio"), [(None, 0.5), (1, 1), (2, 0), (3, 0), (4, 0)])
def test_whom_a_frame_is_meant_for(tmp_path, mac, to, ratio):
    """Node 1 listens, 2 sleeps, 3 is dead and 4 is far away."""
    layout = write_layout(tmp_path, [(0, 0), (5, 0), (0, 5), (5, 5), (500, 0)])
    protocol = napping(senders({0: [1]}, to), 2, 0)
    result = run(protocol, layout=layout, mac=mac, faults=["crash:at=0.5,nodes=3"])
    assert result.metrics["delivery_ratio"] == ratio


def test_a_lost_acknowledgement_is_no_lost_frame(tmp_path):
    world = PAIR | {"mac": "aloha", "mac_retries": 1, "faults": ["jam:nodes=0"]}
    result, dropped = drops(tmp_path, senders({0: [1]}, to=1), **world)
    assert dropped == [(0, "ack-lost"), (1, "duplicate"), (0, "ack-lost"), (0, "no-ack")]
    assert (result.metrics["frames_lost"], result.metrics["delivery_ratio"]) == (0, 1)


@pytest.mark.parametrize("reception", RECEPTIONS)
@pytest.mark.parametrize("apart", [40, 41.5, 43])
def test_a_frame_below_the_sensitivity_is_sensed_and_paid_for(tmp_path, reception, apart):
    """The sensitivity is at 40.8 m. One time in eight, the two draw the same backoff."""
    times = [tenth / 10 for tenth in range(200)]
    world = {"layout": write_layout(tmp_path, [(0, 0), (apart, 0)]), "radio": "log-distance"}
    protocol = senders({0: times, 1: times})
    metrics = run(protocol, mac="csma", reception=reception, energy=True, **world).metrics
    followed = metrics["messages_received"] + metrics["frames_lost"]
    assert followed == 400 - metrics["collisions"] == pytest.approx(350, abs=30)
    assert metrics["messages_received"] > 250
    assert metrics["energy_receive"] == pytest.approx(followed * FRAME_SECONDS * 0.0564)


@pytest.mark.parametrize(("start", "end"), [(0, 20), (20, 0)])
def test_a_frame_is_cut_just_if_its_sender_stops_even_if_that_changes_course(tmp_path, start, end):
    (tmp_path / "jump").write_text(f"0 0 {start} 0\n1 0 10 9\n0 1.0005 {end} 0\n")
    faults = ["crash:at=1.001,region=20,0,1"]
    result = run(senders({0: [1]}), mac="aloha", mobility=tmp_path / "jump", faults=faults)
    assert result.metrics["messages_received"] == result.alive[0]
