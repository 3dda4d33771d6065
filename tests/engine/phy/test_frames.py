"""What a protocol may ask of one frame, and learn of it: power, channel, cost and outcome."""

import numpy as np
import pytest
from scipy import stats

from emulator import InputError, RunError
from nodes import Message, Protocol, Range, Sent, on
from support import distances, run, write_layout

MACS = pytest.mark.parametrize("mac", ["ideal", "csma"])


class Ping(Message):
    pass


def scripted(*steps):
    """Each step is a node, a time, and what it does then."""

    class Scripted(Protocol):
        def start(self):
            self.levels, self.fates = [], []
            for id, time, action in steps:
                if id == self.node.id:
                    self.node.after(time, action, self.node)

        @on(Ping)
        def heard(self, message, reception):
            self.levels.append(reception.rssi)

        @on(Sent)
        def settled(self, message, reception):
            self.fates.append((message.to, message.tries, message.outcome))

        def at_end(self):
            self.node.report(heard=len(self.levels), levels=self.levels, fates=self.fates)

    return Scripted


def ping(**keywords):
    return lambda node: node.broadcast(Ping(), **keywords)


def tune(channel):
    return lambda node: setattr(node, "channel", channel)


def heard(result):
    return [report["heard"] for report in result.reports]


@MACS
@pytest.mark.parametrize("actors", [1, 4])
@pytest.mark.parametrize("reach", [0, 25, 170, 5000])
def test_reach_sets_who_hears(mac, actors, reach):
    result = run(
        scripted((0, 1, ping(reach=reach))), nodes=200, field="900x900", mac=mac, actors=actors
    )
    apart = distances(result.positions)[0]
    assert heard(result) == ((apart > 0) & (apart <= reach)).tolist()


def test_power_and_reach_under_path_loss(tmp_path):
    steps = (0, 1, ping()), (0, 2, ping(power=-7)), (0, 3, ping(reach=20))
    layout = write_layout(tmp_path, [(0, 0), (10, 0)])
    levels = run(scripted(*steps), layout=layout, radio="log-distance").reports[1]["levels"]
    assert levels == pytest.approx([-76.6777, -83.6777, -95 + 30 * np.log10(2)])


@MACS
@pytest.mark.parametrize(("power", "milliamps"), [(0, 17.4), (-10, 11.2), (-20, 9.2), (-25, 8.5)])
def test_the_draw_follows_the_power(mac, power, milliamps):
    def joules(keywords, **settings):
        steps = scripted((0, 1, ping(size=83, **keywords)))
        result = run(steps, nodes=1, energy=True, mac=mac, radio="log-distance", **settings)
        assert result.energy_by_state["transmit"][0] == pytest.approx(
            result.metrics["energy_transmit"]
        )
        assert sum(result.energy_by_state.values()) == pytest.approx(result.energy)
        return result.metrics["energy_transmit"]

    expected = pytest.approx(milliamps * 3e-3 * 100 * 32e-6)
    assert [joules({"power": power}), joules({}, tx_power=power)] == [expected] * 2
    assert joules({}, groups=[{"name": "a", "count": 1, "tx_power": power}]) == expected
    assert joules({"power": power}, transmit_draw=10) == pytest.approx(0.01 * 100 * 32e-6)


def test_power_beyond_the_data_sheet_is_told_of():
    assert "CC2420" in run(scripted((0, 1, ping(power=5))), nodes=1, energy=True).notes[0]


@MACS
@pytest.mark.parametrize(("reach", "amplifier"), [(50, 10e-12 * 50**2), (100, 0.0013e-12 * 100**4)])
def test_first_order_energy(mac, reach, amplifier):
    def work(node):
        node.spend(1e-4)
        node.report(left=node.energy)

    steps = scripted((0, 1, ping(reach=reach, size=100)), (0, 9, work))
    result = run(steps, nodes=2, field="1x1", energy_model="first-order", battery=1, mac=mac)
    assert result.energy == pytest.approx([800 * (50e-9 + amplifier) + 1e-4, 800 * 50e-9], 1e-12)
    assert result.reports[0]["left"] == pytest.approx(1 - result.energy[0], 1e-12)
    assert result.metrics["energy"] == pytest.approx(result.energy.sum(), 1e-12)
    assert (result.metrics["energy_other"], result.metrics["energy_idle"]) == (1e-4, 0)


def test_spending_ends_a_life_and_mains_nodes_have_none():
    steps = scripted(*((id, id + 1, lambda node: node.spend(9)) for id in range(5)))
    groups = [{"name": "sink", "count": 2, "mains": True}]
    result = run(steps, nodes=5, energy_model="first-order", battery=2, groups=groups)
    lives = [result.metrics[f"{name}_lifetime"] for name in ("network", "half", "last")]
    assert (lives, result.energy.tolist()) == ([3, 4, 5], [9, 9, 2, 2, 2])


def test_duty_cycle():
    steps = scripted((0, 1, lambda node: node.sleep()), (0, 4, lambda node: node.wake()))
    result = run(steps, nodes=2, energy=True)
    assert (result.duty_cycle.tolist(), result.metrics["duty_cycle"]) == ([0.25, 1], 0.625)


