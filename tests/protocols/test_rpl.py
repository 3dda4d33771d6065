from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from nodes import Protocol, layer
from nodes.events import Event
from nodes.protocol import handlers_of
from nodes.testing import Harness
from protocols.messaging import Rpl
from protocols.messaging.rpl import Dio, Dis, Packet, Probe, Reading, Receipt
from protocols.messaging.rpl.dodag import HOP, INFINITE_RANK
from protocols.messaging.rpl.objective import Mrhof
from protocols.messaging.trickle import Trickle
from support import distances, real_data, run, write_layout

DIAMOND = [(0, 0), (45, 10), (45, -10), (90, 0)]
QUIET = {"period": 1e6, "objective": "of0"}


class Ticker(Protocol):
    def start(self):
        self.times = []
        self.trickle = Trickle(self.node, lambda: self.times.append(self.node.now), 1, 3, 2)
        self.trickle.reset()


@pytest.mark.parametrize("seed", range(5))
def test_trickle_transmits_in_the_second_half_of_intervals_that_double(seed):
    node = Harness(Ticker, seed=seed)
    node.advance(31)
    spans = pairwise([0, 1, 3, 7, 15, 23, 31])
    for time, (begin, end) in zip(node.protocol.times, spans, strict=True):
        assert (begin + end) / 2 <= time < end


def test_trickle_is_silenced_for_one_interval_and_not_by_a_stream_of_resets():
    node = Harness(Ticker)
    trickle, times = node.protocol.trickle, node.protocol.times
    trickle.hear_consistent()
    trickle.hear_consistent()
    node.advance(3.1)
    assert len(times) == 1 and times[0] >= 2
    for _ in range(10):
        trickle.reset()
        node.advance(0.1)
    assert len(times) == 2


@pytest.mark.parametrize("params", [{"objective": "of0"}, {"hysteresis": 0}])
@pytest.mark.parametrize("seed", range(3))
def test_routes_on_perfect_links_are_the_shortest(params, seed):
    result = run("rpl", nodes=60, seed=seed, params=params | {"redundancy": 0})
    hops = shortest_path(distances(result.positions) <= 60, unweighted=True, indices=0)
    for node, report in list(enumerate(result.reports))[1:]:
        if np.isfinite(hops[node]):
            assert hops[report["parent"]] == hops[node] - 1
        else:
            assert report["parent"] is None


@pytest.mark.parametrize("mac", ["ideal", "csma"])
def test_mrhof_takes_two_good_hops_where_of0_takes_one_poor_one(tmp_path, mac):
    links = tmp_path / "links.txt"
    links.write_text("0 1 1\n1 0 1\n1 2 1\n2 1 1\n0 2 1\n2 0 0.15\n")
    world = {"layout": write_layout(tmp_path, DIAMOND[:3]), "links": links, "mac": mac}
    mrhof, of0 = (
        run("rpl", **world, params={"objective": name, "period": 1}, duration=100)
        for name in ("mrhof", "of0")
    )
    assert mrhof.reports[2]["parent"] == 1
    assert of0.metrics["rpl_hops_mean"] < 1.4 < mrhof.metrics["rpl_hops_mean"]
    assert mrhof.metrics["end_to_end_delivery"] > 0.97


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize("dead", [1, 2])
def test_a_node_leaves_a_dead_parent_and_loses_nothing(tmp_path, mac, dead):
    layout = write_layout(tmp_path, DIAMOND)
    result = run("rpl", layout=layout, mac=mac, faults=[f"crash:at=20,nodes={dead}"])
    assert result.reports[3]["parent"] == 3 - dead
    assert result.metrics["rpl_hops_count"] == 6 + 6 + 2


def test_local_repair_turns_a_branch_round(tmp_path):
    ring = [(55 * np.cos(turn), 55 * np.sin(turn)) for turn in np.arange(7) * 2 * np.pi / 7]
    result = run("rpl", layout=write_layout(tmp_path, ring), faults=["crash:at=15,nodes=1"])
    assert [report["parent"] for report in result.reports[2:]] == [3, 4, 5, 6, 0]
    assert result.metrics["rpl_repairs_total"] >= 1


