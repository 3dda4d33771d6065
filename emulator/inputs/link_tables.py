"""Reads tables of pairs of nodes: measured ranges, and delivery probabilities."""

import dataclasses
import itertools
import math
import re
import statistics
from collections.abc import Sequence
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs import k7, units
from emulator.inputs.headers import Schema, find_header, is_comment
from emulator.inputs.json_rows import is_json
from emulator.inputs.layouts import in_order, node_label
from emulator.inputs.numbers import is_missing, looks_numeric
from emulator.inputs.rows import split_text
from emulator.inputs.tables import MAX_MEGABYTES, DataTable, arrange, content_of, parse_table
from emulator.scenario.given_tables import GivenTable
from emulator.scenario.text import decode, read_unpacked
from emulator.status import waiting

MAX_PAIRS = 2_000_000
_OUTLIER_FACTOR, _OUTLIER_METRES = 3, 5
_OVERFLOWS = re.compile(r"[eE]\+?\d{3}")
Pair = tuple[int, int]
_ROLES = {
    "from": ("from", "source", "src", "sender", "tx", "transmitter", "initiator", "tag"),
    "to": ("to", "target", "destination", "dest", "dst", "receiver", "rx", "responder", "anchor"),
}
_OTHER_NAMES = {
    "from": ("node1", "id1", "nodea", "ida", "nodei", "a", "i", "u", "node", "nodeid", "id"),
    "to": ("node2", "id2", "nodeb", "idb", "nodej", "b", "j", "v", "neighbour", "neighbor", "peer"),
}


def _schema(value: str, names: Sequence[str], flag: str, dimension: str) -> Schema:
    ends = {
        end: [role + suffix for role in roles for suffix in ("", "id", "node")]
        + [*_OTHER_NAMES[end]]
        for end, roles in _ROLES.items()
    }
    return Schema(
        names={**ends, value: [value, *names]},
        needed=[("from", "to", value)],
        guess=lambda rows: ("from", "to", value) if len(rows[0]) == 3 else None,
        flag=flag,
        max_rows=MAX_PAIRS,
        dimensions={value: dimension},
    )


_RANGES = _schema(
    "distance",
    ("dist", "range", "rng", "measureddistance", "measuredrange", "measured", "measurement", "d"),
    "--ranges-columns",
    units.LENGTH,
)
_LINKS = _schema(
    "probability",
    (
        "prob",
        "p",
        "prr",
        "pdr",
        "chance",
        "delivery",
        "deliveryprobability",
        "ratio",
        "quality",
        "linkquality",
    ),
    "--links-columns",
    units.SHARE,
)


@waiting("Reading the measured ranges")
def read_ranges(
    path: Path,
    columns: Sequence[str] | None,
    labels: Sequence[str],
    notes: list[str],
    read: list[str] | None = None,
    extent: float = math.inf,
) -> dict[Pair, list[float]]:
    """Each pair's samples, in order of size, under (lower id, higher id).

    `extent` is the diagonal of the layout.
    """
    whole = _table(path, read_unpacked(path, MAX_MEGABYTES), _RANGES, columns, labels, notes)
    table, pairs = _known_pairs(whole, "distance", labels, notes)
    numeric = [
        looks_numeric(cell) and len(cell) < 300 and not _OVERFLOWS.search(cell)
        for cell in table.texts("distance")
    ]
    usable = dataclasses.replace(table, rows=[*itertools.compress(table.rows, numeric)])
    skipped = [line for (line, _), good in zip(table.rows, numeric, strict=True) if not good]
    readings: dict[Pair, list[tuple[float, int]]] = {}
    longest, beyond = min(1e9, _OUTLIER_FACTOR * extent + _OUTLIER_METRES), 0
    for (line, _), pair, distance in zip(
        usable.rows, itertools.compress(pairs, numeric), *usable.numbers("distance"), strict=True
    ):
        if 0 <= distance <= longest:
            readings.setdefault((min(pair), max(pair)), []).append((distance, line))
        else:
            skipped.append(line)
            if distance > 0:
                beyond += 1
    if 2 * beyond > len(usable.rows):
        raise InputError(
            f"{path}: most distances cannot be right for a layout {extent:.3g} m across. "
            f"If they are in mm, {table.advice(distance='distance_mm')}"
        )
    if not readings:
        raise InputError(
            f"{path}, line {min(skipped)}: a distance must be a number from 0 to {longest:.3g} m, "
            "and no line has one"
        )
    samples = {}
    for pair in sorted(readings):
        values = sorted(distance for distance, _ in readings[pair])
        usual = statistics.median_low([each for each in values if each] or [0.0])
        samples[pair] = [each for each in values if not _is_outlier(each, usual)]
        skipped += (line for distance, line in readings[pair] if _is_outlier(distance, usual))
    if skipped:
        notes.append(
            f"{path}, {table.noun} {min(skipped)}: skipped {len(skipped):,} of its readings, which "
            "are negative, no finite number, or far from all others"
        )
    if read is not None:
        kept = [each for values in samples.values() for each in values]
        read.append(
            f"{path}: {len(kept):,} ranges of {len(samples):,} pairs, from {min(kept):.4g} to "
            f"{max(kept):.4g} m; {table.describe('distance')}"
        )
    return samples


