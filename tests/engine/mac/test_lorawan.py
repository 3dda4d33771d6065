"""LoRaWAN's windows, duty cycles, gateways and ADR, against figures worked out by hand."""

import json

import pytest

from emulator import InputError, RunError
from emulator.models.lora import LoraModel
from nodes import Message, Protocol, Sent, layer, on
from protocols.messaging import Lorawan
from support import run

TURNAROUND, BACKHAUL = 192e-6, 0.05
LOSSES = ("too_faint", "interference", "no_demodulator", "gateway_sending", "otherwise")


def air(sf, size):
    return LoraModel(sf=sf).air_time(size) / 1e9


def metres_for(dbm):
    return 10 ** ((14 - 7.7 - dbm) / 37.6)


class Note(Message):
    text: str


def scripted(*actions):
    """Each is a time, a node, `up`, `confirmed`, `sf` or `down`, and what that takes."""

    class Link(Lorawan):
        @on(Sent)
        def sent(self, frame, reception):
            self.node.report(outcome=frame.outcome, tries=frame.tries)

    class Application(Protocol):
        link = layer(Link)

        def start(self):
            self.got = []
            for time, node, verb, *more in actions:
                if node == self.node.id and time >= self.node.now:
                    self.node.after(time - self.node.now, getattr(self, verb), *more)

        def up(self, size=20, confirmed=False):
            self.link.send_up(Note("up"), confirmed, size)

        def confirmed(self):
            self.up(confirmed=True)

        def sf(self, sf):
            self.node.mac.sf = sf

        def down(self, to, size=10):
            self.link.send_down(to, Note("down"), size)

        @on(Note)
        def heard(self, note, reception):
            self.got.append((reception.sender, self.node.now))
            self.node.report(got=self.got)

    return Application


def star(protocol, devices, gateways=(0,), sf=7, **settings):
    world = {"layout": [(x, 0) for x in (*gateways, *devices)], "mac": "lorawan", "energy": True}
    world |= {"groups": [f"gateway:count={len(gateways)},mains=true"], "phy_params": {"sf": sf}}
    return run(protocol, **world | {"duration": 600} | settings)


def losses(result):
    return {it: count for it in LOSSES if (count := result.metrics[f"lorawan_lost_{it}"])}


@pytest.mark.parametrize("sf", range(7, 13))
def test_a_battery_lasts_as_worked_out_by_hand(sf):
    windows = 8 * (2**sf + 2**12) / 125e3
    joules = 3 * (0.044 * air(sf, 33) + 0.0112 * windows + 1.5e-6 * 600)
    result = star("lorawan", [100], sf=sf, battery=100, duration=1e7, sample_interval=1e7)
    assert result.metrics["network_lifetime"] == pytest.approx(100 / joules * 600, rel=0.005)


def test_the_duty_cycle_holds_a_frame_and_a_full_queue_drops_one():
    result = star(scripted(*[(1, 1, "up")] * 3), [100], sf=9, mac_params={"queue": 2})
    (_, first), (_, second) = result.reports[0]["got"]
    assert first == pytest.approx(1 + TURNAROUND + air(9, 33))
    assert second - first == pytest.approx(100 * air(9, 33))
    rx2_over = air(9, 33) + 2 + 8 * 2**12 / 125e3
    assert result.metrics["lorawan_held_max"] == pytest.approx(
        100 * air(9, 33) - rx2_over, abs=1e-3
    )
    assert result.metrics["sends_failed"] == 1


def test_downlinks_take_the_first_window_and_then_the_second_as_the_bands_allow():
    downs = [(0, 0, "down", it) for it in (1, 2, 3)]
    ups = (10, 1, "up"), (12, 2, "up"), (17, 3, "up"), (100, 3, "up")
    result = star(scripted(*downs, *ups), [100] * 3, sf=8)
    end, in_rx1 = TURNAROUND + air(8, 33), 1 + air(8, 21)
    expected = 10 + end + in_rx1, 12 + end + 2 + air(12, 21), 100 + end + in_rx1
    assert [it["got"] for it in result.reports[1:]] == [[(0, pytest.approx(it))] for it in expected]
    assert result.metrics["lorawan_windows_missed"] == 1


