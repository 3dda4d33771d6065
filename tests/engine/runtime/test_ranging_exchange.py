"""Two-way ranging in frames, against calculations by hand."""

import pytest

from nodes import Protocol, Range, on, streams
from support import run, write_layout

POLL, ANSWER = (6 + 11 + 1) * 32e-6, (6 + 5) * 32e-6
DRAWS = {"transmit_draw": 30, "receive_draw": 50, "idle_draw": 0, "sleep_draw": 0}


class Asker(Protocol):
    times = 1

    def start(self):
        self.answers = []
        if self.node.id == 0:
            for turn in range(self.times):
                self.node.after(1 + turn / 10, self.node.measure_range, 1)

    @on(Range)
    def measured(self, message, reception):
        self.answers.append(message.distance)
        self.node.report(at=self.node.now, answers=self.answers)


@pytest.fixture
def pair(tmp_path):
    return {"layout": write_layout(tmp_path, [(0, 0), (30, 40)]), "ranging_exchange": "twr"}


@pytest.mark.parametrize("actors", [1, 2])
@pytest.mark.parametrize("mac", ["ideal", "aloha", "csma"])
def test_one_exchange_takes_two_frames(pair, mac, actors):
    result = run(Asker, mac=mac, actors=actors, noise_percent=0, **pair, **DRAWS)
    seconds = 2e-3 if mac == "ideal" else 192e-6 + POLL + 192e-6 + ANSWER
    if mac == "csma":
        seconds += streams.key(0, "backoff", 0, 1) % 8 * 320e-6 + 128e-6
    assert result.reports[0] == {"at": pytest.approx(1 + seconds, abs=1e-9), "answers": [50]}
    joules = [POLL * 0.03 + ANSWER * 0.05, POLL * 0.05 + ANSWER * 0.03]
    assert result.energy == pytest.approx(joules)
    counts = "ranges_measured", "ranges_failed", "messages_sent", "delivery_ratio"
    assert [result.metrics[name] for name in counts] == [1, 0, 0, None]
    assert not result.notes


def test_a_reading_has_the_same_noise_either_way_and_a_free_one_gets_a_note(pair):
    paid, free = (
        run(Asker, energy=True, **pair | {"ranging_exchange": it}) for it in ("twr", "instant")
    )
    assert paid.reports == free.reports and free.metrics["ranges_measured"] == 1
    assert "instant ones are free" in free.notes[0]


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize(
    ("who", "does", "more", "succeeds"),
    [
        (1, lambda node: node.sleep(), {}, False),
        (1, lambda node: setattr(node, "channel", 20), {}, False),
        (1, print, {"faults": ["crash:at=0.5,nodes=1"]}, False),
        (1, print, {"faults": ["jam:at=0.5,nodes=1"]}, False),
        (1, print, {"radio_range": 49}, False),
        (0, lambda node: node.sleep(), {}, True),
    ],
)
def test_the_other_radio_must_hear_the_poll(pair, mac, who, does, more, succeeds):
    class Odd(Asker):
        def start(self):
            super().start()
            if self.node.id == who:
                does(self.node)

    result = run(Odd, mac=mac, **pair, **more)
    assert [it is not None for it in result.reports[0]["answers"]] == [succeeds]
    assert result.metrics["ranges_failed"] == (not succeeds)


@pytest.mark.parametrize(
    ("settings", "tries"), [({}, 1), ({"mac": "csma"}, 4), ({"mac": "aloha", "mac_retries": 1}, 2)]
)
def test_both_frames_must_survive_in_one_of_the_macs_tries(pair, settings, tries):
    class Eager(Asker):
        times = 2000

    metrics = run(Eager, loss=0.4, duration=300, **pair, **settings).metrics
    assert metrics["ranges_measured"] + metrics["ranges_failed"] == 2000
    assert metrics["ranges_failed"] / 2000 == pytest.approx((1 - 0.6**2) ** tries, abs=0.03)


def test_polls_beyond_the_queue_fail_and_each_gets_one_answer(pair):
    class Greedy(Asker):
        def start(self):
            self.answers = []
            for _ in range(70 if self.node.id == 0 else 0):
                self.node.measure_range(1)

    answers = run(Greedy, mac="csma", **pair).reports[0]["answers"]
    assert [it is None for it in answers] == [True] * 6 + [False] * 64


def test_hidden_nodes_polls_collide(tmp_path):
    class Both(Asker):
        def start(self):
            self.answers = []
            if self.node.id != 1:
                self.node.measure_range(1)

    layout = write_layout(tmp_path, [(0, 0), (50, 0), (100, 0)])
    metrics = run(Both, layout=layout, ranging_exchange="twr", mac="aloha", mac_retries=0).metrics
    assert (metrics["ranges_failed"], metrics["collisions"]) == (2, 2)