def _is_outlier(distance: float, usual: float) -> bool:
    """Far beyond what an obstacle would add, which is for a protocol to cope with."""
    return max(distance, usual) > _OUTLIER_FACTOR * min(distance, usual) + _OUTLIER_METRES


@waiting("Reading the measured links")
def read_link_table(
    path: Path | GivenTable,
    columns: Sequence[str] | None,
    labels: Sequence[str],
    notes: list[str],
    for_replay: bool = False,
) -> tuple[DataTable, k7.K7 | None]:
    """Of a K7 trace, the table has each link's mean.

    `labels` are the ids to expect, which tell a few rows of links from a matrix.
    """
    if isinstance(path, GivenTable):
        return _given(path, columns, notes), None
    data = read_unpacked(path, MAX_MEGABYTES)
    if not k7.is_k7(data):
        return _table(path, data, _LINKS, columns, labels, notes), None
    trace = k7.parse(path, decode(data, path), for_replay, notes)
    return arrange(path, k7.mean_links(trace), _LINKS, None, notes), trace


def _given(source: GivenTable, columns: Sequence[str] | None, notes: list[str]) -> DataTable:
    """Read as its file will be, when the run is repeated."""
    if columns is not None:
        raise InputError("links_columns is for a file of links, not for a list of pairs")
    table = parse_table(Path("the list of links"), source.text, _LINKS, None, notes)
    if len(table.rows) != source.text.count("\n") - 1 or any(map(is_missing, table.texts("to"))):
        raise InputError(
            "links names a node as a file would a comment, a total or a missing value: rename it"
        )
    return table


def nodes_in(table: DataTable) -> list[str]:
    """The ids at the ends of its links."""
    rows = zip(table.texts("from"), table.texts("to"), strict=True)
    ends = {end for pair in rows if not any(map(is_missing, pair)) for end in pair}
    return in_order(map(node_label, ends))


@waiting("Reading the measured links")
def links_in(
    table: DataTable, labels: Sequence[str], notes: list[str], read: list[str]
) -> dict[int, dict[int, float]]:
    """For each sender, the receivers that have any chance, with that chance."""
    table, pairs = _known_pairs(table, "probability", labels, notes)
    links: dict[int, dict[int, float]] = {}
    lines: dict[Pair, int] = {}
    for (line, _), pair, chance in zip(
        table.rows, pairs, *table.numbers("probability"), strict=True
    ):
        if not 0 <= chance <= 1:
            cause = f"a probability cannot be {chance:g}"
            if 1 < chance <= 100:
                cause += f"; for percentages, {table.advice(probability='probability_pct')}"
            raise table.error(line, cause)
        if (
            lines.setdefault(pair, line) != line
            and links.get(pair[0], {}).get(pair[1], 0) != chance
        ):
            raise table.error(line, f"this link has another probability on line {lines[pair]}")
        if chance:
            links.setdefault(pair[0], {})[pair[1]] = chance
    count, ends = sum(map(len, links.values())), {end for pair in pairs for end in pair}
    read.append(
        f"{table.path}: {count:,} one-way links among {len(ends):,} nodes; {table.describe()}"
    )
    if alone := [label for node, label in enumerate(labels) if node not in ends]:
        notes.append(
            f"{table.path} has no link for {len(alone):,} of the run's {len(labels):,} nodes "
            f"({', '.join(alone[:5])}), so they hear nothing and nobody hears them"
        )
    return links


