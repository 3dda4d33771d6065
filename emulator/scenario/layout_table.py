"""A layout that is given as data. It is kept as the CSV file that would say the same."""

import csv
import io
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
NAME = re.compile(r"layout-[0-9a-f]{16}\.csv")


class LayoutTable:
    def __init__(self, text: str) -> None:
        self.text = text
        self.name = f"layout-{xxh3_64_hexdigest(text.encode())}.csv"
        """Of its file in a results folder."""

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LayoutTable) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.name)


def _layout(value: Any) -> Path | LayoutTable:
    if isinstance(value, LayoutTable):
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
    writer = csv.writer(file := io.StringIO(), lineterminator="\n")
    writer.writerows(map(_cell, row) for row in (header, *rows))
    return LayoutTable(file.getvalue())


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
    Path | LayoutTable, PlainValidator(_layout), PlainSerializer(str, when_used="json")
]
