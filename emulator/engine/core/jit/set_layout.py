"""Reads and restores the hash table of a set, which decides its order now and after later changes.

Pickle saves only the members, and the table that they would fill anew is often another one.
"""

import ctypes
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

AnySet = set[Any] | frozenset[Any]
_EMPTY, _MEMBER, _REMOVED = range(3)
_INNER_SLOTS, _SLOT_BYTES = 8, 16
_allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(("PyMem_Malloc", ctypes.pythonapi))
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_Free", ctypes.pythonapi))


class _PySetObject(ctypes.Structure):
    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("fill", ctypes.c_ssize_t),
        ("used", ctypes.c_ssize_t),
        ("mask", ctypes.c_ssize_t),
        ("table", ctypes.c_void_p),
        ("hash", ctypes.c_ssize_t),
        ("finger", ctypes.c_ssize_t),
        ("smalltable", ctypes.c_byte * (_INNER_SLOTS * _SLOT_BYTES)),
    )


class Layout(NamedTuple):
    slots: bytes
    """What each holds."""
    hashes: bytes
    """Those of the members, in the order of their slots."""
    finger: int
    """Where `pop` goes on."""


def _slots(held: AnySet) -> NDArray[np.int64]:
    """A copy of each one's address of a member, and hash."""
    header = _PySetObject.from_address(id(held))
    data = ctypes.string_at(header.table, (header.mask + 1) * _SLOT_BYTES)
    return np.frombuffer(data, np.int64).reshape(-1, 2)


def _removal_mark() -> NDArray[np.int64]:
    probe = {0}
    probe.remove(0)
    return np.array(_slots(probe)[0])


_REMOVAL_MARK = _removal_mark()


def members_of(held: AnySet) -> list[Any]:
    """In the order of their slots, even if a subclass has another."""
    return list(set.__iter__(held) if isinstance(held, set) else frozenset.__iter__(held))


def removals_from(held: AnySet) -> tuple[int, int]:
    """What is left of them, even if the members have come back."""
    header = _PySetObject.from_address(id(held))
    return header.fill - header.used, header.finger


def layout_of(held: AnySet) -> Layout:
    addresses, hashes = _slots(held).T
    slots = (addresses != 0).astype(np.uint8) + (addresses == _REMOVAL_MARK[0])
    return Layout(slots.tobytes(), hashes[slots == _MEMBER].tobytes(), removals_from(held)[1])


def restore_layout(held: AnySet, members: Sequence[Any], layout: Layout) -> None:
    """Raises ValueError if the set does not hold these very members.

    It is left alone if their hashes differ here, as those of texts do from process to process.
    No two runs would agree on its order then.
    """
    hashes, addresses = np.array([*map(hash, members)], np.int64), [*map(id, members)]
    if sorted(addresses) != sorted(map(id, members_of(held))):
        raise ValueError("a set has lost a member")
    if hashes.tobytes() != layout.hashes:
        return
    slots = np.frombuffer(layout.slots, np.uint8)
    table = np.zeros((len(slots), 2), np.int64)
    table[slots == _MEMBER, 0], table[slots == _MEMBER, 1] = addresses, hashes
    table[slots == _REMOVED] = _REMOVAL_MARK
    # The members stay the same, so no count of references changes.
    header, inner = _PySetObject.from_address(id(held)), id(held) + _PySetObject.smalltable.offset
    old, new = header.table, inner if len(slots) == _INNER_SLOTS else _allocate(table.nbytes)
    if not new:
        raise MemoryError
    ctypes.memmove(new, table.ctypes.data, table.nbytes)
    header.fill, header.finger = len(slots) - layout.slots.count(_EMPTY), layout.finger
    header.table, header.mask = new, len(slots) - 1
    if old != inner:
        _free(old)
