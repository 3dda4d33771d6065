"""How the localization protocols pace and repeat their polls."""

import pytest

from chaos import assert_same
from interrupts import resume
from nodes import Range
from nodes.testing import Harness
from protocols.localization import Ade, Coop, Fix
from protocols.localization.coop import Hello
from protocols.localization.coop.messages import LEAVING
from support import run

LOSSY = {"mac": "csma", "loss": 0.2}
TWR = {"ranging_exchange": "twr"}
LOST, READING = Range(None, 0.0), Range(10.0, 0.2)
GREETINGS = {Ade: Fix(0.0, 0.0, True), Coop: Hello(0)}


def greeted(protocol, senders, **more):
    node = Harness(protocol, position=None, ranges_over_the_air=True, lossless=False, **more)
    for sender in senders:
        node.deliver(GREETINGS[protocol], sender)
    return node


def answer_all(node, answer):
    """Whom it polls until it stops, which must be one at a time."""
    polled = []
    while node.advance(1) or node.measured:
        (other,) = node.measured
        polled.append(node.measured.pop())
        node.deliver(answer(other), other)
    return polled


@pytest.mark.parametrize("protocol", GREETINGS)
def test_a_silent_node_is_given_up_until_it_is_heard_again(protocol):
    node = greeted(protocol, [1, 2, 1])
    assert node.measured == []
    assert answer_all(node, {1: LOST, 2: READING}.get) == [1, 2, 1, 1, 1, 1, 1]
    for answer, polled in ((LOST, [1]), (READING, [1]), (READING, [])):
        node.deliver(GREETINGS[protocol], 1)
        assert answer_all(node, {1: answer}.get) == polled


def test_a_range_to_a_node_that_has_moved_on_is_not_used():
    node = greeted(Coop, [1, 2])
    node.advance(1)
    node.deliver(Hello(LEAVING), 2)
    node.deliver(Hello(1), 1)
    answers = iter([Range(99.0, 0.2), READING])
    assert answer_all(node, lambda _: next(answers)) == [1, 1]
    assert node.protocol.links[1].own[0] == 10 and node.protocol.links[2].own is None


def test_many_samples_do_not_overflow_the_queue():
    small = {"nodes": 5, "anchors": 3, "field": "20x20", "params": {"samples": 100}}
    metrics = run("coop", **small, **LOSSY, **TWR).metrics
    assert metrics["ranges_measured"] == 5 * 4 * 100
    assert 0 < metrics["ranges_failed"] < 100


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["ade", "coop"])
@pytest.mark.parametrize("radio", [LOSSY, {"loss": 0.2}])
def test_lost_exchanges_cost_little_accuracy(protocol, radio):
    free, paid = (
        [run(protocol, seed=seed, **radio, **ranging) for seed in range(3)] for ranging in ({}, TWR)
    )

    def total(results, name):
        return sum(result.metrics[name] for result in results)

    assert total(paid, "ranges_failed") > 0 and {it.ended_by for it in paid} == {"silence"}
    assert total(paid, "unlocalized") <= total(free, "unlocalized") + 3
    assert total(paid, "localization_median_error") < 1.5 * total(free, "localization_median_error")


@pytest.mark.slow
def test_lodico_deploys_on_ranges_over_the_air():
    world = {"nodes": 20, "anchors": 6, "gps": False, "params": {"cycles": 5}}
    metrics = run("lodico", **world, **LOSSY, **TWR).metrics
    assert metrics["coverage"] > metrics["initial_coverage"] + 0.1
    assert metrics["unlocalized"] == 0 and metrics["localization_median_error"] < 1.5


@pytest.mark.parametrize(
    ("protocol", "more"),
    [("ade", {}), ("coop", {}), ("coop", {"mobility": "waypoint", "duration": 5})],
)
def test_no_partition_or_resume_changes_the_polls(stop, protocol, more):
    world = {"nodes": 10, "anchors": 4, "field": "40x40"} | LOSSY | TWR | more
    expected = run(protocol, **world)
    assert expected.metrics["unlocalized"] < 3
    for other in (run(protocol, actors=3, **world), resume(stop(4, protocol, **world), actors=2)):
        assert_same(other, expected)
        track = "localization_track_mse"
        assert other.metrics[track] == expected.metrics[track]