def test_nodes_that_are_cut_off_let_go_of_each_other(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (50, 0), (100, 0), (110, 20), (120, 0)])
    result = run("rpl", layout=layout, faults=["crash:at=15,nodes=1"])
    assert [report["parent"] for report in result.reports[2:]] == [None] * 3


def test_readings_after_a_reboot_or_a_late_start_arrive(tmp_path):
    faults = ["reboot:at=200,until=201,nodes=3", "late-start:at=300,nodes=2"]
    result = run("rpl", layout=write_layout(tmp_path, DIAMOND), faults=faults, duration=400)
    assert result.metrics["end_to_end_delivery"] == 1


def test_a_missing_root_is_noted():
    result = run("rpl", nodes=5, faults=["late-start:at=1000,nodes=0"])
    assert "4 nodes (1, 2, 3 and 4): cut off, having never heard of a sink" in result.notes


def test_the_order_of_handlers_keeps_the_numbers_of_message_types():
    names = [kind.__name__ for kind in handlers_of(Rpl) if not issubclass(kind, Event)]
    assert names[:7] == ["Dis", "Dio", "Packet", "Reading", "Probe", "Receipt", "Sent"]


def joined():
    node = Harness(Rpl, id=5, params=QUIET, acknowledged=True)
    node.deliver(Dio(4 * HOP), sender=1)
    return node


def test_a_packet_that_climbs_in_rank_is_marked_and_then_dropped():
    node = joined()
    node.deliver(Packet(9, 1, 1, HOP, False, Reading(0)), sender=2)
    correction, packet = node.take()
    assert correction == Dio(7 * HOP) and packet.rank_error
    node.deliver(Packet(9, 1, 4, HOP, True, Reading(0)), sender=2)
    assert node.take() == [correction] and node.metrics["rpl_dropped_loop_total"] == 1


def test_poison_is_passed_on_and_followed_by_a_solicitation():
    node = joined()
    node.advance(0.25)
    assert node.take() == [Dio(7 * HOP)]
    node.deliver(Dio(7 * HOP), sender=2)  # a sibling, which may have lost its parent too
    node.deliver(Dio(INFINITE_RANK), sender=1)
    assert node.take() == [Dio(INFINITE_RANK)] and node.reports["parent"] is None
    node.advance(4)
    assert Dis() in node.take()


def test_a_packet_is_given_up_after_its_tries():
    node = Harness(Rpl, id=5, params=QUIET | {"tries": 8}, acknowledged=True)
    node.deliver(Dio(HOP), sender=1)
    node.protocol.send_up(Reading(0))
    for _ in range(2):
        node.settle("no-ack", tries=4)
        node.advance(0.1)
    assert sum(isinstance(each, Packet) for each in node.take()) == 2
    assert node.metrics["rpl_dropped_tries_total"] == 1


def test_the_root_takes_each_packet_once_in_any_order():
    root = Harness(Rpl, id=0)
    stamp = root.protocol.node.originate()
    numbers = np.random.default_rng(0).integers(200, size=600).tolist()
    for number in numbers:
        root.deliver(Packet(9, number, 1, 2 * HOP, False, Reading(stamp)))
    assert root.metrics["rpl_hops_count"] == len(set(numbers))


def test_delivery_on_the_links_of_a_real_lab_is_near_the_best_possible():
    files = {
        "layout": real_data("layouts/intel_lab.txt"),
        "links": real_data("links/intel_lab.txt"),
    }
    result = run("rpl", **files, mac="csma", duration=600)
    assert result.metrics["end_to_end_delivery"] > 52 / 53 - 0.05  # one mote has no link


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize("objective", ["of0", "mrhof"])
def test_a_root_that_cannot_hear_a_node_is_not_its_parent_again(tmp_path, objective, mac):
    layout = write_layout(tmp_path, [(0, 0), (0, 50), (0, 100), (0, 150), (400, 0)])
    world = {"layout": layout, "groups": ["sink:ids=0,radio_range=500"], "mac": mac}
    result = run("rpl", **world, params={"objective": objective}, duration=900)
    assert [report["parent"] for report in result.reports[1:]] == [0, 1, 2, None]
    assert result.metrics["rpl_parent_changes_total"] <= 4
    assert result.metrics["rpl_repairs_total"] <= 4
    assert result.metrics["end_to_end_delivery"] > 0.74
    assert result.notes[0].startswith("1 node (4): cut off")


