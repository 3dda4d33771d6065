"""Low-power listening against closed forms. The reference has it frame by frame."""

import pytest

from emulator import InputError
from nodes import Message, Protocol, Sent, on
from support import run, write_layout

INTERVAL, LISTEN, WAKE = 0.125, 1e-3, 192e-6
TURNAROUND, SENSE, GAP, SLOT = 192e-6, 928e-6, 800e-6, 320e-6
AIR, ACK = (6 + 11 + 20) * 32e-6, (6 + 7) * 32e-6
COPY = AIR + GAP
WATTS = 0.05
"""In every state but sleep, so that energy tells the time awake."""
DRAWS = {"transmit_draw": 50, "receive_draw": 50, "idle_draw": 50, "sleep_draw": 0}
FRAMES, PERIOD = 4000, 10


class Reading(Message):
    stamp: int


class Sender(Protocol):
    to, senders, frames, period = 1, (0,), FRAMES, PERIOD

    def start(self):
        if self.node.id in self.senders and not self.node.now:
            for turn in range(self.frames):
                self.node.after((turn + self.node.rng.random() / 2) * self.period, self.read)

    def read(self):
        reading = Reading(self.node.originate())
        if self.to is None:
            self.node.broadcast(reading, size=20)
        else:
            self.node.send(self.to, reading, size=20)

    @on(Reading)
    def heard(self, message, reception):
        self.node.arrived(message.stamp)
        self.node.count("heard")

    @on(Sent)
    def sent(self, frame, reception):
        self.node.count(frame.outcome)


def pair(protocol=Sender, **settings):
    duration = protocol.frames * protocol.period
    world = {"nodes": 2, "field": "9x9", "mac": "lpl", "duration": duration, "sample_interval": 1e6}
    return run(protocol, **world | DRAWS | settings)


def awake_a_frame(result, node=0):
    """Beyond its idle checks."""
    idle = result.metrics["simulated_seconds"] * (WAKE + LISTEN) / INTERVAL
    return (result.energy[node] / WATTS - idle) / result.metrics["messages_sent"]


@pytest.mark.parametrize(("interval", "listen"), [(0.125, 0.001), (1, 0.0025)])
def test_idle_checks_cost_their_share_and_no_events(interval, listen):
    params = {"interval": interval, "listen": listen}
    result = run(Protocol, nodes=20, mac="lpl", mac_params=params, energy=True, duration=1e8)
    assert result.metrics["duty_cycle"] == pytest.approx((WAKE + listen) / interval, rel=1e-6)


def test_a_battery_lasts_as_its_duty_cycle_says_and_mains_never_sleep():
    result = run(
        Protocol, nodes=2, mac="lpl", battery=27e3, duration=1e8, groups=["a:count=1,mains=true"]
    )
    duty = (WAKE + LISTEN) / INTERVAL
    assert result.duty_cycle == pytest.approx([1, duty])
    lifetime = 27e3 / (duty * 0.0564 + (1 - duty) * 6e-5)
    assert result.metrics["network_lifetime"] == pytest.approx(lifetime, abs=INTERVAL)


def test_a_unicast_without_phase_lock_is_repeated_for_half_an_interval():
    result = pair(mac_params={"phase_lock": False})
    # Unless a check is open as the first copy starts, the copy after the next check is received.
    wait = (1 - LISTEN / INTERVAL) * (INTERVAL - LISTEN + COPY) / 2
    lead = SENSE + TURNAROUND
    latency = 3.5 * SLOT + lead + wait + AIR
    assert result.metrics["end_to_end_latency_mean"] == pytest.approx(latency, rel=0.02)
    awake = WAKE + lead + wait + AIR + TURNAROUND + ACK
    assert awake_a_frame(result) == pytest.approx(awake * (1 - 1.192 / 125), rel=0.02)
    assert result.metrics["heard_total"] == result.metrics["acked_total"] == FRAMES


@pytest.mark.parametrize("faults", [[], ["drift:ppm=40,nodes=0", "drift:ppm=-40,nodes=1"]])
def test_with_phase_lock_it_takes_two_copies(faults):
    result = pair(faults=faults)
    early_copies = sum(-(-slots * SLOT // COPY) for slots in range(8)) / 8
    awake = WAKE + SENSE + TURNAROUND + early_copies * COPY + AIR + TURNAROUND + ACK
    assert awake_a_frame(result) == pytest.approx(awake, rel=0.02)
    assert result.metrics["end_to_end_latency_mean"] == pytest.approx(INTERVAL / 2, rel=0.1)
    assert (result.metrics["acked_total"], result.metrics["retries"]) == (FRAMES, 0)


def test_a_broadcast_is_repeated_for_a_whole_interval_and_delivered_once():
    class Broadcaster(Sender):
        to, frames = None, 500

    result = pair(Broadcaster, nodes=4, groups=["a:ids=3,mains=true"])
    awake = WAKE + SENSE + (INTERVAL // COPY + 2) * COPY
    assert awake_a_frame(result) == pytest.approx(awake * (1 - 1.192 / 125), rel=0.002)
    metrics = result.metrics
    assert (metrics["heard_total"], metrics["broadcast_delivery"]) == (1500, 1)
    assert metrics["delivery_ratio"] == 1


class Brief(Sender):
    frames = 300


def test_a_sender_finds_a_neighbour_again_after_its_reboots():
    faults = [f"reboot:at={at},nodes=1" for at in range(98, 3000, 100)] + ["drift:ppm=40"]
    metrics = pair(Brief, faults=faults).metrics
    assert metrics["heard_total"] == 300 and 0 < metrics["retries"] <= 2 * 30


def test_lost_acknowledgements_deliver_no_second_copy():
    metrics = pair(Brief, loss=0.4, mac_retries=9).metrics
    assert metrics["heard_total"] == metrics["end_to_end_arrived"] == 300 < 3 * metrics["retries"]


def test_hidden_senders_that_start_together_both_get_through(tmp_path):
    class Hidden(Brief):
        senders = 0, 2

        def start(self):
            for turn in range(self.frames if self.node.id in self.senders else 0):
                self.node.after(turn * self.period, self.read)

    layout = write_layout(tmp_path, [(0, 0), (50, 0), (100, 0)])
    metrics = pair(Hidden, nodes=3, field=None, layout=layout).metrics
    assert metrics["collisions"] > 300 and metrics["end_to_end_delivery"] > 0.93


def test_a_protocol_that_sleeps_has_no_checks():
    class Dozer(Brief):
        def start(self):
            super().start()
            self.node.sleep()

    result = pair(Dozer)
    assert (result.energy[1], result.metrics["no-ack_total"]) == (0, 300)


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"listen": 0.0005}, "gap between two copies"),
        ({"listen": 0.2}, "shorter than the interval"),
    ],
)
def test_checks_that_cannot_work_are_refused(params, complaint):
    with pytest.raises(InputError, match=complaint):
        pair(mac_params=params)
