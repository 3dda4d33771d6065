"""Records that Python and compiled code share.

A `Struct` lists its fields as annotations: numbers, `Table`s, and other structs, which it points
to. Compiled code gets a bare pointer to one, and so counts no references and allocates nothing.
That is what Numba's own `structref` does not offer, and it halves the time to run and to compile.

- A method is compiled if compiled code calls it. One that uses NumPy is for Python alone.
- Python sees a table as a NumPy array, by `rows`, and is the only one to replace it. So the loop
  makes sure before each event that no table is full, and else returns to have them grown.
- A field may point to a subclass of its type. The core is compiled for the classes in use.
- A call cannot have keywords, go through `super()`, or be recursive. Numba fails on `:=`.
- What a MAC, a PHY or an energy model must remember goes in a `PerNode` table, which checkpoints
  find by themselves. Its other tables are `Unsaved`, and its numbers are not saved either.
"""

import functools
import typing
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Generic, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Int32 = Annotated[int, "i4"]
Byte = Annotated[int, "i1"]
Float32 = Annotated[float, "f4"]
Shared = Annotated[int, "i8", "atomic"]
"""Other processes use it at the same time. All reads and writes of these are in one order."""
FrameHandle = Annotated[int, "i4", "frame"]
"""A row of the table of frames, or -1. Checkpoints renumber these."""
_Item = TypeVar("_Item")
_Function = TypeVar("_Function", bound=Callable[..., Any])
ROUTINES: list[Callable[..., Any]] = []
_CACHE_LINE = 64


class Table(Generic[_Item]):
    """Numbers, or structs of numbers, side by side."""

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> _Item: ...
        def __setitem__(self, index: int, value: _Item) -> None: ...
        def __len__(self) -> int: ...


PerNode = Annotated[Table[_Item], "per node"]
"""Equally many rows for each node of the host, one node's after another. It may be empty."""
Unsaved = Annotated[Table[_Item], "unsaved"]
"""Constants, scratch space, and what is worked out anew after a checkpoint is restored."""


def routine(function: _Function) -> _Function:
    """Marks a function that compiled code may call."""
    ROUTINES.append(function)
    return function


def rows(table: Table[Any]) -> NDArray[Any]:
    return table  # type: ignore[return-value]


def is_struct(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Struct)


@functools.cache
def item_of(hint: Any) -> Any:
    """What a table holds; None if `hint` is no table."""
    if typing.get_origin(hint) is Annotated:
        hint = typing.get_args(hint)[0]
    return typing.get_args(hint)[0] if typing.get_origin(hint) is Table else None


def marks_of(hint: Any) -> tuple[str, ...]:
    return getattr(hint, "__metadata__", ())


@functools.cache
def hints_of(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind, include_extras=True)


@functools.cache
def dtype_of(hint: Any) -> np.dtype[Any]:
    if not is_struct(hint):
        return cast(np.dtype[Any], np.dtype(getattr(hint, "__metadata__", [hint])[0]))
    fields = [
        (name, ("i8", 2) if item_of(each) else "i8" if is_struct(each) else dtype_of(each))
        for name, each in hints_of(hint).items()
    ]
    packed = np.dtype(fields, align=True)
    names, (formats, offsets) = packed.names, zip(*cast(Any, packed.fields).values(), strict=True)
    size = max(packed.itemsize, getattr(hint, "row_bytes", 0))
    layout: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": size}
    return cast(np.dtype[Any], np.dtype(layout, align=True))


def blank(item: Any, count: int) -> NDArray[Any]:
    """Zeros that start at a cache line. They take no memory until they are used."""
    size = dtype_of(item).itemsize * count
    data = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -data.ctypes.data % _CACHE_LINE
    return data[skip : skip + size].view(dtype_of(item))


def _kind(struct: object) -> Any:
    return type(struct)


class Struct:
    """A subclass may set `row_bytes`, to have its rows in a table padded to that size."""

    def __init__(self, **fields: Any) -> None:
        record = vars(self)["_record"] = np.zeros(1, dtype_of(_kind(self)))
        vars(self)["_views"] = {name: record[name].data for name in hints_of(_kind(self))}
        tables = {name: 0 for name, hint in hints_of(_kind(self)).items() if item_of(hint)}
        self.set(**tables | fields)

    def set(self, **fields: Any) -> Self:
        """A table is given as its values, or as a count of blank rows."""
        record, hints = vars(self)["_record"], hints_of(_kind(self))
        for name, value in fields.items():
            if item := item_of(hints[name]):
                table = blank(item, value) if isinstance(value, int) else value
                vars(self)[name] = table = np.ascontiguousarray(table, dtype_of(item))
                record[name] = table.ctypes.data, len(table)
            elif is_struct(hints[name]):
                vars(self)[name], record[name] = value, address_of(value)
            else:
                record[name] = value
        return self

    def grow(self, name: str, count: int, used: int | None = None) -> None:
        """Lengthen a table to `count` rows. Only the first `used` are kept."""
        kept = vars(self)[name][:used]
        table = blank(item_of(hints_of(_kind(self))[name]), count)
        table[: len(kept)].view(np.uint8)[:] = kept.view(np.uint8)
        self.set(**{name: table})

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            try:
                return self._views[name][0]
            except KeyError:
                raise AttributeError(name) from None

        def __setattr__(self, name, value):
            self._views[name][0] = value


def address_of(struct: Struct) -> int:
    return int(vars(struct)["_record"].ctypes.data)


def view_of(struct: Struct, field: str) -> "memoryview[Any]":
    """The quick way for Python to read or write one number: as item 0 of this."""
    return cast("memoryview[Any]", vars(struct)["_views"][field])


class FreeList(Struct):
    """Hands out the free rows of a table. The number of a row that is in use is its handle."""

    free: Table[Int32]
    left: int

    def take(self) -> int:
        self.left -= 1
        return self.free[self.left]

    def give_back(self, handle: int) -> None:
        self.free[self.left] = handle
        self.left += 1

    def ensure(self, wanted: int) -> int:
        """Have this many free, and as many again as are taken. Returns the table's new length."""
        length, left = len(self.free), self.left
        more = max(0, wanted + (length - left) - left)
        if more:
            free = np.empty(length + more, np.int32)
            free[:more] = np.arange(length + more - 1, length - 1, -1)
            free[more : more + left] = rows(self.free)[:left]
            self.set(free=free, left=left + more)
        return length + more

    def taken(self) -> NDArray[np.int64]:
        return np.setdiff1d(np.arange(len(self.free)), rows(self.free)[: self.left], True)