def _table(
    path: Path,
    data: bytes,
    schema: Schema,
    columns: Sequence[str] | None,
    labels: Sequence[str],
    notes: list[str],
) -> DataTable:
    content = content_of(path, data)
    if columns is None and isinstance(content, str) and _is_matrix(path, content, schema, labels):
        raise InputError(
            f"{path} looks like a matrix: write it as a row for each link, with the columns "
            f"{', '.join(schema.needed[0])}"
        )
    return parse_table(path, content, schema, columns, notes)


def _is_matrix(path: Path, text: str, schema: Schema, labels: Sequence[str]) -> bool:
    """A square of numbers with one value all down its diagonal, perhaps headed by ids."""
    if is_json(text) or text.count("\n") > 2 * len(labels) + 50:
        return False
    numbered = [row for row in split_text(path, text, MAX_PAIRS)[0] if row[1]]
    start, columns, _ = find_header(numbered, schema)
    if columns and max(map(len, numbered[start - 1][1])) > 1:  # single letters may be ids
        return False
    rows = [cells for _, cells in numbered if not is_comment(cells)]
    side = len(rows[-1]) if rows else 0
    for size in (side, side - 1):
        square = [cells[-size:] for cells in rows[-size:]] if 1 < size <= len(rows) else []
        if square and all(len(it) == size and all(map(looks_numeric, it)) for it in square):
            listed = all(
                it[0] != it[1] and {*map(node_label, it[:2])} <= {*labels} for it in rows[-size:]
            )
            if len({it[at] for at, it in enumerate(square)}) == 1 and not (listed and side <= 4):
                return True
    return False


def _known_pairs(
    table: DataTable, value: str, labels: Sequence[str], notes: list[str]
) -> tuple[DataTable, list[Pair]]:
    """The rows that can be used. The others are noted: measurements often have such gaps."""
    ids = {label: node for node, label in enumerate(labels)}
    rows, pairs, empty, unknown_ids = [], [], [], {}
    cells = zip(table.texts("from"), table.texts("to"), table.texts(value), strict=True)
    for row, (sender, receiver, number) in zip(table.rows, cells, strict=True):
        first, second = node_label(sender), node_label(receiver)
        if not (first and second) or is_missing(number):
            empty.append(row[0])
        elif first not in ids or second not in ids:
            unknown_ids[row[0]] = second if first in ids else first
        elif first != second:
            rows.append(row)
            pairs.append((ids[first], ids[second]))
    if not rows:
        raise InputError(
            f"{table.path} has no {value} between two nodes of the run, "
            f"whose ids are {', '.join(labels[:3])}, ..."
        )
    if empty:
        notes.append(
            f"{table.path}, {table.noun} {empty[0]}: skipped a row without two ids and a {value}"
            + (f", and {len(empty) - 1:,} more" if len(empty) > 1 else "")
        )
    if unknown_ids:
        names = ", ".join(list(dict.fromkeys(unknown_ids.values()))[:5])
        notes.append(
            f"{table.path}, {table.noun} {min(unknown_ids)}: skipped {len(unknown_ids):,} of its "
            f"rows, for ids that the layout lacks ({names})"
        )
    return dataclasses.replace(table, rows=rows), pairs
