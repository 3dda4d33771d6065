"""End-to-end delivery and latency: matches each stamp's first arrival with its origin."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from emulator.engine.metrics.partial import Failure
from emulator.engine.metrics.protocol_log import ProtocolLog
from nodes.metrics import Histogram
from nodes.node import SECOND
from nodes.stamps import COUNT_BITS, forged, stamp_of

MAX_UNDER_WAY = 4_000_000


class Flow:
    def __init__(self) -> None:
        self.latencies, self.originated = Histogram(), 0

    def figures(self, name: str) -> dict[str, Any]:
        sent, arrived = self.originated, self.latencies.buckets.total()
        return {
            f"{name}_originated": sent or None,
            f"{name}_arrived": arrived if sent else None,
            f"{name}_delivery": arrived / sent if sent else None,
            **self.latencies.figures(f"{name}_latency"),
        }


class EndToEnd:
    def __init__(self, node_count: int) -> None:
        self.keys, self.times = np.empty(0, np.int64), np.empty(0, np.int64)
        """Of the stamps that have not arrived, in order of key."""
        self.flow_numbers = np.empty(0, np.int8)
        """Of those stamps: the flow's place in `flows`, or -1."""
        self.flows: dict[str, Flow] = {}
        self.given, self.arrived = np.zeros((2, node_count), np.uint32)
        """Of each origin."""
        self.whole, self.forgotten = Flow(), 0

    def take_in(self, log: ProtocolLog) -> Failure | None:
        """Empties the log of its stamps."""
        new, log.originated = np.array(log.originated).reshape(-1, 2), log.originated[:0]
        ends, log.arrivals = np.array(log.arrivals).reshape(-1, 3), log.arrivals[:0]
        if len(new):
            keys, times = new[new[:, 0].argsort()].T
            np.add.at(self.given, keys >> COUNT_BITS, 1)
            self.whole.originated += len(keys)
            places = np.searchsorted(self.keys, keys)
            self.flow_numbers = np.insert(self.flow_numbers, places, self._flows_of(keys, log))
            self.keys = np.insert(self.keys, places, keys)
            self.times = np.insert(self.times, places, times)
        ends = ends[np.lexsort((ends[:, 2], ends[:, 1]))]
        origins, counts = np.divmod(ends[:, 0], 2**COUNT_BITS)
        for key, time, node in ends[counts >= self.given[origins]][:1].tolist():
            return Failure(time, node, str(forged(stamp_of(key, len(self.given)))))
        if len(ends) and len(self.keys):
            keys, firsts = np.unique(ends[:, 0], return_index=True)
            at = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
            found = self.keys[at] == keys
            spans, flows = (ends[firsts, 1] - self.times[at])[found], [*self.flows.values()]
            numbers = self.flow_numbers[at[found]]
            for (span, number), times in Counter(
                zip(spans.tolist(), numbers.tolist(), strict=True)
            ).items():
                self.whole.latencies.add(span / SECOND, times)
                if number >= 0:
                    flows[number].latencies.add(span / SECOND, times)
            np.add.at(self.arrived, keys[found] >> COUNT_BITS, 1)
            self._drop(at[found])
        if (excess := len(self.keys) - MAX_UNDER_WAY) > 0:
            self._drop(self.times.argsort(kind="stable")[:excess])
            self.forgotten += excess
        return None

    def _flows_of(self, keys: Any, log: ProtocolLog) -> Any:
        numbers = np.full(len(keys), -1, np.int8)
        while log.flows:
            name, own = log.flows.popitem()
            self.flows.setdefault(name, Flow()).originated += len(own)
            numbers[np.searchsorted(keys, own)] = list(self.flows).index(name)
        return numbers

    def _drop(self, places: Any) -> None:
        self.keys, self.times = np.delete(self.keys, places), np.delete(self.times, places)
        self.flow_numbers = np.delete(self.flow_numbers, places)

    def figures(self, taken: Collection[str] = ()) -> dict[str, Any]:
        """A protocol keeps the names that it has `taken`."""
        row = self.whole.figures("end_to_end")
        for flow in sorted(self.flows):
            for name, value in self.flows[flow].figures(flow).items():
                while name in taken or name in row:
                    name = f"measured_{name}"
                row[name] = value
        return row

    def notes(self) -> list[str]:
        text = (
            f"over {MAX_UNDER_WAY:,} stamps were under way or lost, so the oldest "
            f"{self.forgotten:,} count as lost even if they arrived later"
        )
        return [text] if self.forgotten else []
