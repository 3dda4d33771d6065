import math
import pickle
import sys
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from emulator import InputError, RunError
from nodes import Message, Protocol, Range, Timing, on
from nodes.codec import MAX_LEVELS
from support import run, write_layout


class Note(Message):
    content: object = None


def test_timers_fire_in_order_and_can_be_cancelled():
    class Timers(Protocol):
        def start(self):
            self.fired = []
            for delay, name in [(2, "c"), (1, "a"), (1, "b"), (0, "now")]:
                self.node.after(delay, self.fire, name)
            self.node.after(30, self.fire, "never").cancel()

        def fire(self, name):
            self.fired.append((self.node.now, name))
            self.node.report(fired=self.fired)

    result = run(Timers, nodes=1)
    assert result.reports[0]["fired"] == [(0, "now"), (1, "a"), (1, "b"), (2, "c")]
    assert (result.metrics["simulated_seconds"], result.ended_by) == (2, "silence")


def test_a_protocol_that_never_falls_silent_meets_the_duration():
    class Ticker(Protocol):
        def start(self):
            self.node.report(last=self.node.now)
            self.node.after(1, self.start)

    assert run(Ticker, nodes=1, duration=5).reports == [{"last": 4}]
    result = run(Ticker, nodes=1)
    assert (result.metrics["simulated_seconds"], result.ended_by) == (60, "duration")


def test_simultaneous_senders_favour_no_id_and_each_keeps_its_order():
    class Race(Protocol):
        def start(self):
            self.heard = []
            for second in range(300 if self.node.id else 0):
                self.node.after(second, self.speak)

        def speak(self):
            self.node.send(0, Note(0))
            self.node.send(0, Note(1))

        @on(Note)
        def hear(self, message, reception):
            self.heard.append((reception.sender, message.content))
            if len(self.heard) == 2400:
                self.node.report(heard=self.heard)

    heard = run(Race, nodes=5, field="1x1", duration=400).reports[0]["heard"]
    assert [content for _, content in heard] == [0, 1] * 1200
    firsts = Counter(sender for sender, _ in heard[::8])
    assert stats.chisquare([firsts[sender] for sender in (1, 2, 3, 4)]).pvalue > 0.01


def test_unicast_reaches_only_its_addressee_even_above_256():
    class Unicast(Protocol):
        def start(self):
            if self.node.id == 0:
                self.node.send(np.int64(300), Note())

        @on(Note)
        def hear(self, message, reception):
            self.node.report(at=self.node.now)

    reports = run(Unicast, nodes=301, field="10x10", actors=3).reports
    assert {id: report for id, report in enumerate(reports) if report} == {300: {"at": 0.001}}


@pytest.mark.parametrize("actors", [1, 2])
def test_a_node_that_moved_out_of_range_hears_nothing_more(tmp_path, actors):
    class Leaver(Protocol):
        def start(self):
            if self.node.id:
                self.node.report(takes=self.node.move_to(100, 0, speed=2))
            else:
                for second in range(20):
                    self.node.after(second, self.node.broadcast, Note())

        @on(Note)
        def hear(self, message, reception):
            self.node.report(last=self.node.now)

    layout = write_layout(tmp_path, [(0, 0), (10, 0)])
    result = run(Leaver, layout=layout, radio_range=21, actors=actors)
    assert result.reports[1] == {"takes": 45.001, "last": 5.001}
    assert result.positions[1].tolist() == [100, 0]
    assert result.metrics["mean_distance"] == 45
    assert result.metrics["simulated_seconds"] == 45.001


def test_a_new_move_replaces_the_one_under_way(tmp_path):
    class Turner(Protocol):
        def start(self):
            self.node.move_to(1000, 0)
            self.node.after(3, self.node.move_to, (3, 4))

    result = run(Turner, layout=write_layout(tmp_path, [(0, 0)]))
    assert result.metrics["mean_distance"] == pytest.approx(7)
    assert result.metrics["simulated_seconds"] == pytest.approx(7.001)


