"""Reads K7 traces: a line of JSON, then a table of each link's delivery by channel and time."""

import json
import re
import statistics
from dataclasses import replace
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.headers import Schema
from emulator.inputs.numbers import is_missing
from emulator.inputs.rows import Row, split_text
from emulator.inputs.tables import arrange

_SCHEMA = Schema(
    names={name: [name] for name in ("src", "dst", "channel", "pdr")},
    needed=[("src", "dst", "pdr")],
    guess=lambda rows: None,
    flag="a second line that names src, dst, channel and pdr",
    max_rows=2_000_000,
)
_START = re.compile(rb"[^{\n]{0,4}\s*\{[^\n\r]*\}[\s,;]*[\n\r][^\n\r{]*\bpdr\b")


def is_k7(data: bytes) -> bool:
    return bool(_START.match(data[:100_000].replace(b"\0", b"")))


def mean_links(path: Path, text: str, notes: list[str]) -> list[Row]:
    """A header, and a row for each link. A row without a channel is for all of them."""
    blank, first, rest = re.split(r"(\S[^\n]*)", text, maxsplit=1)
    try:
        channels = [int(each) for each in json.loads(first.rstrip(",; \t")).get("channels") or ()]
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path}: its first line is not the JSON header of a K7 trace") from None
    rows, semicolons = split_text(path, blank + rest, _SCHEMA.max_rows)
    whole = arrange(path, rows, _SCHEMA, None, notes, semicolons=semicolons)
    cells = zip(whole.rows, *map(whole.texts, ("src", "dst", "pdr")), strict=True)
    table = replace(whole, rows=[row for row, *values in cells if not any(map(is_missing, values))])
    tuned = table.texts("channel") if "channel" in table.columns else [""] * len(table.rows)
    links: dict[tuple[str, str], dict[int | None, list[float]]] = {}
    lines: dict[tuple[str, str], int] = {}
    ends = zip(table.texts("src"), table.texts("dst"), strict=True)
    for (line, _), link, cell, pdr in zip(
        table.rows, ends, tuned, *table.numbers("pdr"), strict=True
    ):
        if not 0 <= pdr <= 1:
            raise table.error(line, f"a pdr cannot be {pdr:g}")
        lines.setdefault(link, line)
        own: list[int | None] = [*map(int, re.findall(r"(?<![.\d])\d{1,9}", cell))]
        for channel in own or [None]:
            links.setdefault(link, {}).setdefault(channel, []).append(pdr)
    seen = {channel for link in links.values() for channel in link if channel is not None}
    used: list[int | None] = [*dict.fromkeys(channels or sorted(seen))] or [None]
    notes.append(
        f"{path}: each link has its mean pdr over time and over {len(used)} channels, where a "
        "channel without rows counts as 0. Its changes and its RSSI are not used"
    )
    if skipped := len(whole.rows) - len(table.rows):
        notes.append(f"{path}: skipped {skipped:,} rows without src, dst or pdr")
    if unlisted := sorted(seen.difference(used)):
        notes.append(f"{path}: skipped the rows of channel {unlisted[0]}, which its header lacks")

    def mean(link: dict[int | None, list[float]]) -> str:
        each = ([*link.get(channel, ()), *link.get(None, ())] or [0.0] for channel in used)
        return repr(round(statistics.fmean(map(statistics.fmean, each)), 12))

    body = ((lines[link], [*link, mean(values)]) for link, values in links.items())
    return [(0, ["from", "to", "probability"]), *body]
