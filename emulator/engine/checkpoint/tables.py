"""Finds the state of a core's layers by the annotations of their tables, and copies it out and in.

So a new MAC, PHY or energy model is in every checkpoint without a word here.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit.structs import (
    Struct,
    hints_of,
    is_struct,
    item_of,
    marks_of,
    rows,
)
from emulator.engine.core.neighbour_table import NeighbourTable
from emulator.engine.geometry import Ids
from emulator.engine.opcodes import Core

_MODELS = ("energy", "phy", "mac")
_Rows = NDArray[Any]


class Tables:
    def __init__(self, core: Core) -> None:
        self._own, self._seen = core.positions.own, set[int]()
        self._per_node: dict[str, tuple[_Rows, list[str]]] = {}
        """Each with a row of rows for each node, and the names of its handles of frames."""
        self._per_pair: dict[str, NeighbourTable[Any]] = {}
        self._add(core, "core", is_model=False)
        for name in _MODELS:
            self._add(getattr(core, name), name, is_model=True)

    def save(self) -> dict[str, _Rows | None]:
        """A table of nothing but zeros is None."""
        saved: dict[str, _Rows | None] = {
            path: table.copy() if table.view(np.uint8).any() else None
            for path, (table, _) in self._per_node.items()
        }
        return saved | {path: table.used() for path, table in self._per_pair.items()}

    def restore(self, saved: dict[str, _Rows | None], new_rows: Ids, new_handles: Ids) -> None:
        """What one host saved. The row of each of its nodes here is -1 for those of other hosts.

        `new_handles` ends in -1.
        """
        here = new_rows >= 0
        for path, (table, handle_fields) in self._per_node.items():
            if (old := saved[path]) is None:
                if table.view(np.uint8).any():  # else it is left to take no memory
                    table.view(np.uint8)[new_rows[here]] = 0
                continue
            kept = old[here]
            for field in handle_fields:  # one that is not in use may be stale
                kept[field] = new_handles[kept[field].clip(max=len(new_handles) - 1)]
            table[new_rows[here]] = kept
        for path, pairs in self._per_pair.items():
            entries = np.array(saved[path])
            entries["owner"] = new_rows[entries["owner"] - 1] + 1
            pairs.replace(np.concatenate([pairs.used(), entries[entries["owner"] > 0]]))

    def _add(self, struct: Struct, path: str, is_model: bool) -> None:
        if id(struct) in self._seen:
            return
        self._seen.add(id(struct))
        if isinstance(struct, NeighbourTable):
            self._per_pair[path] = struct
            return
        kind: Any = type(struct)
        for name, hint in hints_of(kind).items():
            if is_struct(hint) and (is_model or name not in _MODELS):
                self._add(getattr(struct, name), f"{path}.{name}", is_model)
            elif "per node" in marks_of(hint):
                if len(table := rows(getattr(struct, name))):
                    handles = list(_handle_fields(item_of(hint)))
                    self._per_node[f"{path}.{name}"] = table.reshape(self._own, -1), handles
            elif is_model and item_of(hint) and "unsaved" not in marks_of(hint):
                raise TypeError(f"declare {kind.__name__}.{name} as PerNode, or as Unsaved")


def _handle_fields(item: Any) -> Iterator[str]:
    if is_struct(item):
        yield from (name for name, hint in hints_of(item).items() if "frame" in marks_of(hint))