def test_a_handler_cannot_change_a_message_that_another_node_sees():
    class Vandal(Protocol):
        def start(self):
            if self.node.id == 0:
                self.node.broadcast(Note(content := {"path": [0]}))
                content.clear()

        @on(Note)
        def hear(self, message, reception):
            message.content["path"].append(self.node.id)
            self.node.report(**message.content)

    reports = run(Vandal, nodes=4, field="1x1").reports
    assert reports[1:] == [{"path": [0, id]} for id in (1, 2, 3)]


def test_only_anchors_have_a_position_in_a_run_with_anchors():
    class Where(Protocol):
        def start(self):
            self.node.report(at=self.node.position)

    result = run(Where, nodes=5, anchors=2)
    assert [r["at"] for r in result.reports] == [
        *map(tuple, result.positions[:2]),
        None,
        None,
        None,
    ]


class RangingModel(Protocol):
    def start(self):
        self.readings = []
        if self.node.id == 0:
            for other in [2] + [1] * 2000:
                self.node.measure_range(other)

    @on(Range)
    def measured(self, message, reception):
        self.readings.append(message.distance)
        if len(self.readings) == 2001:
            self.node.report(readings=self.readings)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ({"ranging": "gaussian", "noise_percent": 5}, stats.norm(20, 1)),
        ({"ranging": "uniform", "noise_percent": 5}, stats.uniform(19, 2)),
        ({"ranging": "gaussian", "noise_sigma": 0.3}, stats.norm(20, 0.3)),
        ({"ranging": "uniform", "noise_sigma": 1 / math.sqrt(3)}, stats.uniform(19, 2)),
    ],
)
def test_ranging_noise_has_its_stated_distribution(tmp_path, noise, expected):
    layout = write_layout(tmp_path, [(0, 0), (20, 0), (500, 0)])
    too_far, *readings = run(RangingModel, layout=layout, **noise).reports[0]["readings"]
    assert too_far is None
    assert stats.kstest(readings, expected.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("misuse", "complaint"),
    [
        (lambda node: node.after(-1, print), "delay of 0 or more, not -1"),
        (lambda node: node.after(math.nan, print), "not nan"),
        (lambda node: node.after(math.inf, print), "not inf"),
        (lambda node: node.after(1, None), "needs a method"),
        (lambda node: node.broadcast("hello"), "only a Message"),
        (lambda node: node.broadcast(Note), "a class, not an instance"),
        (lambda node: node.broadcast(Note(node)), "cannot encode Note"),
        (lambda node: node.send(3, Note()), "no node 3"),
        (lambda node: node.send(-1, Note()), "no node -1"),
        (lambda node: node.move_to(math.nan, 0), "cannot move"),
        (lambda node: node.move_to(0, 0, speed=0), "speed above 0"),
        (lambda node: node.measure_range(0), r"add @on\(Range\)"),
        (lambda node: node.report(thing=object()), "cannot report thing"),
        (lambda node: node.report(est_x=1), "go together"),
        (lambda node: sys.exit(0), "SystemExit"),
    ],
)
def test_misuse_names_node_time_and_cause(misuse, complaint):
    class Careless(Protocol):
        def start(self):
            if self.node.id == 2:
                self.node.after(1.5, misuse, self.node)

    with pytest.raises(
        RunError, match=rf"(?s)node 2 failed at t=1.5 s.*test_node_calls.py.*{complaint}"
    ):
        run(Careless, nodes=3)


def test_a_message_storm_is_stopped():
    class Echo(Protocol):
        def start(self):
            self.node.broadcast(Note())

        @on(Note)
        def hear(self, message, reception):
            self.start()

    with pytest.raises(RunError, match="message storm"):
        run(Echo, nodes=5, field="1x1")


@pytest.mark.parametrize("delay", [0, 1e-9])
def test_a_timer_loop_is_stopped(delay):
    class Spinner(Protocol):
        def start(self):
            self.node.after(delay, self.start)

    with pytest.raises(RunError, match="timer loop"):
        run(Spinner, nodes=1)


def test_steady_traffic_is_no_storm():
    class Steady(Protocol):
        def start(self):
            self.node.broadcast(Note())
            self.node.after(0.1, self.start)

    assert run(Steady, nodes=1, storm_limit=10).metrics["messages_sent"] == 600


