"""Finds, in the samples of a run, when its channel was overloaded."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from typing import Any

from emulator.durations import in_words

_FRAMES_A_STRETCH = 1000
"""Samples are joined until so many frames have been sent, as a few prove nothing."""
_STRETCHES_IN_A_ROW = 2
"""One alone may be a burst, such as a flood or the forming of routes."""
_NOTABLE_COLLISIONS, _NOTABLE_REFUSALS, _NOTABLE_FAILURES = 0.12, 0.1, 0.02
_TOTALS = (
    "time",
    "messages_sent",
    "messages_received",
    "collisions",
    "retries",
    "sends_failed",
    "sends_refused",
    "lorawan_received",
)
_ADVICE = "Send less often, or spread the load, as over more sinks"
Row = dict[str, Any]


class CongestionWatch:
    def __init__(self) -> None:
        self._seen, self._in_a_row = -1.0, 0
        self._start: Row = {}
        """The sample at which the present stretch began."""
        self._congested: Counter[str] = Counter()
        """The sums over all congested stretches."""
        self._is_lasting = False

    def take_in(self, history: Sequence[Row]) -> str | None:
        """Reads the samples that are new to it. Returns a warning, once, if they show cause."""
        was_lasting = self._is_lasting
        for row in history[bisect_right(history, self._seen, key=lambda row: row["time"]) :]:
            if row["messages_sent"] - self._start.get("messages_sent", 0) >= _FRAMES_A_STRETCH:
                self._end_stretch(row)
            self._seen = row["time"]
        if was_lasting or not self._is_lasting:
            return None
        return (
            f"the network is congested by t={in_words(self._start['time'])}: "
            f"{_symptoms(self._congested)}. Retries slow the run too. {_ADVICE}"
        )

    def _end_stretch(self, row: Row) -> None:
        stretch = Counter({it: row.get(it, 0) - self._start.get(it, 0) for it in _TOTALS})
        self._start, self._in_a_row = row, self._in_a_row + 1 if _is_congested(stretch) else 0
        if self._in_a_row:
            self._congested.update(stretch)
        self._is_lasting |= self._in_a_row >= _STRETCHES_IN_A_ROW

    def verdict(self, seconds: float) -> str | None:
        """Of a whole run. One stretch will do, if it is most of it."""
        if not (self._is_lasting or self._congested["time"] > seconds / 2):
            return None
        return (
            f"the network was congested for {in_words(self._congested['time'])} of "
            f"{in_words(seconds)}, in which {_symptoms(self._congested)}"
        )


def congestion_note(history: Sequence[Row]) -> str | None:
    watch = CongestionWatch()
    watch.take_in(history)
    return watch.verdict(history[-1]["time"])


def _shares(counts: Counter[str]) -> tuple[float, float]:
    """Of receptions that collided, and of frames that were refused."""
    received = max(counts["messages_received"], counts["lorawan_received"])  # with repeats
    receptions = received + counts["collisions"]
    refused = counts["sends_refused"] / counts["messages_sent"]
    return counts["collisions"] / max(1, receptions), min(1, refused)


def _is_congested(counts: Counter[str]) -> bool:
    """Collisions do not count where a MAC's retries make up for them at little cost."""
    collided, refused = _shares(counts)
    sent, retries = counts["messages_sent"], counts["retries"]
    is_coping = 0 < retries < sent and counts["sends_failed"] < _NOTABLE_FAILURES * sent
    return (collided > _NOTABLE_COLLISIONS and not is_coping) or refused > _NOTABLE_REFUSALS


def _symptoms(counts: Counter[str]) -> str:
    collided, refused = _shares(counts)
    text = f"{collided:.0%} of receptions collided"
    if refused >= 0.01:
        text += f", and {refused:.0%} of frames were given up for a busy channel or a full queue"
    return text
