import math

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import emulator
from nodes.testing import Harness
from protocols.messaging import Leach
from protocols.messaging.leach import Advertisement
from support import ROOT, distances, run

BITS = 2000


def sending(metres):
    amplifier = np.where(metres**2 < 10 / 0.0013, 10e-12 * metres**2, 0.0013e-12 * metres**4)
    return BITS * (50e-9 + amplifier)


@pytest.mark.parametrize("seed", range(3))
def test_direct_transmission_lasts_as_long_as_the_closed_form_says(seed):
    scenario = emulator.load_scenario(ROOT / "examples" / "leach_2000.toml")
    result = emulator.run(scenario, params={"method": "direct"}, seed=seed, backend="local")
    rounds = np.ceil(0.5 / (BITS * (50e-9 + 100e-12 * distances(result.positions)[0, 1:] ** 2)))
    assert math.ceil(result.metrics["network_lifetime"]) == rounds.min()
    assert math.ceil(result.metrics["last_lifetime"]) == rounds.max()
    assert result.ended_by == "silence"


@pytest.mark.parametrize("seed", range(3))
def test_a_round_joins_the_nearest_heads_and_costs_what_the_model_says(seed):
    result = run("leach", seed=seed, params={"rounds": 1, "heads": 0.1})
    apart = distances(result.positions)
    cluster = np.array([0] + [report["cluster"] for report in result.reports[1:]])
    heads = np.unique(cluster[1:])
    assert (cluster[1:] == heads[apart[1:, heads].argmin(axis=1)]).all()
    expected = sending(apart[np.arange(len(cluster)), cluster])
    sizes = np.bincount(cluster)[heads]
    expected[heads] = sending(apart[heads, 0]) + BITS * (50e-9 * (sizes - 1) + 5e-9 * sizes)
    assert result.energy[1:] == pytest.approx(expected[1:], rel=1e-4)
    assert result.metrics["end_to_end_delivery"] == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_node_leads_once_in_each_epoch(seed):
    node = Harness(Leach, id=1, seed=seed)
    node.advance(100)
    times = [each.time for each in node.sent if isinstance(each.message, Advertisement)]
    assert [time // 20 for time in times] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("seed", range(3))
def test_mte_finds_the_cheapest_routes_that_keep_nearing_the_base(seed):
    result = run("leach", seed=seed, radio_delay=1e-6, params={"rounds": 1, "method": "mte"})
    squares = distances(result.positions) ** 2

    def cost(node):
        parent = result.reports[node]["parent"]
        return squares[node, parent] + (cost(parent) if parent else 0)

    costs = [cost(node) for node in range(1, len(squares))]
    outward = np.where(squares[0][:, None] < squares[0], squares, 0)
    assert costs == pytest.approx(dijkstra(outward, indices=0)[1:].tolist())
    assert result.metrics["end_to_end_delivery"] == 1


def test_clusters_outlast_both_baselines():
    first = {
        method: run("leach", battery=0.02, params={"method": method}).metrics["network_lifetime"]
        for method in ("leach", "direct", "mte")
    }
    assert first["leach"] > 2 * first["direct"] > 2 * first["mte"]


@pytest.mark.parametrize("method", ["leach", "direct", "mte"])
def test_a_node_that_missed_the_base_asks_for_it(method):
    faults = ["late-start:at=2.7,nodes=0"]
    result = run(
        "leach", nodes=20, battery=10, faults=faults, params={"method": method, "rounds": 40}
    )
    assert 36 / 40 <= result.metrics["end_to_end_delivery"] <= 37 / 40


def test_it_runs_under_csma_with_frames_that_fit():
    params = {"size": 100, "control_size": 20, "rounds": 20, "period": 10}
    result = run("leach", mac="csma", params=params)
    assert result.metrics["end_to_end_delivery"] > 0.8


@pytest.mark.parametrize(
    ("flags", "cause"), [("--mac csma", "size=116"), ("--no-gps", "needs GPS")]
)
def test_a_world_that_cannot_carry_it_is_refused(emulate, flags, cause):
    done = emulate(f"--protocol leach --backend local {flags}")
    assert done.status == 2 and cause in done.err and "Traceback" not in done.err


@pytest.mark.parametrize("share", [0.03, 0.15, 0.3, 0.45, 0.55, 0.8, 1])
def test_any_share_of_the_nodes_leads(share):
    node = Harness(Leach, id=1, params={"heads": share})
    node.advance(200)
    led = sum(isinstance(each.message, Advertisement) for each in node.sent)
    assert led == round(200 * share)


def test_the_first_round_has_the_share_of_heads_that_is_given():
    result = run("leach", nodes=601, params={"heads": 0.65, "rounds": 1})
    assert result.metrics["leach_heads_total"] / 600 == pytest.approx(0.65, abs=0.06)


@pytest.mark.parametrize(
    ("world", "base"),
    [
        ({}, (50, 175)),
        ({"nodes": 909}, (150, 375)),
        ({"field": "40x400", "origin": (-20, 10)}, (0, 485)),
        ({"field": "300x300", "groups": ["sink:battery=5"]}, (150, 375)),
        ({"field": "300x300", "groups": ["sink:positions=50,175"]}, (50, 175)),
    ],
)
def test_the_base_stays_beyond_the_field_unless_it_is_placed(world, base):
    result = run("leach", **world, params={"rounds": 1, "method": "direct"})
    assert tuple(result.positions[0]) == result.scenario.groups[0].positions[0] == base
    assert result.metrics["end_to_end_delivery"] == 1


def test_a_node_that_reboots_on_a_large_field_finds_the_base_again():
    fault = "reboot:at=2.2,nodes=1,2,3,4,5,6,7,8,9,10,11"
    world = {"nodes": 12, "field": "400x400", "battery": 1000, "faults": [fault]}
    result = run("leach", **world, params={"rounds": 9, "method": "direct"})
    assert [report["parent"] for report in result.reports[1:]] == [0] * 11
