import math

import pytest

from emulator import RunError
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
