"""Named flows, against latencies that the test sets."""

import pytest

from emulator import RunError, run
from emulator.cli.summary import describe_run
from emulator.results.labels import is_share, label_of, plot_names
from nodes import Message, Protocol, on
from nodes.testing import Harness


class Letter(Message):
    stamp: int
    wait: float


class Post(Protocol):
    """Each node sends to the next. Alarms are held for 3 s, and odd nodes lose their readings."""

    def start(self):
        self.node.originate()
        self.node.after(1 + self.node.id, self.post, "alarm", 3.0)
        self.node.after(7 - self.node.id, self.post, "reading", 0.5)

    def post(self, flow, wait):
        letter = Letter(self.node.originate(flow), wait)
        if flow == "alarm" or self.node.id % 2 == 0:
            self.node.send((self.node.id + 1) % 6, letter)

    @on(Letter)
    def hold(self, letter, sender):
        self.node.after(letter.wait, self.node.arrived, letter.stamp)
        self.node.after(letter.wait + 1, self.node.arrived, letter.stamp)


class Observing(Post):
    def start(self):
        super().start()
        self.node.after(11.5, self.node.observe, "alarm_latency", 42)


def posted(protocol=Post, **settings):
    usual = {"nodes": 6, "field": "20x20", "duration": 14, "sample_interval": 1, "backend": "local"}
    return run(protocol=protocol, **usual | settings)


def test_each_flow_has_its_own_figures_on_any_partition():
    whole, split = posted(), posted(actors=3)
    found = whole.metrics
    assert (found["alarm_delivery"], found["reading_delivery"]) == (1, 0.5)
    assert (found["reading_originated"], found["reading_arrived"]) == (6, 3)
    assert found["alarm_latency_mean"] == pytest.approx(3.001)
    assert found["reading_latency_max"] == pytest.approx(0.501)
    assert found["end_to_end_delivery"] == 9 / 18
    assert (split.digest, split.history) == (whole.digest, whole.history)
    assert "50.00% delivered: 3 of 6; latency 0.501 s" in describe_run(whole, None)


def test_a_protocol_keeps_a_name_even_if_it_takes_it_late():
    result = posted(Observing)
    assert {row["alarm_latency_mean"] for row in result.history} == {None, 42}
    assert result.history[8]["measured_alarm_latency_mean"] == pytest.approx(3.001)
    assert "6 of 6; latency 3 s" in describe_run(result, None)


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["unicast"], "built-in"), ([3], "line of text"), (map(str, range(101)), "limit of 100")],
)
def test_a_bad_name(names, cause):
    class Naming(Protocol):
        def start(self):
            for name in names:
                self.node.originate(name)

    with pytest.raises(RunError, match=cause):
        posted(Naming)


def test_a_flow_changes_no_stamp_and_shows_in_the_harness():
    plain, named = Harness(Post), Harness(Post)
    stamp = named.protocol.node.originate("alarm")
    assert stamp == plain.protocol.node.originate()
    named.protocol.node.arrived(stamp)
    assert (named.metrics["alarm_originated"], named.metrics["alarm_arrived"]) == (1, 1)


def test_labels():
    assert label_of("alarm_delivery") == "Alarm delivery (%)"
    assert is_share("alarm_delivery")
    assert not is_share("reported_alarm_delivery")
    assert plot_names(["alarm_delivery"]) == ["alarm_delivery"]
