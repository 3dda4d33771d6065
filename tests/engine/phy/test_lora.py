"""LoRa's radio against Semtech's figures, closed forms, and its rules for each pair of frames."""

import math
import random

import pytest

from emulator import InputError, RunError
from emulator.models.lora import LoraModel
from emulator.scenario import Scenario
from emulator.world.building import build_world
from nodes import Mac, Message, Protocol, on
from support import run, seeds

TURNAROUND = 192e-6
MILLISECONDS = {7: 56.576, 8: 102.912, 9: 185.344, 10: 370.688, 11: 741.376, 12: 1318.912}
SENSITIVITIES = {7: -124, 8: -127, 9: -130, 10: -133, 11: -135, 12: -137}
REJECTION = {
    7: [6, -16, -18, -19, -19, -20],
    8: [-24, 6, -20, -22, -22, -22],
    9: [-27, -27, 6, -23, -25, -25],
    10: [-30, -30, -30, 6, -26, -28],
    11: [-33, -33, -33, -33, 6, -29],
    12: [-36, -36, -36, -36, -36, 6],
}


class Tag(Message):
    number: int


def scripted(times):
    """Each node broadcasts 20 bytes at its times, and node 0 lists what it gets."""

    class Scripted(Protocol):
        def start(self):
            self.got = {}
            for number, (node, time) in enumerate(times):
                if node == self.node.id:
                    self.node.after(time, self.node.broadcast, Tag(number), None, None, 20)

        @on(Tag)
        def heard(self, tag, reception):
            self.got[tag.number] = self.node.now
            self.node.report(got=self.got)

    return Scripted


def lora(protocol, distances, mac="aloha", settings=None, **params):
    world = {"layout": [(0, 0), *((it, 0) for it in distances)], "phy": "lora", "mac": mac}
    return run(protocol, **world | {"phy_params": params, "energy": True} | (settings or {}))


def metres_for(dbm):
    return 10 ** ((14 - 7.7 - dbm) / 37.6)


@pytest.mark.parametrize("sf", MILLISECONDS)
def test_a_frame_takes_semtechs_time_and_carries_down_to_the_sensitivity(sf):
    distances = [metres_for(SENSITIVITIES[sf] + it) for it in (0.01, -0.01)]
    result = lora(scripted([(1, 0), (2, 5)]), distances, sf=sf)
    assert result.reports[0]["got"] == {0: pytest.approx(TURNAROUND + MILLISECONDS[sf] / 1e3)}
    assert result.energy_by_state["transmit"][1] == pytest.approx(0.132e-3 * MILLISECONDS[sf])


@pytest.mark.parametrize(
    ("params", "size", "milliseconds"),
    [
        ({"sf": 12, "coding": 8}, 20, 1712.128),
        ({"sf": 7, "bandwidth": 500_000}, 20, 14.144),
        ({"sf": 12, "bandwidth": 250_000}, 51, 1232.896),
        ({"sf": 12}, 0, 663.552),
    ],
)
def test_other_rates(params, size, milliseconds):
    assert LoraModel(**params).air_time(size) == round(milliseconds * 1e6)


