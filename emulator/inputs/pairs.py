"""Reads tables of pairs of nodes: measured ranges, and delivery probabilities."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.headers import Schema
from emulator.inputs.layouts import node_label
from emulator.inputs.numbers import is_missing
from emulator.inputs.tables import Table, read_table

MOST_PAIRS = 2_000_000
Pair = tuple[int, int]
_ROLES = {
    "from": ("from", "source", "src", "sender", "tx", "transmitter", "initiator", "tag"),
    "to": ("to", "target", "destination", "dest", "dst", "receiver", "rx", "responder", "anchor"),
}
_OTHER_NAMES = {
    "from": ("node1", "id1", "nodea", "ida", "nodei", "a", "i", "u", "node", "nodeid", "id"),
    "to": ("node2", "id2", "nodeb", "idb", "nodej", "b", "j", "v", "neighbour", "neighbor", "peer"),
}


def _schema(value: str, names: Sequence[str], flag: str) -> Schema:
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
        most_rows=MOST_PAIRS,
    )


_RANGES = _schema(
    "distance",
    ("dist", "range", "rng", "measureddistance", "measuredrange", "measured", "measurement", "d"),
    "--ranges-columns",
)
_LINKS = _schema(
    "probability",
    ("prob", "p", "prr", "pdr", "chance", "delivery", "deliveryprobability", "ratio", "quality"),
    "--links-columns",
)


def read_ranges(
    path: Path, columns: Sequence[str] | None, labels: Sequence[str], notes: list[str]
) -> dict[Pair, list[float]]:
    """Each pair's samples, in order of size, under (lower id, higher id)."""
    table, pairs = _known_pairs(
        read_table(path, _RANGES, columns, notes), "distance", labels, notes
    )
    samples: dict[Pair, list[float]] = {}
    for (line, _), pair, distance in zip(
        table.rows, pairs, *table.numbers("distance"), strict=True
    ):
        if not 0 <= distance <= 1e9:
            raise table.error(line, f"a distance cannot be {distance:g} m")
        samples.setdefault((min(pair), max(pair)), []).append(distance)
    return {pair: sorted(samples[pair]) for pair in sorted(samples)}


def read_links(
    path: Path, columns: Sequence[str] | None, labels: Sequence[str], notes: list[str]
) -> dict[int, dict[int, float]]:
    """For each sender, the receivers that have any chance, with that chance."""
    table, pairs = _known_pairs(
        read_table(path, _LINKS, columns, notes), "probability", labels, notes
    )
    links: dict[int, dict[int, float]] = {}
    lines: dict[Pair, int] = {}
    for (line, _), pair, chance in zip(
        table.rows, pairs, *table.numbers("probability"), strict=True
    ):
        if not 0 <= chance <= 1:
            raise table.error(
                line, f"a probability cannot be {chance:g}; head percentages with (%)"
            )
        if (
            lines.setdefault(pair, line) != line
            and links.get(pair[0], {}).get(pair[1], 0) != chance
        ):
            raise table.error(line, f"this link has another probability on line {lines[pair]}")
        if chance:
            links.setdefault(pair[0], {})[pair[1]] = chance
    return links


def _known_pairs(
    table: Table, value: str, labels: Sequence[str], notes: list[str]
) -> tuple[Table, list[Pair]]:
    """The rows that can be used. The others are noted: measurements often have such gaps."""
    ids = {label: node for node, label in enumerate(labels)}
    rows, pairs, empty, strangers = [], [], [], {}
    cells = zip(table.texts("from"), table.texts("to"), table.texts(value), strict=True)
    for row, (sender, receiver, number) in zip(table.rows, cells, strict=True):
        first, second = node_label(sender), node_label(receiver)
        if not (first and second) or is_missing(number):
            empty.append(row[0])
        elif first not in ids or second not in ids:
            strangers[row[0]] = second if first in ids else first
        elif first != second:
            rows.append(row)
            pairs.append((ids[first], ids[second]))
    if not rows:
        raise InputError(
            f"{table.path} has no {value} between two nodes of the layout, "
            f"whose ids are {', '.join(labels[:3])}, ..."
        )
    if empty:
        notes.append(
            f"{table.path}, {table.noun} {empty[0]}: skipped a row without two ids and a {value}"
            + (f", and {len(empty) - 1:,} more" if len(empty) > 1 else "")
        )
    if strangers:
        names = ", ".join(list(dict.fromkeys(strangers.values()))[:5])
        notes.append(
            f"{table.path}, {table.noun} {min(strangers)}: skipped {len(strangers):,} of its rows, "
            f"for ids that the layout lacks ({names})"
        )
    return dataclasses.replace(table, rows=rows), pairs
