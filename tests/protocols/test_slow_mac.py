"""Each built-in protocol over low-power listening, against its result under CSMA."""

import functools

import pytest

import emulator
from emulator.errors import InputError
from nodes import param
from protocols.messaging import Rpl
from support import run

pytestmark = pytest.mark.slow
INTERVALS = pytest.mark.parametrize("interval", [0.125, 0.5])
SMALL = {"nodes": 20, "field": (130, 130)}
ANCHORED = {"nodes": 24, "anchors": 6, "field": (70, 70)}


def lpl(interval=0.125):
    return {"mac": "lpl", "mac_params": {"interval": interval}}


@functools.cache
def under_csma(protocol, **world):
    return run(protocol, mac="csma", **world)


def both(protocol, interval, **world):
    return run(protocol, **lpl(interval), **world).metrics, under_csma(protocol, **world).metrics


def has_note(result, text):
    return any(text in note for note in result.notes)


@INTERVALS
@pytest.mark.parametrize("protocol", ["rpl", "collect"])
def test_readings_arrive(protocol, interval):
    slow, quick = both(protocol, interval, **SMALL)
    assert slow["end_to_end_originated"] == quick["end_to_end_originated"] == 6 * 19
    assert slow["end_to_end_delivery"] >= quick["end_to_end_delivery"] - 0.05


@INTERVALS
def test_a_flood_reaches_as_many(interval):
    results = run("flood", **lpl(interval)), under_csma("flood")
    slow, quick = (sum(report["reached"] for report in it.reports) for it in results)
    assert slow >= quick - 2 >= 95


@INTERVALS
@pytest.mark.parametrize("protocol", ["lodico", "vfa", "voronoi"])
def test_nodes_spread_as_well(protocol, interval):
    slow, quick = both(protocol, interval, nodes=12, field=(105, 105))
    assert slow["coverage"] == pytest.approx(quick["coverage"], abs=0.02)
    assert slow["broadcast_delivery"] > 0.9


@INTERVALS
@pytest.mark.parametrize(
    ("protocol", "more"),
    [("ade", {}), ("ade", {"ranging_exchange": "twr"}), ("dv-hop", {}), ("coop", {})],
)
def test_nodes_find_their_positions_as_well(protocol, more, interval):
    slow, quick = both(protocol, interval, **ANCHORED, **more)
    assert slow["unlocalized"] <= quick["unlocalized"] + 1
    assert slow["localization_median_error"] < 1.5 * quick["localization_median_error"]


def test_coop_refuses_to_track_nodes_that_outrun_the_mac():
    with pytest.raises(InputError, match="cannot be tracked"):
        run("coop", mobility="waypoint", **lpl())


def test_leach_refuses_a_round_that_is_too_short_and_names_one_that_works():
    world = {"nodes": 21, "battery": 100, "energy_model": "cc2420"}
    params = {"size": 50, "rounds": 5, "heads": 0.2}
    with pytest.raises(InputError, match="give --param period=35,"):
        run("leach", params=params, **world, **lpl())
    result = run("leach", params=params | {"period": 35}, **world, **lpl())
    assert result.metrics["end_to_end_delivery"] > 0.9


def test_a_default_is_lengthened_said_and_stored():
    result = run("rpl", **SMALL, **lpl())
    assert result.scenario.params["interval_min"] == 2.2
    assert has_note(result, "interval_min is 2.2 s and not 0.25 s")
    assert emulator.run(result.scenario, backend="local").digest == result.digest


def test_each_case_of_a_sweep_over_the_mac_has_its_own_defaults():
    world = {"protocol": "rpl", "backend": "local", **SMALL}
    rows = emulator.sweep(vary={"mac": ["csma", "lpl"]}, seeds=1, **world).runs
    assert [row["simulated_seconds"] for row in rows] == [6 * 10, 6 * 28]


@pytest.mark.parametrize("world", [{"mac": "csma"}, {"mac": "aloha"}, {"radio_delay": 0.5}])
def test_radios_that_are_always_on_keep_the_defaults(world):
    assert run("rpl", duration=1, **SMALL, **world).scenario.params == Rpl.Params().model_dump()


class Hasty(Rpl):
    class Params(Rpl.Params):
        interval_min: float = param(0.1)


@pytest.mark.parametrize(
    ("protocol", "params", "expected"),
    [
        ("rpl", {"interval_min": 0.25}, 0.25),
        ("rpl", {"profile": "contiki-ng"}, 4.096),
        (Hasty, {}, 0.1),
    ],
)
def test_a_value_that_is_given_holds(protocol, params, expected):
    result = run(protocol, params=params, duration=1, **SMALL, **lpl(0.5))
    assert result.scenario.params["interval_min"] == expected


def test_a_load_that_the_mac_cannot_carry_has_a_note():
    assert has_note(run("beacon", **lpl()), "period=1 may be more load")
    result = run("rpl", params={"period": 0.5}, duration=60, **SMALL, **lpl())
    assert result.metrics["end_to_end_delivery"] < 0.5
    assert has_note(result, "from a full queue")
    assert has_note(run("beacon", params={"period": 0.05}, **SMALL, **lpl()), "the MAC gave up")
    assert not has_note(run("rpl", **SMALL, **lpl()), "load")
