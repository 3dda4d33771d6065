"""Clocks that are wrong, and time stamps."""

import json
import statistics

import pytest

import emulator
from chaos import SMALL_RUNS
from emulator.results.command_line import command_line
from emulator.studies.sweeping.cases import list_cases
from nodes import Message, Protocol, Reception, layer, on
from nodes.testing import Harness
from protocols.clocks import OUT_OF_STEP
from support import ROOT, run

PAIR = {"nodes": 2, "field": "10x10", "energy": True}
MACS = ["ideal", "csma", "lpl", ROOT / "examples" / "low_power_listening.py"]


class Ping(Message):
    extra: list[int]


class Booter(Protocol):
    def start(self):
        self.node.report(**{"again" if "first" in self.node._values else "first": self.node.now})
        self.node.after(0.5, lambda: self.node.report(later=self.node.now))


class Pinger(Protocol):
    pings = 4

    def start(self):
        self.stamps = []
        self.node.report(offset=self.node.now)
        for count in range(self.pings * (self.node.id == 0)):
            self.node.after(1 + count, self.ping, count)

    def ping(self, count):
        if count % 2:
            self.node.send(1, Ping([]), timestamp=True)
        else:
            self.node.broadcast(Ping([]), size=70, timestamp=True)

    @on(Ping)
    def heard(self, message, reception):
        self.stamps.append((reception.sent_at, reception.received_at))

    def at_end(self):
        self.node.report(stamps=self.stamps)


def test_offsets_are_uniform_and_drawn_anew_at_each_boot():
    reports = run(
        Booter, nodes=400, clock="offset=2s", faults=["reboot:at=1,until=3,count=400"]
    ).reports
    first, again = [it["first"] for it in reports], [it["again"] - 3 for it in reports]
    for offsets in (first, again):
        assert -2 <= min(offsets) < -1.9 and 1.9 < max(offsets) <= 2
        assert statistics.stdev(offsets) == pytest.approx(2 / 3**0.5, rel=0.1)
    assert abs(statistics.correlation(first, again)) < 0.15
    assert [it["later"] - it["again"] for it in reports] == pytest.approx([0.5] * 400)


@pytest.mark.parametrize(("tick", "reading"), [("200ms", 0.4), (0.1, 0.5), (1 / 32768, 0.5)])
def test_a_reading_is_rounded_down_to_a_tick(tick, reading):
    assert run(Booter, nodes=1, clock={"tick": tick}).reports[0]["later"] == pytest.approx(reading)


@pytest.mark.parametrize("mac", MACS, ids=["ideal", "csma", "lpl", "python"])
def test_both_clocks_are_read_as_the_received_copy_begins(tmp_path, mac):
    """The trace tells when each copy was decided on, and when one was received."""
    world = PAIR | {"clock": "offset=5", "faults": ["drift:ppm=300,nodes=0"], "duration": 6}
    sender, receiver = run(Pinger, mac=mac, trace=tmp_path / "trace", **world).reports
    began, starts = None, []
    for line in map(json.loads, (tmp_path / "trace").read_text().splitlines()):
        if line["event"] == ("send" if mac == "ideal" else "transmit"):
            began = line["time"] + (0 if mac == "ideal" else 192e-6)
        elif line["event"] == "receive":
            starts.append(began)
    assert len(starts) == len(receiver["stamps"]) == 4
    for start, stamps in zip(starts, receiver["stamps"], strict=True):
        expected = start * 1.0003 + sender["offset"], start + receiver["offset"]
        assert stamps == pytest.approx(expected, abs=1e-9)


def test_jitter_is_drawn_at_both_ends():
    class Often(Pinger):
        pings = 400

    stamps = run(Often, clock="jitter=10us", duration=500, **PAIR).reports[1]["stamps"]
    sent, received = ([it[end] - 1 - at for at, it in enumerate(stamps)] for end in (0, 1))
    for errors in (sent, received):
        assert statistics.stdev(errors) == pytest.approx(1e-5, rel=0.15)
    assert abs(statistics.correlation(sent, received)) < 0.15


def test_layers_share_a_clock_and_keep_their_ports():
    class Two(Pinger):
        inner = layer(Pinger)

        def at_end(self):
            self.node.report(stamps=self.stamps, inner=self.inner.stamps)

    report = run(Two, clock="offset=1", **PAIR).reports[1]
    assert report["stamps"] == report["inner"] and len(report["stamps"]) == 4


def test_a_time_stamp_takes_eight_bytes_and_other_frames_have_none(tmp_path):
    class Both(Pinger):
        def ping(self, count):
            self.node.broadcast(Ping([]), timestamp=count % 2)

    result = run(Both, trace=tmp_path / "trace", **PAIR)
    lines = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    sizes = [line["bytes"] for line in lines if line["event"] == "send"]
    assert sizes[1] == sizes[0] + 8
    assert result.reports[1]["stamps"][:2] == [(None, None), (2, 2)]
    assert Reception(3, -70.0).sent_at is Reception(3).received_at is None


def test_a_harness_delivers_time_stamps():
    node = Harness(Pinger, id=1)
    node.advance(2)
    node.deliver(Ping([]), sent_at=7.5)
    assert node.protocol.stamps == [(7.5, 2)]


def test_clocks_without_errors_change_nothing():
    assert run("rpl", nodes=9, clock="offset=0,jitter=1ms").digest == run("rpl", nodes=9).digest


def test_rpl_works_with_wrong_clocks_and_latency_is_in_true_time():
    world = {"nodes": 30, "faults": ["reboot:at=200,count=5"], "duration": 900}
    exact, wrong = run("rpl", **world), run("rpl", clock="offset=1h,tick=1ms", **world)
    assert wrong.metrics["end_to_end_delivery"] > exact.metrics["end_to_end_delivery"] - 0.03
    assert wrong.metrics["end_to_end_latency_p50"] < 0.01


@pytest.mark.parametrize("protocol", sorted(SMALL_RUNS.keys() - {"rpl", "beacon", "lorawan"}))
def test_protocols_with_cycles_say_that_they_assume_synchronized_clocks(protocol):
    notes = run(protocol, clock="offset=100s,tick=7ms", **SMALL_RUNS[protocol]).notes
    assert any(OUT_OF_STEP in note for note in notes)


@pytest.mark.parametrize(
    ("clock", "complaint"),
    [
        ("1s", "should look like offset="),
        (3, "should look like offset="),
        ("ofset=1", "did you mean 'offset'"),
        ("offset=-1", "offset should be greater than or equal to 0"),
        ("tick=2mW", "unit of time"),
        ("tick=1e-300", "nanosecond"),
        ("jitter=nan", "jitter should be"),
    ],
)
def test_bad_clocks_are_refused(clock, complaint):
    with pytest.raises(emulator.InputError, match=complaint):
        emulator.Scenario(clock=clock)


def test_a_clock_is_stored_and_swept(tmp_path):
    first = run(Booter, nodes=3, clock="offset=2s, tick=1ms", out=tmp_path / "run")
    stored = emulator.load_scenario(tmp_path / "run" / "run.toml")
    assert emulator.run(stored, protocol=Booter).digest == first.digest
    assert command_line("", {"clock": stored.clock}) == "emulate --clock offset=2,tick=0.001"
    cases = list_cases(stored.replace(protocol=Booter), {"clock.tick": ["5ms"]}, 1)
    assert cases[0].scenario.clock == {"offset": 2, "tick": 0.005}