def test_a_downlink_that_finds_no_uplink_is_noted():
    assert "1 downlinks still waited" in star(scripted((0, 0, "down", 1)), [100]).notes[0]


def test_a_confirmed_frame_is_repeated_and_delivered_once():
    near, deaf = (star(scripted((0, 1, "confirmed")), [metres_for(it)]) for it in (-123, -127))
    assert (near.reports[1]["outcome"], near.reports[1]["tries"]) == ("acked", 1)
    assert len(deaf.reports[0]["got"]) == 1 < deaf.metrics["lorawan_received"]
    lost = star(scripted((0, 1, "confirmed")), [metres_for(-131)])
    assert (lost.reports[1]["outcome"], lost.reports[1]["tries"]) == ("no-ack", 8)
    assert losses(lost) == {"too_faint": 8}


@pytest.mark.parametrize(
    ("actions", "settings", "expected"),
    [
        ([(1, 1, "up"), (1.01, 2, "up")], {}, {"interference": 2}),
        ([(0, 2, "sf", 9), (1, 1, "up"), (1.01, 2, "up")], {}, {}),
        (
            [(0, 2, "sf", 9), (1, 1, "up"), (1.01, 2, "up")],
            {"demodulators": 1},
            {"no_demodulator": 1},
        ),
        ([(1, 1, "confirmed"), (2.05, 2, "up")], {}, {"gateway_sending": 1}),
        ([(1, 1, "confirmed"), (2.1, 2, "up")], {}, {"gateway_sending": 1}),
        ([(1, 3, "up"), (1, 4, "up")], {}, {"too_faint": 2}),
    ],
)
def test_each_loss_has_its_reason(actions, settings, expected):
    devices = [100, 100, metres_for(-135), metres_for(-170)]
    result = star(scripted(*actions), devices, mac_params={"channels": 1} | settings)
    assert losses(result) == expected
    metrics = result.metrics
    assert metrics["lorawan_uplinks"] == metrics["lorawan_received"] + sum(expected.values())


@pytest.mark.parametrize("actors", [1, "per-node"])
def test_the_server_drops_copies_and_answers_through_the_strongest_gateway(actors, tmp_path):
    script = scripted((1, 3, "up"), (9, 4, "up"), (0, 0, "down", 3), (0, 0, "down", 4))
    world = {"gateways": (0, 2000, 1e5), "actors": actors, "trace": tmp_path / "trace"}
    result, end = star(script, [1500, 1e5 + 9], **world), TURNAROUND + air(7, 33)
    expected = [(3, pytest.approx(1 + end)), (4, pytest.approx(9 + end + BACKHAUL))]
    assert result.reports[0]["got"] == expected
    assert [it["got"][0][0] for it in result.reports[3:]] == [0, 0]
    lines = map(json.loads, world["trace"].read_text().splitlines())
    sent = [(it["node"], it["to"]) for it in lines if it["event"] == "transmit"]
    assert sent == [(3, 0), (1, 3), (4, 0), (2, 4)]
    assert result.metrics["lorawan_received"] == 2


def test_a_frame_that_one_gateway_loses_may_reach_another():
    world = {"gateways": (0, 2000), "mac_params": {"channels": 1}}
    result = star(scripted((1, 2, "up"), (1, 3, "up"), (1, 4, "up")), [100, 1900, 1000], **world)
    assert [it for it, _ in result.reports[0]["got"]] == [2, 3]
    assert losses(result) == {"interference": 1}


def test_with_the_server_off_nothing_arrives_and_all_is_counted():
    faults = ["reboot:nodes=0,at=1000,until=2000"]
    result = star(
        "lorawan", [1900] * 5, (0, 2000), duration=3600, faults=faults, params={"period": 100}
    )
    assert losses(result)["otherwise"] == 50


