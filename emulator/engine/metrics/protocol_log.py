"""What a host's protocols have told the run since the last sample, beyond their reports."""

from array import array
from collections import Counter

from nodes.metrics import ProtocolMetrics

MAX_NOTES = 20


class ProtocolLog:
    def __init__(self) -> None:
        self.metrics = ProtocolMetrics()
        self.originated = array("q")
        """The key of each stamp, and the time."""
        self.arrivals = array("q")
        """Key, time and node."""
        self.noted: Counter[str] = Counter()
        """How many nodes have made each. Those of the emulator's own count none."""

    def take(self) -> "ProtocolLog | None":
        metrics = self.metrics.take()
        if not (metrics or self.originated or self.arrivals or self.noted):
            return None
        taken = ProtocolLog()
        taken.metrics = metrics or taken.metrics
        taken.originated, self.originated = self.originated, taken.originated
        taken.arrivals, self.arrivals = self.arrivals, taken.arrivals
        taken.noted, self.noted = self.noted, taken.noted
        return taken

    def merge(self, other: "ProtocolLog") -> None:
        self.metrics.merge(other.metrics)
        self.originated += other.originated
        self.arrivals += other.arrivals
        for text, nodes in other.noted.items():
            self.note(text, nodes)

    def note(self, text: str, nodes: int) -> None:
        """Which are kept does not depend on their order. One more shows that some were not."""
        self.noted[text] += nodes
        if len(self.noted) > MAX_NOTES + 1:
            del self.noted[max(self.noted)]

    def notes(self) -> list[str]:
        notes = [
            f"{nodes:,} {'nodes' if nodes > 1 else 'node'}: {text}" if nodes else text
            for text, nodes in sorted(self.noted.items())
        ]
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = [
                f"nodes made over {MAX_NOTES} different notes; the rest are left out"
            ]
        return notes
