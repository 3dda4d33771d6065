"""Each figure says whom it counts, and over which time."""

import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import emulator
from nodes import Message, Protocol, on
from nodes.codec import Codec
from nodes.stamps import key_of, stamp_of
from support import run, write_layout

LISTENING = 0.0564


class Quiet(Protocol):
    pass


class Hello(Message):
    pass


def test_a_network_that_dies_early_says_so(emulate):
    flags = "--protocol rpl --nodes 6 --field 50x50 --battery 2 --duration 400 --backend local"
    flags += " --group sink:count=1,mains=true --group weak:ids=4,battery=1.5"
    summary, printed = emulate(flags, "--json").json, " ".join(emulate(flags).out.split())
    metrics = summary["metrics"]
    assert metrics["sensor_energy_max"] == pytest.approx(2)
    assert metrics["sensor_energy_mean"] == pytest.approx(1.9)
    assert metrics["energy"] == pytest.approx(9.5 + 400 * LISTENING, rel=1e-3)
    assert metrics["sensor_downtime"] == pytest.approx(1 - 1.9 / LISTENING / 400, abs=1e-3)
    assert any("off for 92% of the run" in note for note in summary["notes"])
    assert "1.9 J a node and at most 2 J, without those on mains" in printed
    assert "but sensors were off for 92% of the run" in printed
    assert "first to die node 4" in printed


def test_a_sink_that_never_sleeps_is_not_in_the_sensors_duty_cycle():
    class Dozer(Protocol):
        def start(self):
            if self.node.group is None:
                self.node.after(1, self.node.sleep)

    metrics = run(Dozer, nodes=2, groups=["a:count=1,mains=true"], energy=True, duration=10).metrics
    assert (metrics["duty_cycle"], metrics["sensor_duty_cycle"]) == pytest.approx((0.55, 0.1))


def test_a_protocol_keeps_a_metric_that_has_the_name_of_ours():
    class Observer(Protocol):
        def start(self):
            self.node.observe("sensor_energy", 42)

    metrics = run(Observer, nodes=1, energy=True, duration=1).metrics
    assert metrics["sensor_energy_mean"] == 42
    assert metrics["measured_sensor_energy_mean"] == pytest.approx(LISTENING)


@pytest.mark.parametrize("actors", [1, 2])
@pytest.mark.parametrize(
    ("settings", "seconds"),
    [
        ({"energy": True, "duration": 30}, 30),
        ({"battery": 50, "duration": 30}, 30),
        ({"battery": 50}, 60),
        ({"energy": True}, 0),
        ({"battery": 50, "duration": 30, "stop_when_idle": True}, 0),
    ],
)
def test_idle_radios_use_energy_until_the_duration(settings, seconds, actors, tmp_path):
    result = run(Quiet, nodes=2, actors=actors, out=tmp_path, **settings)
    assert result.metrics["simulated_seconds"] == seconds
    assert result.energy == pytest.approx([seconds * LISTENING] * 2)
    assert emulator.run(result.scenario, protocol=Quiet).digest == result.digest
    if "stop_when_idle" not in settings:
        longer = emulator.run(result.scenario, protocol=Quiet, duration=70)
        assert longer.metrics["simulated_seconds"] == 70


@pytest.mark.parametrize(
    ("settings", "awake", "microseconds"),
    [
        ({"mac": "csma"}, 0, 192 + 128),
        ({"mac": "csma"}, 100e-6, 192 + 128),
        ({"mac": "csma"}, 500e-6, 192 + 500),
        ({"mac": "aloha", "wake_time": 0.001}, 0, 1000 + 128),
        ({"mac": "ideal"}, 0, 128),
    ],
)
def test_a_look_at_the_channel_costs_a_start_and_its_listening(settings, awake, microseconds):
    class Peeper(Protocol):
        def start(self):
            self.node.sleep()
            for turn in range(1, 51):
                self.node.after(turn / 100, self.node.wake)
                self.node.after(turn / 100 + awake, self.peep)

        def peep(self):
            assert self.node.channel_clear() and self.node.channel_clear()
            self.node.sleep()

    metrics = run(Peeper, nodes=1, energy=True, duration=1, **settings).metrics
    assert metrics["duty_cycle"] == pytest.approx(50 * microseconds / 1e6)


class Caller(Protocol):
    def start(self):
        if self.node.id == 0:
            for turn in range(300):
                self.node.after(1 + turn, self.node.broadcast, Hello())
        elif self.node.id == 3:
            self.node.sleep()

    @on(Hello)
    def heard(self, message, reception):
        self.node.count(f"heard_by_{self.node.id}")


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize("fading", [None, "rayleigh"])
def test_delivery_of_broadcasts_counts_those_in_range_and_listening(mac, fading, tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (30, 0), (0, 50), (5, 5)])
    world = {"layout": layout, "radio": "log-distance", "mac": mac, "fading": fading}
    result = run(Caller, duration=400, **world)
    assert result.metrics["broadcast_delivery"] == result.metrics["heard_by_1_total"] / 300
    assert result.metrics["delivery_ratio"] < 0.6
    assert any("components count only links" in note for note in result.notes)


@given(st.integers(1, 2_000_000), st.integers(0, 2**32 - 1), st.data())
def test_a_stamp_names_its_origin_and_takes_five_bytes_at_first(nodes, count, data):
    key = data.draw(st.integers(0, nodes - 1)) << 32 | count
    stamp = stamp_of(key, nodes)
    assert key_of(stamp, nodes) == key
    assert len(Codec().encode_value(stamp)) <= (5 if (count + 1) * nodes <= 2**32 else 9)


ECHO = """
import emulator
from nodes import *
class Level(Message):
    rssi: float
class Echo(Protocol):
    def start(self):
        for turn in range(200):
            self.node.after(turn, lambda: self.node.broadcast(Level(self.last)))
    last = 0.0
    @on(Level)
    def heard(self, message, reception):
        self.last = reception.rssi
world = dict(nodes=10, field="30x30", radio="log-distance", fading="rayleigh", shadowing=3)
print(emulator.run(protocol=Echo, backend="local", duration=200, **world).digest)
"""


@pytest.mark.slow
def test_the_processors_vector_instructions_change_no_digest():
    from numpy._core._multiarray_umath import __cpu_dispatch__

    digests = {
        subprocess.check_output([sys.executable, "-c", ECHO], env=os.environ | variables)
        for variables in ({}, {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)})
    }
    assert len(digests) == 1