def test_a_subclass_adds_and_replaces_handlers():
    class Other(Message):
        pass

    class Base(Protocol):
        def start(self):
            self.node.broadcast(Note())
            self.node.broadcast(Other())

        @on(Note)
        def hear(self, message, reception):
            self.node.report(note="base")

    class ByName(Base):
        def hear(self, message, reception):
            self.node.report(note="name")

    class ByMark(Base):
        @on(Note)
        @on(Other)
        def both(self, message, reception):
            self.node.report(**{type(message).__name__.lower(): "mark"})

    reports = [run(each, nodes=2, field="1x1").reports[0] for each in (Base, ByName, ByMark)]
    assert reports == [{"note": "base"}, {"note": "name"}, {"note": "mark", "other": "mark"}]


@pytest.mark.parametrize("timeout", [3600, 1e12])
def test_cancelled_timers_are_let_go(timeout):
    class Watchdog(Protocol):
        def start(self):
            self.timeout = self.node.after(timeout, self.start)
            self.tick()

        def tick(self):
            self.timeout.cancel()
            self.timeout = self.node.after(timeout, self.start)
            self.node.after(0.01, self.tick)

    def peak_bytes(duration):
        tracemalloc.start()
        try:
            run(Watchdog, nodes=5, duration=duration, sample_interval=duration)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run(Watchdog, nodes=1, duration=1)  # loads the core
    assert peak_bytes(60) - peak_bytes(10) < 100_000  # 4 bytes for each further timer


def timed(timing):
    class Timed(Protocol):
        @classmethod
        def timing(cls, params, specs):
            return timing()

    return Timed


@pytest.mark.parametrize("field", ["cycle_seconds", "duration"])
@pytest.mark.parametrize(
    "value", [0, -1, math.nan, math.inf, 1e-7, 1e300, 10**400, "1", True, 1j, [1], np.ones(2)]
)
def test_an_unusable_length_of_time_is_bad_input(field, value):
    with pytest.raises(InputError, match=f"the {field} of Timed.timing should be a number"):
        run(timed(lambda: Timing(**{"cycle_seconds": 1} | {field: value})))


@pytest.mark.parametrize(
    ("timing", "complaint"),
    [
        (lambda: Timing(cycle_seconds=None), "not None"),
        (lambda: 1 / 0, "(?s)test_node_calls.py.*ZeroDivisionError"),
        (sys.exit, "SystemExit"),
        (lambda: 5.0, "should return a Timing or None, not 5.0"),
        (lambda: 0, "should return a Timing or None, not 0"),
    ],
)
def test_an_unusable_timing_is_bad_input(timing, complaint):
    with pytest.raises(InputError, match=complaint):
        run(timed(timing))


def test_a_duration_of_very_many_cycles_gets_a_note():
    result = run("lodico", nodes=3, duration=1e9, params={"cycles": 2})
    assert result.ended_by == "silence" and "--sample-interval" in result.notes[0]


def test_settings_can_make_a_timing_usable():
    protocol = timed(lambda: Timing(cycle_seconds=np.float32(1e-5), duration=10**12))
    assert run(protocol, nodes=1, duration=60, sample_interval=1).complete


def test_an_unusable_cycle_gives_status_2(emulate, tmp_path):
    (tmp_path / "still.py").write_text(
        "from nodes import Protocol, Timing\n"
        "class Still(Protocol):\n"
        "    timing = classmethod(lambda *given: Timing(cycle_seconds=0))"
    )
    finished = emulate("--protocol still.py --backend local")
    assert (finished.status, finished.err.count("\n")) == (2, 1)


@pytest.mark.parametrize("wrap", [lambda inner: [inner], lambda inner: {"in": inner}])
def test_the_deepest_value_gets_through_a_run_and_into_its_files(tmp_path, wrap):
    deepest = 0
    for _ in range(MAX_LEVELS):
        deepest = wrap(deepest)

    class Deep(Protocol):
        def start(self):
            self.node.broadcast(Note(deepest))

        @on(Note)
        def hear(self, message, reception):
            self.node.report(got=message.content)

    result = run(Deep, nodes=2, field="1x1", out=tmp_path / "out", trace=tmp_path / "trace.jsonl")
    assert pickle.loads(pickle.dumps(result.reports)) == [{"got": deepest}] * 2
