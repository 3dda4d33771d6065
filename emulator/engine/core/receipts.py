"""Each sender's last unicast that a node of this host has received, so that a copy is known.

A sender has only one unicast under way at a time, so one receipt for each is enough.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.structs import Int32, Struct, Table, blank, rows

_SPREAD = 2_654_435_761


class Receipt(Struct):
    number: int
    """0 in a free row."""
    sender: Int32
    receiver: Int32


class Receipts(Struct):
    table: Table[Receipt]
    """By the sender's hash, or in the next free row. Its length is a power of two."""
    count: int

    def is_copy(self, sender: int, number: int, receiver: int) -> bool:
        """If it is not, it is noted."""
        mask = len(self.table) - 1
        at = (sender * _SPREAD >> 16) & mask
        while self.table[at].number and self.table[at].sender != sender:
            at = (at + 1) & mask
        receipt = self.table[at]
        self.count += not receipt.number
        seen, receipt.number = receipt.number == number, number
        receipt.sender, receipt.receiver = sender, receiver
        return seen

    def is_cramped(self) -> bool:
        return 2 * self.count >= len(self.table)

    def all(self) -> NDArray[Any]:
        return np.asarray(rows(self.table)[rows(self.table)["number"] > 0])

    def replace(self, receipts: NDArray[Any]) -> None:
        """Of several from one sender, the latest is kept."""
        receipts = np.sort(receipts, order=["sender", "number"])[::-1]
        receipts = receipts[np.unique(receipts["sender"], return_index=True)[1]]
        table = blank(Receipt, 64 << (len(receipts) // 16).bit_length())
        self.set(table=table, count=len(receipts))
        at = receipts["sender"].astype(np.int64) * _SPREAD >> 16
        while len(receipts):
            at &= len(table) - 1
            free = np.flatnonzero(table["number"][at] == 0)
            placed = free[np.unique(at[free], return_index=True)[1]]
            table[at[placed]] = receipts[placed]
            receipts, at = np.delete(receipts, placed), np.delete(at, placed) + 1
