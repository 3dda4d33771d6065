"""A layout or links that are given as data, kept as the CSV file that would say the same."""

import csv
import io
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator
from xxhash import xxh3_64_hexdigest

_AXES = {2: ["x", "y"], 3: ["x", "y", "z"]}
_SHAPES = "should be a file, an array with a row of x, y and perhaps z for each node, or a table"
_FORMULA = re.compile(r"[=@]|[+-](?![\d.]+(e[+-]?\d+)?$)")
SETTINGS = ("layout", "links")
NAME = re.compile(r"(layout|links)-[0-9a-f]{16}\.csv")


class GivenTable:
    def __init__(self, setting: str, text: str) -> None:
        self.text = text
        self.name = f"{setting}-{xxh3_64_hexdigest(text.encode())}.csv"
        """Of its file in a results folder."""

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenTable) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.name)


def _layout(value: Any) -> Path | GivenTable:
    if isinstance(value, GivenTable):
        return value
    if isinstance(value, str | os.PathLike):
        return Path(value)
    try:
        header, rows = _header_and_rows(value)
    except (TypeError, KeyError):
        raise ValueError(_SHAPES) from None
    if not rows:
        raise ValueError("should have a row for each node")
    if any(len(row) != len(header) for row in rows):
        raise ValueError("should have equally many values in each row")
    return GivenTable("layout", _as_csv([header, *rows]))


def _links(value: Any) -> Path | GivenTable:
    """A pair is a link both ways, and the file has a row for each."""
    if isinstance(value, GivenTable):
        return value
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if not isinstance(value, Iterable) or isinstance(value, bytes | dict):
        raise ValueError("should be a file, or a list of pairs such as [(0, 1), (1, 2)]")
    chances: dict[tuple[str, str], float] = {}
    for pair in value.to_numpy() if hasattr(value, "to_numpy") else value:
        one, other, chance = _link(pair)
        if chances.setdefault((one, other), chance) != chance:
            raise ValueError(
                f"should give {one} and {other} one chance: a pair holds both ways, and only a "
                "file has one-way links"
            )
        chances[other, one] = chance
    if not chances:
        raise ValueError("should have at least one pair")
    rows = [(*pair, chance) for pair, chance in sorted(chances.items())]
    return GivenTable("links", _as_csv([("from", "to", "probability"), *rows]))


def _link(pair: Any) -> tuple[str, str, float]:
    try:
        values = [] if isinstance(pair, Mapping) else _listed(pair)
    except TypeError:
        values = []
    if len(values) not in (2, 3):
        raise ValueError(f"should list two nodes and perhaps a chance, but has {pair!r:.40}")
    one, other, chance = _label(values[0]), _label(values[1]), (*values, 1)[2]
    if one == other:
        raise ValueError(f"should not link node {one} to itself")
    if not (_is_number(chance) and 0 <= chance <= 1):
        raise ValueError(f"should have chances from 0 to 1, but has {chance!r:.40}")
    return one, other, float(chance)


def _label(node: Any) -> str:
    if isinstance(node, str) and node.strip() and node.isprintable():
        return node.strip()
    if _is_number(node) and 0 <= node < 2**64 and node == int(node):
        return str(int(node))
    raise ValueError(f"should name nodes by whole numbers from 0 or by text, but has {node!r:.40}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_csv(rows: Iterable[Iterable[Any]]) -> str:
    writer = csv.writer(file := io.StringIO(), lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    return file.getvalue()


def _header_and_rows(value: Any) -> tuple[list[Any], list[Any]]:
    if hasattr(value, "reset_index") and hasattr(value, "columns"):  # a DataFrame
        labelled = any(value.index.names) or value.index.dtype.kind not in "iu"
        if labelled and not {*value.index.names} & {*value.columns}:
            value = value.reset_index()
        named = any(isinstance(name, str) for name in value.columns)
        value = dict(value.items()) if named else value.to_numpy()
    elif names := getattr(getattr(value, "dtype", None), "names", None):
        value = {name: value[name] for name in names}
    if isinstance(value, Mapping):
        columns = [_listed(column) for column in value.values()]
        if len({*map(len, columns)}) > 1:
            raise ValueError("should have columns of one length")
        return list(value), list(zip(*columns, strict=True))
    rows = _listed(value)
    if rows and isinstance(rows[0], Mapping):
        return list(rows[0]), [[row[name] for name in rows[0]] for row in rows]
    rows = [_listed(row) for row in rows]
    return _AXES[len(rows[0]) if rows else 2], rows


def _listed(values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | bytes | set | frozenset):
        raise TypeError
    return list(values.tolist() if hasattr(values, "tolist") else values)


def _cell(value: Any) -> Any:
    """A spreadsheet must not take text for a formula."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return value.item() if getattr(value, "shape", None) == () else value


LayoutSource = Annotated[
    Path | GivenTable, PlainValidator(_layout), PlainSerializer(str, when_used="json")
]
LinksSource = Annotated[
    Path | GivenTable, PlainValidator(_links), PlainSerializer(str, when_used="json")
]
