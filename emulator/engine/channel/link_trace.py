"""Measured links that change by channel and by time. A change is no event: each frame looks."""

from typing import Self

import numpy as np

from emulator.engine.core.jit.structs import Int32, Struct, Table, blank
from emulator.engine.geometry import Ids
from emulator.network.radio import LINK_CHANGE, LinkTrace


class LinkChange(Struct):
    time: int
    to: Int32
    """An id."""
    channel: Int32
    chance: float
    rssi: float


class LinkChanges(Struct):
    starts: Table[int]
    """Where each own node's changes start. Empty without a trace."""
    changes: Table[LinkChange]
    """In the order of sender, receiver, channel and time."""

    @classmethod
    def of(cls, trace: LinkTrace | None, ids: Ids) -> Self:
        if trace is None:
            return cls()
        none = np.empty(0, LINK_CHANGE)
        lists = [trace.changes.get(id, none) for id in ids.tolist()]
        given = np.concatenate([none, *lists])
        changes = blank(LinkChange, len(given))
        for name in LINK_CHANGE.names or ():
            changes[name] = given[name]
        return cls(starts=np.cumsum([0, *map(len, lists)]), changes=changes)

    def latest(self, node: int, to: int, channel: int, time: int) -> int:
        """The row of the change that holds at this time; -1 before the first."""
        low, high = self.starts[node], self.starts[node + 1]
        while low < high:
            middle = (low + high) >> 1
            change = self.changes[middle]
            if change.to != to:
                is_before = change.to < to
            elif change.channel != channel:
                is_before = change.channel < channel
            else:
                is_before = change.time <= time
            if is_before:
                low = middle + 1
            else:
                high = middle
        if low == self.starts[node]:
            return -1
        change = self.changes[low - 1]
        return low - 1 if change.to == to and change.channel == channel else -1
