"""Reads K7 traces: a line of JSON, then a table of each link's delivery by channel and time."""

import json
import re
import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.headers import Schema
from emulator.inputs.numbers import is_missing
from emulator.inputs.rows import Row, split_text
from emulator.inputs.tables import DataTable, arrange

_FOR_MEANS = Schema(
    names={name: [name] for name in ("src", "dst", "channel", "pdr")},
    needed=[("src", "dst", "pdr")],
    guess=lambda rows: None,
    flag="a second line that names src, dst, channel and pdr",
    max_rows=2_000_000,
)
_FOR_REPLAY = replace(
    _FOR_MEANS,
    names={
        **_FOR_MEANS.names,
        "channel": ["channel", "channels"],
        "datetime": ["datetime", "timestamp"],
        "rssi": ["meanrssi", "rssi"],
    },
)
_START = re.compile(rb"[^{\n]{0,4}\s*\{[^\n\r]*\}[\s,;]*[\n\r][^\n\r{]*\bpdr\b")


@dataclass(frozen=True)
class K7:
    """The lists have an item for each row of the table."""

    table: DataTable
    links: list[tuple[str, str]]
    pdrs: list[float]
    channels: list[list[int]]
    """A row without any is for all that were measured."""
    measured: list[int]
    """The header's channels, or else those of the rows."""


def is_k7(data: bytes) -> bool:
    return bool(_START.match(data[:100_000].replace(b"\0", b"")))


def parse(path: Path, text: str, for_replay: bool, notes: list[str]) -> K7:
    blank, first, rest = re.split(r"(\S[^\n]*)", text, maxsplit=1)
    try:
        listed = [int(each) for each in json.loads(first.rstrip(",; \t")).get("channels") or ()]
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path}: its first line is not the JSON header of a K7 trace") from None
    schema = _FOR_REPLAY if for_replay else _FOR_MEANS
    rows, semicolons = split_text(path, blank + rest, schema.max_rows)
    whole = arrange(path, rows, schema, None, notes, semicolons=semicolons)
    cells = zip(whole.rows, *map(whole.texts, ("src", "dst", "pdr")), strict=True)
    table = replace(whole, rows=[row for row, *values in cells if not any(map(is_missing, values))])
    [pdrs] = table.numbers("pdr")
    for (line, _), pdr in zip(table.rows, pdrs, strict=True):
        if not 0 <= pdr <= 1:
            raise table.error(line, f"a pdr cannot be {pdr:g}")
    tuned = table.texts("channel") if "channel" in table.columns else [""] * len(table.rows)
    numbers = {cell: [*map(int, re.findall(r"(?<![.\d])\d{1,9}", cell))] for cell in set(tuned)}
    seen = {channel for each in numbers.values() for channel in each}
    measured = [*dict.fromkeys(listed or sorted(seen))]
    if skipped := len(whole.rows) - len(table.rows):
        notes.append(f"{path}: skipped {skipped:,} rows without src, dst or pdr")
    if unlisted := sorted(seen.difference(measured)):
        notes.append(f"{path}: skipped the rows of channel {unlisted[0]}, which its header lacks")
    links = list(zip(table.texts("src"), table.texts("dst"), strict=True))
    return K7(table, links, pdrs, [numbers[cell] for cell in tuned], measured)


def mean_links(trace: K7) -> list[Row]:
    """A header, and a row for each link. A channel without rows counts as 0."""
    links: dict[tuple[str, str], dict[int | None, list[float]]] = {}
    lines: dict[tuple[str, str], int] = {}
    for (line, _), link, channels, pdr in zip(
        trace.table.rows, trace.links, trace.channels, trace.pdrs, strict=True
    ):
        lines.setdefault(link, line)
        for channel in channels or (None,):
            links.setdefault(link, {}).setdefault(channel, []).append(pdr)

    def mean(link: dict[int | None, list[float]]) -> str:
        used = trace.measured or (None,)
        each = ([*link.get(channel, ()), *link.get(None, ())] or [0.0] for channel in used)
        return repr(round(statistics.fmean(map(statistics.fmean, each)), 12))

    body = ((lines[link], [*link, mean(values)]) for link, values in links.items())
    return [(0, ["from", "to", "probability"]), *body]
