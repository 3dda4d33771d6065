"""What the processor can do and Python has no word for. `compiler.py` writes the instructions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.structs import Table, rows


def word_at(table: Table[Any], index: int) -> np.uint64:
    """The eight bytes from this row on."""
    return np.uint64(int.from_bytes(rows(table)[index:].tobytes()[:8], "little"))


def folded_product(one: np.uint64, other: np.uint64) -> np.uint64:
    """The two halves of the 128-bit product, joined by exclusive or."""
    high, low = divmod(int(one) * int(other), 2**64)
    return np.uint64(high ^ low)


def swapped_bytes(word: np.uint64) -> np.uint64:
    return np.uint64(int.from_bytes(int(word).to_bytes(8, "big"), "little"))


def prefetch(table: Table[Any], index: int) -> None:
    """Start to load a row that will be needed soon."""


def as_grid(table: Table[float], height: int, width: int) -> NDArray[np.float64]:
    return rows(table).reshape(height, width)