def test_a_lost_parent_gets_one_probe_for_a_dio_and_is_taken_when_it_answers():
    node = Harness(Rpl, id=5, params=QUIET | {"tries": 16})
    node.deliver(Dio(HOP), sender=1)
    node.protocol.send_up(Reading(0))
    node.advance(5)
    for _ in range(3):
        node.take()
        node.deliver(Dio(HOP), sender=1)
        node.advance(2)
        assert (node.take().count(Probe()), node.reports["parent"]) == (1, None)
    node.deliver(Dio(HOP), sender=1)
    for _ in range(250):
        node.advance(0.001)
        if Probe() in node.take():
            node.deliver(Receipt(), sender=1)
    assert node.reports["parent"] == 1


@pytest.mark.parametrize("objective", ["of0", "mrhof"])
def test_an_only_parent_is_taken_again_when_it_returns(tmp_path, objective):
    world = {"layout": write_layout(tmp_path, [(0, 0), (50, 0), (100, 0)]), "duration": 200}
    faults = ["reboot:at=20,until=70,nodes=1"]
    result = run("rpl", **world, faults=faults, params={"objective": objective})
    assert result.reports[2]["parent"] == 1 and result.metrics["end_to_end_delivery"] > 0.95


@pytest.mark.parametrize(("limit", "parent"), [(0, 1), (50, 1), (30, None)])
def test_a_rank_may_rise_to_its_limit_and_0_is_none(limit, parent):
    node = Harness(Rpl, id=5, params=QUIET | {"max_increase": limit}, acknowledged=True)
    node.deliver(Dio(HOP), sender=1)
    node.advance(1)
    node.deliver(Dio(41 * HOP), sender=1)
    assert node.reports["parent"] == parent


CONTIKI_NG = {"interval_min": 4.096, "doublings": 8, "redundancy": 0, "tries": 8, "max_increase": 8}


@pytest.mark.parametrize("given", [{}, {"tries": 32}, {"interval_min": 1, "redundancy": 3}])
def test_a_profile_stands_for_the_parameters_that_are_not_given(given):
    world = {"nodes": 12, "loss": 0.3, "duration": 200}
    result = run("rpl", **world, params={"profile": "contiki-ng"} | given)
    assert (CONTIKI_NG | given).items() <= result.scenario.params.items()
    assert result.digest == run("rpl", **world, params=CONTIKI_NG | given).digest


def test_a_layer_has_a_profile():
    class Owner(Protocol):
        routing = layer(Rpl, tries=5)

    params = run(
        Owner, nodes=2, duration=1, params={"routing.profile": "contiki-ng"}
    ).scenario.params
    assert (params["routing.tries"], params["routing.doublings"]) == (5, 8)


def test_a_profile_over_a_stored_scenario_is_said_to_do_nothing():
    stored = Rpl.Params().model_dump() | {"profile": "contiki-ng"}
    assert "none of the profile's values" in run("rpl", nodes=1, params=stored).notes[0]


@pytest.mark.parametrize("hysteresis", [0, 0.3 * HOP, 1.5 * HOP])
def test_a_parent_is_kept_unless_the_best_of_all_neighbours_saves_the_hysteresis(hysteresis):
    rng = np.random.default_rng(0)
    for _ in range(300):
        dodag = Mrhof(hysteresis, 0)
        for neighbour in range(4):
            dodag.hear(neighbour, int(rng.integers(HOP, 4 * HOP)), 0)
            for tries in rng.integers(1, rng.integers(2, 8), 4).tolist():
                dodag.record(neighbour, tries, True, 0)
        dodag.parent, offers = 0, [dodag.rank_through(it) for it in range(4)]
        dodag.choose()
        assert dodag.rank == (min(offers) if min(offers) + hysteresis < offers[0] else offers[0])
