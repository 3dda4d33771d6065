"""What a replay marks on its time line: nodes that go off and come on, jams, and a failure."""

import math
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from emulator.durations import in_words
from emulator.report.words import fault_in_words
from emulator.results.labels import label_of

_Record = dict[str, Any]
_FAILURE = re.compile(r"(?:node (\d+) .*?)?failed (?:at|by) t=([\d,.]+) s")


class Switch(NamedTuple):
    time: float
    shown_from: float
    """A sample comes before the events of its instant, so those show a nanosecond later."""
    id: int
    label: str
    cause: str | None
    """Why the node went off; None if it came on."""
    is_exact: bool
    """Or else it happened at some time since the frame before."""


class Timeline:
    def __init__(self, summary: _Record, replay: _Record, sample_times: list[float]) -> None:
        self._summary, self._end = summary, replay["times"][-1]
        self._stored = replay.get("powerEvents")
        stored = self._stored or {"list": [], "before": 0.0, "ofAllNodes": False}
        self._before, self._of_all_nodes = stored["before"], stored["ofAllNodes"]
        samples = set(sample_times)
        self.switches = [
            Switch(time, self._shown_from(time, cause, samples), id, label, cause, True)
            for time, id, label, cause in stored["list"]
            if time <= self._end
        ]
        if self._before is not None:
            self.switches += list(self._seen_in_frames(replay))

    def _shown_from(self, time: float, cause: str | None, samples: set[float]) -> float:
        if time not in samples or time == self._end or cause == "late-start":
            return time
        return max(round(time + 1e-9, 9), math.nextafter(time, math.inf))

    def _seen_in_frames(self, replay: _Record) -> Iterator[Switch]:
        is_on = {it.id: it.cause is None for it in self.switches}
        nodes = list(zip(replay["nodes"]["id"], replay["nodes"]["label"], strict=True))
        alive = replay["alive"][0]
        for time, change in zip(replay["times"], replay["alive"], strict=True):
            alive = change or alive
            for (id, label), on in zip(nodes, alive, strict=True) if time >= self._before else ():
                if is_on.get(id, True) != on:
                    is_on[id] = on
                    yield Switch(time, time, id, label, None if on else "unknown", False)

    def live_nodes(self) -> _Record | None:
        """A chart with every change, if all are known."""
        if not (self.switches and self._of_all_nodes and self._before is None):
            return None
        steps = (1 if it.cause is None else -1 for it in self.switches)
        times = [0.0, *(it.shown_from for it in self.switches)]
        counts = dict(zip(times, accumulate(steps, initial=self._summary["nodes"]), strict=True))
        counts[self._end] = counts[times[-1]]
        label = label_of("live_nodes")
        return {"label": label, "times": [*counts], "values": [*counts.values()], "exact": True}

    def notices(self) -> Iterator[_Record]:
        """What the switches do not show."""
        for fault in self._summary["scenario"].get("faults") or ():
            time, is_jam = fault.get("at") or 0.0, fault["kind"] == "jam"
            is_unlisted = self._before is not None and time >= self._before
            if time <= self._end and (is_jam or (is_unlisted and fault["kind"] != "drift")):
                until = min(fault.get("until") or self._end, self._end) if is_jam else time
                yield {"kind": "fault", "time": time, "until": until, "text": fault_in_words(fault)}
        if failure := self.failure():
            yield {"kind": "failure", "text": "The run fails"} | failure

    def failure(self) -> _Record | None:
        if self._summary["ended_by"] != "error":
            return None
        if not (found := _FAILURE.search(self._summary.get("error", "").partition("\n")[0])):
            return {"time": self._end, "id": None}
        time = min(float(found[2].replace(",", "")), self._end)
        return {"time": time, "id": found[1] and int(found[1])}

    def notes(self) -> Iterator[str]:
        if self._stored is None:
            if self.switches or any(it["kind"] == "fault" for it in self.notices()):
                yield (
                    "These results do not say when each node went off or came on. The map shows "
                    "that at the next frame, and misses what lies between two frames."
                )
            return
        if not self._of_all_nodes:
            yield "Thinned: only the events of nodes on the map are listed; events.csv has more."
        if self._before is not None:
            yield (
                f"Thinned: from {in_words(self._before)} on, nodes go off and come on only at the "
                "replay's frames. events.csv has the times."
            )