@pytest.mark.parametrize("seed", seeds(6, quick=2))
@pytest.mark.parametrize("reception", ["threshold", "sinr"])
def test_each_frame_fares_as_the_rule_says_against_all_others(reception, seed):
    rng = random.Random(seed)
    dbms = [rng.choice([rng.uniform(-137, -122), rng.uniform(-124, -95)]) for _ in range(60)]
    times = [(node, turn * 10 + rng.uniform(0, 8)) for node in range(1, 61) for turn in range(4)]
    frames = []
    for node, time in times:
        sf = min(it for it, least in SENSITIVITIES.items() if dbms[node - 1] >= least)
        frames.append((time, time + MILLISECONDS[sf] / 1e3, sf, dbms[node - 1]))

    def survives(wanted):
        start, end, sf, dbm = wanted
        others = [it for it in frames if it is not wanted and it[0] < end and start < it[1]]
        if reception == "threshold":
            return not any(
                dbm - other[3] < REJECTION[sf][other[2] - 7]
                and min(wanted, other)[1]
                > max(wanted, other)[0] + 3 * 2 ** max(wanted, other)[2] / 125e3
                for other in others
            )
        return all(
            (end - start) * 10 ** ((dbm - least) / 10)
            >= sum(
                (min(end, it[1]) - max(start, it[0])) * 10 ** (it[3] / 10)
                for it in others
                if it[2] == factor
            )
            for factor, least in enumerate(REJECTION[sf], 7)
        )

    settings = {"reception": reception, "actors": 1 + seed % 2}
    result = lora(scripted(times), map(metres_for, dbms), settings=settings, sf="auto")
    expected = {number for number, frame in enumerate(frames) if survives(frame)}
    assert result.reports[0]["got"].keys() == expected
    assert 30 < len(expected) < 220
    assert [it["sf"] for it in result.reports] == [None, *(it[2] for it in frames[::4])]


class Poisson(Protocol):
    def start(self):
        if self.node.id:
            self.node.after(self.node.rng.exponential(6), self.send)

    def send(self):
        self.node.broadcast(Tag(self.node.originate()), size=20)
        self.start()

    @on(Tag)
    def heard(self, tag, reception):
        if not self.node.id:
            self.node.arrived(tag.number)


def test_pure_aloha_has_its_closed_form_and_activity_detection_does_better():
    world = {"duration": 1500, "capture_threshold": 100}
    aloha, csma = (lora(Poisson, range(100, 140), it, world) for it in ("aloha", "csma"))
    expected = math.exp(-2 * 39 * MILLISECONDS[7] / 6000)
    assert aloha.metrics["end_to_end_delivery"] == pytest.approx(expected, abs=0.02)
    assert csma.metrics["end_to_end_delivery"] > 0.9


@pytest.mark.parametrize("mac", ["aloha", "csma", Mac])
def test_meshes_run_on_it_with_its_defaults(mac):
    world = {"phy": "lora", "mac": mac, "nodes": 30, "energy": True}
    flood, rpl = run("flood", **world), run("rpl", **world)
    assert flood.scenario.field[0] > 5000 and flood.scenario.tx_power == 14
    assert sum(it["reached"] for it in flood.reports) >= 27
    assert rpl.metrics["end_to_end_delivery"] > 0.9 and rpl.metrics["rpl_hops_max"] > 1


def test_a_field_that_is_to_be_covered_keeps_its_size():
    usual, lora = (build_world(Scenario(protocol="lodico", phy=it)) for it in ("oqpsk", "lora"))
    assert lora.scenario.field == usual.scenario.field == (300, 300)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mac": "tsch"}, "tsch does not run on --phy lora, as its timing"),
        ({"mac": "lpl"}, "lpl does not run on --phy lora"),
        ({"mac": "ideal"}, "use --mac csma or aloha or lorawan"),
        ({"phy_params": {"sf": 6}}, "sf should be"),
        ({"phy_params": {"bandwidth": 100}}, "bandwidth should be"),
        ({"phy_params": {"sf": "auto"}, "radio": "disk"}, "needs --radio log-distance"),
    ],
)
def test_impossible_mixes_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        run("flood", **{"phy": "lora"} | settings)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda node: node.broadcast(Tag(0), size=256), "a LoRa frame holds 255"),
        (lambda node: node.broadcast(Tag(0), timestamp=True), "one spreading factor"),
        (lambda node: setattr(node.mac, "sf", 9), "only under --mac lorawan"),
    ],
)
def test_misuse_is_named(call, words):
    class Wrong(Protocol):
        def start(self):
            call(self.node)

    with pytest.raises(RunError, match=words):
        lora(Wrong, [1], sf="auto")
