"""Reads node positions."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emulator.formats.numbers import looks_numeric
from emulator.formats.tables import Schema, Table, read_table
from emulator.formats.writing import unguard
from emulator.layout import Layout
from emulator.scenario import MOST_NODES

_FARTHEST_METRES = 1e8
_YES = {"1", "1.0", "true", "yes", "y", "x", "anchor", "beacon", "wahr", "vrai", "ja", "oui"}
_NO = {"", "0", "0.0", "false", "no", "n", "-", "falsch", "faux", "nein", "non"}
_THINGS = ("node", "sensor", "mote", "device", "station")


def _axis(letter: str, *others: str) -> list[str]:
    words = ("pos", "position", "coord", "coordinate", "loc", "location")
    return [letter, *(letter + word for word in words), *(word + letter for word in words), *others]


def _guess(rows: list[list[str]]) -> Sequence[str] | None:
    first = [cells[0] for cells in rows]
    has_ids = all(re.fullmatch(r"\d+([.,]0+(e\+00)?)?", c) or not looks_numeric(c) for c in first)
    if len(rows[0]) == 3:
        return ("id", "x", "y") if has_ids else ("x", "y", "z")
    return {2: ("x", "y"), 4: ("id", "x", "y", "z")}.get(len(rows[0]))


_SCHEMA = Schema(
    names={
        # A run's nodes.csv has both, and keeps a layout's own ids as its labels.
        "id": [
            "label",
            "id",
            *(thing + suffix for suffix in ("id", "", "name", "no", "number") for thing in _THINGS),
            *("name", "mac", "address", "uid", "no", "nr", "number", "index"),
        ],
        "x": _axis("x", "easting", "east"),
        "y": _axis("y", "northing", "north"),
        "z": _axis("z", "height", "altitude", "alt", "elevation", "elev"),
        "anchor": ["anchor", "isanchor", "beacon", "isbeacon"],
    },
    needed=[("x", "y")],
    guess=_guess,
    flag="--layout-columns",
    most_rows=MOST_NODES,
)


def read_layout(path: Path, columns: Sequence[str] | None = None) -> Layout:
    table = read_table(path, _SCHEMA, columns)
    axes = ["x", "y", "z"] if "z" in table.columns and any(table.texts("z")) else ["x", "y"]
    positions = np.column_stack(table.numbers(*axes))
    for row in np.flatnonzero(np.abs(positions).max(axis=1) > _FARTHEST_METRES):
        raise table.error(table.rows[row][0], f"a coordinate is beyond {_FARTHEST_METRES:g} m")
    return Layout(positions, _labels(table), _anchors(table))


def _labels(table: Table) -> tuple[str, ...] | None:
    if "id" not in table.columns:
        return None
    lines: dict[str, int] = {}
    for (line, _), cell in zip(table.rows, table.texts("id"), strict=True):
        label = node_label(cell)
        if not label or label in lines:
            cause = f"id {label!r} is also on line {lines[label]}" if label else "no id"
            raise table.error(line, f"{cause}; correct it, or skip ids with --layout-columns -,x,y")
        lines[label] = line
    return tuple(lines)


def node_label(cell: str) -> str:
    """An id without what spreadsheets and our own CSV files add to it."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unguard(cell))


def _anchors(table: Table) -> np.typing.NDArray[np.bool_] | None:
    if "anchor" not in table.columns:
        return None
    marks = [cell.lower() for cell in table.texts("anchor")]
    for (line, _), mark in zip(table.rows, marks, strict=True):
        if mark not in _YES and mark not in _NO:
            raise table.error(line, f"anchor should be 1 or 0, not {mark[:40]!r}")
    return np.array([mark in _YES for mark in marks]) if _YES.intersection(marks) else None