@pytest.mark.parametrize("mac", ["ideal", "aloha", "csma"])
def test_channels_neither_reach_nor_disturb_each_other(mac):
    steps = [(0, 0, tune(20)), (1, 0, tune(20)), (4, 0, tune(26))]
    steps += [(id, time, ping(size=100)) for id in (0, 2) for time in range(1, 21)]
    result = run(scripted(*steps), nodes=5, field="1x1", mac=mac, actors=2)
    assert heard(result) == [0, 20, 0, 20, 0]
    assert (result.metrics["collisions"], result.metrics["delivery_ratio"]) == (0, 1)


def test_a_frame_keeps_its_channel_and_a_radio_finds_what_is_on_the_air():
    def hop(node):
        node.channel = 15
        node.send(1, Ping(), size=100)
        node.channel = 11

    def look(node):
        node.report(before=node.channel_clear())
        node.channel = 15
        node.report(after=node.channel_clear())

    steps = (1, 0, tune(15)), (0, 1, hop), (2, 1.002, look)
    result = run(scripted(*steps), nodes=3, field="1x1", mac="aloha")
    assert (heard(result), result.reports[0]["fates"]) == ([0, 1, 0], [(1, 1, "acked")])
    assert (result.reports[2]["before"], result.reports[2]["after"]) == (True, False)


@pytest.mark.parametrize(
    ("mac", "expected"),
    [
        ("ideal", [(None, 1, "sent"), (1, 1, "sent"), (2, 1, "out-of-range")]),
        ("csma", [(None, 1, "sent"), (1, 1, "acked"), (2, 4, "no-ack")]),
    ],
)
def test_each_frame_is_told_of(tmp_path, mac, expected):
    steps = [(0, 1, ping()), *((0, 1, lambda node, to=to: node.send(to, Ping())) for to in (1, 2))]
    layout = write_layout(tmp_path, [(0, 0), (10, 0), (500, 0)])
    assert run(scripted(*steps), layout=layout, mac=mac).reports[0]["fates"] == expected


def test_a_full_queue_and_a_busy_channel_are_told_of():
    result = run(scripted(*[(0, 1, ping())] * 66), nodes=1, mac="csma", faults=["jam"])
    assert (
        result.reports[0]["fates"]
        == [(None, 0, "queue-full")] * 2 + [(None, 0, "channel-busy")] * 64
    )


@MACS
@pytest.mark.parametrize(
    ("fading", "shape"), [({"fading": "rayleigh"}, 1), ({"fading": "nakagami", "nakagami_m": 3}, 3)]
)
def test_fading_has_a_gamma_distribution(tmp_path, mac, fading, shape):
    steps = scripted(*((0, time / 100, ping()) for time in range(1500)))
    layout = write_layout(tmp_path, [(0, 0), (1, 0), (0, 40), (0, -66)])
    result = run(steps, layout=layout, radio="log-distance", mac=mac, **fading)
    gains = 10 ** ((np.array(result.reports[1]["levels"]) + 46.6777) / 10)
    assert stats.kstest(gains, stats.gamma(shape, scale=1 / shape).cdf).pvalue > 0.001
    assert 0.4 < heard(result)[2] / 1500 < 0.85 and heard(result)[3] > 0
    # The node at 40 m is usually in reach, so each frame that fades away is a miss.
    assert result.metrics["frames_lost"] >= 1500 - heard(result)[2]


class RangingModel(Protocol):
    def start(self):
        self.node.measure_range(1 - self.node.id)
        self.node.broadcast(Ping())

    @on(Ping)
    def heard(self, message, reception):
        loss = self.node.specs.path_loss
        above = loss.tx_power - loss.reference_loss - reception.rssi
        self.node.report(seems=10 ** (above / (10 * loss.exponent)))

    @on(Range)
    def measured(self, message, reception):
        self.node.report(reading=message.distance, sigma=message.sigma, est_x=0, est_y=0)


def test_ranging_by_signal_strength(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (10, 0)])
    world = {"radio": "log-distance", "shadowing": 6, "tx_power": -3, "ranging": "rssi"}
    result = run(RangingModel, layout=layout, anchors=1, **world)
    report = result.reports[0]
    assert report["reading"] == pytest.approx(report["seems"]) != pytest.approx(10)
    assert report["sigma"] == pytest.approx(report["reading"] * np.log(10) * 6 / 30)
    assert result.metrics["localization_crlb"] is None and "signal strength" in result.notes[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"fading": "rayleigh"},
        {"ranging": "rssi"},
        {"radio": "log-distance", "nakagami_m": 2},
        {"amplifier_energy": 3},
        {"energy_model": "first-order", "idle_draw": 1},
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(settings):
    with pytest.raises(InputError, match="needs"):
        run("beacon", **settings)


def test_measured_links_have_one_power(tmp_path):
    (links := tmp_path / "links.csv").write_text("from,to,prr\n0,1,1\n")
    with pytest.raises(RunError, match="measured links"):
        run(scripted((0, 1, ping(power=-3))), nodes=2, links=links)
