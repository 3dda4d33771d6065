"""What a host's protocols have told the run since the last tally, beyond their reports."""

from array import array
from collections import Counter

from nodes.metrics import ProtocolMetrics

MAX_REMARKS = 20


class Logbook:
    def __init__(self) -> None:
        self.metrics = ProtocolMetrics()
        self.originated = array("q")
        """The key of each stamp, and the time."""
        self.arrivals = array("q")
        """Key, time and node."""
        self.remarks: Counter[str] = Counter()
        """How many nodes have made each. Those of the emulator's own count none."""

    def take(self) -> "Logbook | None":
        metrics = self.metrics.take()
        if not (metrics or self.originated or self.arrivals or self.remarks):
            return None
        taken = Logbook()
        taken.metrics = metrics or taken.metrics
        taken.originated, self.originated = self.originated, taken.originated
        taken.arrivals, self.arrivals = self.arrivals, taken.arrivals
        taken.remarks, self.remarks = self.remarks, taken.remarks
        return taken

    def merge(self, other: "Logbook") -> None:
        self.metrics.merge(other.metrics)
        self.originated += other.originated
        self.arrivals += other.arrivals
        for text, nodes in other.remarks.items():
            self.remark(text, nodes)

    def remark(self, text: str, nodes: int) -> None:
        """Which are kept does not depend on their order. One more shows that some were not."""
        self.remarks[text] += nodes
        if len(self.remarks) > MAX_REMARKS + 1:
            del self.remarks[max(self.remarks)]

    def notes(self) -> list[str]:
        notes = [
            f"{nodes:,} node{'s' * (nodes > 1)}: {text}" if nodes else text
            for text, nodes in sorted(self.remarks.items())
        ]
        more = [f"nodes made over {MAX_REMARKS} different notes; the rest are left out"]
        return notes[:MAX_REMARKS] + more * (len(notes) > MAX_REMARKS)
