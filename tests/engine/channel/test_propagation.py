import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from emulator.models import ieee802154
from nodes import Message, Protocol, on
from support import real_data, run, write_layout


class Probe(Message):
    padding: bytes = b""


def prober(frames, padding=0):
    class Prober(Protocol):
        defaults = {"duration": frames + 1}

        def start(self):
            self.heard, self.rssi = Counter(), {}
            for second in range(frames):
                self.node.after(second, self.node.broadcast, Probe(bytes(padding)))

        @on(Probe)
        def hear(self, message, reception):
            self.heard[reception.sender] += 1
            self.rssi[reception.sender] = reception.rssi

        def at_end(self):
            self.node.report(heard=dict(self.heard), rssi=self.rssi)

    return Prober


def test_log_distance_gives_the_power_that_ns3_does(tmp_path):
    model = {"tx_power": 0, "path_loss_exponent": 3, "reference_loss": 46.6777}
    layout = write_layout(tmp_path, [(0, 0), (10, 0), (0, 0.2)])
    result = run(prober(1), layout=layout, radio="log-distance", **model)
    assert result.reports[0]["rssi"] == pytest.approx({1: -76.6777, 2: -46.6777}, abs=1e-9)


def test_shadowing_is_normal_and_the_same_both_ways():
    result = run(prober(1), nodes=60, field="3x3", radio="log-distance", shadowing=4)
    luck = []
    for node, report in enumerate(result.reports):
        for other, rssi in report["rssi"].items():
            assert rssi == result.reports[other]["rssi"][node]
            distance = max(1, math.dist(*result.positions[[node, other]]))
            luck += [rssi + 46.6777 + 30 * math.log10(distance)] * (node < other)
    assert len(luck) == 60 * 59 / 2
    assert stats.kstest(luck, stats.norm(0, 4).cdf).pvalue > 0.01


def test_one_short_frame_in_a_hundred_is_lost_at_the_sensitivity():
    kept = (1 - ieee802154.bit_error_rate(10 ** (ieee802154.SENSITIVITY_SNR / 10))) ** (8 * 20)
    assert kept == pytest.approx(0.99, abs=3e-4)


def test_reception_falls_with_distance_and_with_size(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (25, 0), (30, 0), (34, 0), (45, 0)])
    settings = {"layout": layout, "radio": "log-distance", "radio_range": 30}
    short, long = (run(prober(400, size), **settings).reports[0]["heard"] for size in (5, 100))
    assert short[1] == 400 > short[2] > 385 > short[3] > long[3] > 0
    assert 4 not in short


def test_loss_strikes_each_receiver_on_its_own():
    result = run(prober(200), nodes=10, field="1x1", loss=0.3)
    counts = [count for report in result.reports for count in report["heard"].values()]
    assert stats.binomtest(sum(counts), 90 * 200, 0.7).pvalue > 0.01
    assert np.std(counts) == pytest.approx(math.sqrt(200 * 0.21), rel=0.25)
    assert result.metrics["delivery_ratio"] == sum(counts) / (90 * 200)
    assert result.metrics["frames_lost"] == 90 * 200 - sum(counts)


def test_links_are_directed_and_replace_the_range(tmp_path):
    (tmp_path / "links.csv").write_text("tx,rx,PRR (%)\n0,2,100\n1,0,0\n")
    layout = write_layout(tmp_path, [(0, 0), (1, 0), (900, 0)])
    result = run(prober(3), layout=layout, links=tmp_path / "links.csv")
    assert [report["heard"] for report in result.reports] == [{}, {}, {0: 3}]


def test_the_intel_lab_links_get_their_probabilities():
    path, frames = real_data("links/intel_lab.txt"), 200
    result = run(prober(frames), layout=real_data("layouts/intel_lab.txt"), links=path)
    ids = {label: node for node, label in enumerate(result.labels)}
    rows = [row for row in map(str.split, path.read_text().splitlines()) if len(row) == 3]
    rows = [(ids[a], ids[b], float(p)) for a, b, p in rows if a != b and a in ids and b in ids]
    heard = np.array([result.reports[to]["heard"].get(sender, 0) for sender, to, _ in rows])
    chances = np.array([row[2] for row in rows])
    low, high = stats.binom.interval(1 - 0.01 / len(rows), frames, chances)
    assert len(rows) > 2800
    assert ((low <= heard) & (heard <= high)).all()
    assert heard.sum() == result.metrics["messages_received"]
    assert heard.sum() == pytest.approx(frames * chances.sum(), rel=0.005)


@pytest.mark.parametrize(("blocks", "heard"), [(False, {1: 1, 2: 1}), (True, {1: 1})])
def test_a_ridge_blocks_links_if_asked_to(tmp_path, blocks, heard):
    heights = np.zeros((3, 20))
    heights[:, 10] = 5
    np.save(tmp_path / "ridge.npy", heights)
    layout = write_layout(tmp_path, [(1.5, 1.5), (8.5, 1.5), (15.5, 1.5)])
    result = run(prober(1), layout=layout, terrain=tmp_path / "ridge.npy", terrain_blocks=blocks)
    assert result.reports[0]["heard"] == heard
    assert result.metrics["components"] == 1 + blocks


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--reception sinr", "needs --mac csma, aloha, lpl, tsch or lorawan"),
        ("--mac csma --reception sinr --capture-threshold 6", "needs --reception threshold"),
    ],
)
def test_a_reception_rule_that_would_do_nothing_is_refused(emulate, flags, complaint):
    finished = emulate(flags)
    assert (finished.status, complaint in finished.err) == (2, True)
