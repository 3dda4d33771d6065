"""What a host's protocols have told the run since the last sample, beyond their reports."""

from array import array
from collections import defaultdict
from dataclasses import dataclass

from nodes.metrics import ProtocolMetrics

MAX_NOTES = 20
_MAX_NAMED = 5


@dataclass(frozen=True)
class NotingNodes:
    """The nodes that made one note. The emulator's own notes have none."""

    count: int = 0
    first: tuple[tuple[int, str], ...] = ()
    """The ids and labels of those with the lowest ids, which no order of merging changes."""

    def __add__(self, other: "NotingNodes") -> "NotingNodes":
        first = sorted(self.first + other.first)[:_MAX_NAMED]
        return NotingNodes(self.count + other.count, tuple(first))

    def __str__(self) -> str:
        names = [label for _, label in self.first]
        if self.count > len(names):
            names.append(f"{self.count - len(names):,} more")
        if self.count == 1:
            return f"1 node ({names[0]})"
        return f"{self.count:,} nodes ({', '.join(names[:-1])} and {names[-1]})"


class ProtocolLog:
    def __init__(self) -> None:
        self.metrics = ProtocolMetrics()
        self.originated = array("q")
        """The key of each stamp, and the time."""
        self.flows: defaultdict[str, list[int]] = defaultdict(list)
        """Of those keys, the ones of each named flow."""
        self.arrivals = array("q")
        """Key, time and node."""
        self.noted: dict[str, NotingNodes] = {}

    def take(self) -> "ProtocolLog | None":
        metrics = self.metrics.take()
        if not (metrics or self.originated or self.arrivals or self.noted):
            return None
        taken = ProtocolLog()
        taken.metrics = metrics or taken.metrics
        taken.originated, self.originated = self.originated, taken.originated
        taken.flows, self.flows = self.flows, taken.flows
        taken.arrivals, self.arrivals = self.arrivals, taken.arrivals
        taken.noted, self.noted = self.noted, taken.noted
        return taken

    def merge(self, other: "ProtocolLog") -> None:
        self.metrics.merge(other.metrics)
        self.originated += other.originated
        for flow, keys in other.flows.items():
            self.flows[self.metrics.admit_flow(flow)] += keys
        self.arrivals += other.arrivals
        for text, nodes in other.noted.items():
            self._add_note(text, nodes)

    def note(self, text: str) -> None:
        """One of the emulator's own."""
        self._add_note(text, NotingNodes())

    def note_from(self, id: int, label: str, text: str) -> None:
        self._add_note(text, NotingNodes(1, ((id, label),)))

    def _add_note(self, text: str, nodes: NotingNodes) -> None:
        """Which are kept does not depend on their order. One more shows that some were not."""
        self.noted[text] = self.noted.get(text, NotingNodes()) + nodes
        if len(self.noted) > MAX_NOTES + 1:
            del self.noted[max(self.noted)]

    def notes(self) -> list[str]:
        notes = [
            f"{nodes}: {text}" if nodes.count else text
            for text, nodes in sorted(self.noted.items())
        ]
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = [
                f"nodes made over {MAX_NOTES} different notes; the rest are left out"
            ]
        return notes