def test_adr_takes_each_device_to_the_fastest_rate_that_leaves_its_margin():
    """The SNR is the power above -117 dBm, and ten dB are kept above a factor's least."""
    world = {"params": {"adr": True, "period": 300}, "duration": 1e5}
    result = star("lorawan", [metres_for(it) for it in (-100, -109, -119, -130)], sf=12, **world)
    settings = [(it["sf"], it.get("tx_power", 14)) for it in result.reports[1:]]
    assert settings == [(7, 2), (7, 11), (9, 14), (12, 14)]


def test_a_device_that_gets_no_answers_backs_off_and_adr_can_be_replaced():
    class Reckless(Lorawan):
        def adapt(self, device, sf, power, snrs):
            return (7, 2) if self.node.now < 100 else (sf, power)

    world = {"params": {"adr": True, "period": 100}, "sf": 9}
    reports = [
        star(Reckless, [metres_for(-129)], duration=100 * (uplinks + 1), **world).reports[1]
        for uplinks in (95, 97, 130)
    ]
    assert [(it["sf"], it["tx_power"]) for it in reports] == [(7, 2), (7, 14), (8, 14)]
    faint = star("lorawan", [metres_for(-134)], duration=20_000, **world | {"sf": 7})
    assert faint.reports[1]["sf"] >= 9 and faint.metrics["lorawan_received"]


@pytest.mark.parametrize(("size", "slowest"), [(51, 12), (52, 9), (116, 8)])
def test_a_device_backs_off_no_further_than_its_readings_fit(size, slowest):
    params = {"adr": True, "period": 400, "size": size}
    result = star("lorawan", [metres_for(-150)], duration=120_000, params=params, sf=7)
    assert result.reports[1]["sf"] == slowest
    assert any("no slower holds" in note for note in result.notes) == (slowest < 12)


def test_by_default_all_are_in_range_of_gateways_that_stand_evenly():
    for count, nodes in ((1, 300), (4, 50)):
        result = run("lorawan", nodes=nodes, groups=[f"gateway:count={count}"], energy=True)
        assert result.metrics["end_to_end_delivery"] > 0.95 and "too_faint" not in losses(result)
    side = result.scenario.field[0]
    assert (result.positions[:4] / side).tolist() == [
        [x, y] for y in (0.25, 0.75) for x in (0.25, 0.75)
    ]


@pytest.mark.parametrize(
    ("protocol", "settings", "words"),
    [
        ("rpl", {"mac": "lorawan"}, "reaches only the network server, so Rpl cannot"),
        ("lorawan", {"mac": "csma"}, "needs --mac lorawan"),
        ("lorawan", {"phy": "oqpsk"}, "does not run on --phy oqpsk"),
        ("lorawan", {"phy_params": {"bandwidth": 250_000}}, "125000 Hz"),
        ("lorawan", {"phy_params": {"sf": 10}, "params": {"size": 52}}, "holds 51 bytes"),
        ("lorawan", {"ranging_exchange": "twr"}, "never hear each other"),
        ("lorawan", {"radio": "disk", "params": {"adr": True}}, "needs --radio log-distance"),
    ],
)
def test_impossible_mixes_are_refused(protocol, settings, words):
    with pytest.raises(InputError, match=words):
        run(protocol, **settings)


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ([(0, 2, "sf", 9), (1, 2, "up", 116)], "at its spreading factor a LoRa frame holds 115"),
        ([(0, 0, "down", 2, 52)], "holds 51"),
        ([(0, 1, "down", 2)], "only the network server, node 0, can send_down"),
        ([(0, 0, "down", 1)], "to one device"),
        ([(0, 2, "sf", 13)], "sf should be a whole number from 7 to 12"),
    ],
)
def test_misuse_is_named(actions, words):
    with pytest.raises(RunError, match=words):
        star(scripted(*actions), [100], (0, 50))
