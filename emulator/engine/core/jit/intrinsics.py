"""What the processor can do and Python has no word for. `codegen.py` has their bodies."""

# mypy: disable-error-code="empty-body"

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit.structs import Table


def address_in(table: Table[Any], index: int) -> int:
    """Of a row."""


def peek(address: int) -> int:
    """The eight bytes there."""


def poke(address: int, value: int) -> None:
    """Write eight bytes there."""


def atomic_add(address: int, amount: int) -> None:
    """To the `Shared` number there."""


def atomic_swap(address: int, value: int) -> int:
    """Write the `Shared` number there, and return what it was."""


def spin_hint() -> None:
    """Tell the processor that this loop only waits."""


def prefetch(address: int) -> None:
    """Start to load what will be needed soon. Any address will do."""


def folded_product(one: np.uint64, other: np.uint64) -> np.uint64:
    """The two halves of the 128-bit product, joined by exclusive or."""


def swapped_bytes(word: np.uint64) -> np.uint64:
    """In the opposite order."""


def as_grid(table: Table[float], height: int, width: int) -> NDArray[np.float64]:
    """The same numbers, as an array for a kernel."""


def pass_on_exception() -> None:
    """Leave compiled code with the exception that Python has raised."""
