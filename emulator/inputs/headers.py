"""Finds what each column of a table holds: from its header, from a flag, or from its rows."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emulator.errors import InputError, unknown
from emulator.inputs import units
from emulator.inputs.numbers import looks_numeric
from emulator.inputs.rows import COMMENT, SAMPLE_ROWS, Row

_BRACKETS = re.compile(r"\s*[(\[]\s*([^)\]]*?)\s*[)\]]\s*$")
_LAST_WORD = re.compile(r"(?:[_ ]in)?[_ /]+([^_ /]+)$")
_DECLARED = re.compile(r"(?i)\bunits?\s*[:=]\s*([^\s,;]+)")
Units = dict[str, str]
"""By column, as the file spells them."""


@dataclass(frozen=True, kw_only=True)
class Schema:
    names: Mapping[str, Sequence[str]]
    """The headings that each column goes by, best first, as lower-case letters and digits."""
    needed: Sequence[Sequence[str]]
    """A header must have all the columns of one of these sets."""
    guess: Callable[[list[list[str]]], Sequence[str] | None]
    """What the columns of a table without a header hold, if its rows make that plain."""
    flag: str
    max_rows: int
    dimensions: Mapping[str, str] = field(default_factory=dict)
    """Of the columns that can have a unit."""
    wanted: str = ""
    """The needed columns in words, where there are too many sets to list."""


def is_comment(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith(COMMENT)


def units_in(cells: list[str]) -> dict[int, str] | None:
    """If the row holds nothing else."""
    found = {at: word for at, cell in enumerate(cells) if (word := cell.strip("()[] -"))}
    bracketed = all(cells[at][0] in "([" for at in found)
    known = all(units.is_unit(word) for at, word in found.items() if at)
    if any(cells[1:]) and (known or bracketed) and not looks_numeric(cells[0]):
        return found
    return None


def unit_declared(titles: list[Row]) -> str | None:
    """As in `# units: cm`, above the table."""
    texts = (" ".join(cells) for _, cells in titles[:SAMPLE_ROWS])
    return next((match[1] for text in texts if (match := _DECLARED.search(text))), None)


def split_unit(heading: str) -> tuple[str, str | None]:
    if match := _BRACKETS.search(heading):
        name, unit = split_unit(heading[: match.start()])
        return name, unit if units.is_remark(match[1]) else match[1]
    if (match := _LAST_WORD.search(heading)) and match.start() and units.is_unit(match[1]):
        return heading[: match.start()], match[1]
    return heading, None


def usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def find_header(rows: list[Row], schema: Schema) -> tuple[int, dict[str, int], Units]:
    """The index of the row after the header, its columns and their units; 0 if there is none."""
    found: tuple[int, dict[str, int], Units] = 0, {}, {}
    for index, (_, cells) in enumerate(rows[:SAMPLE_ROWS]):
        commented = is_comment(cells)
        if commented:  # as NumPy and gnuplot write a header
            first = cells[0].lstrip("#/% ")
            cells = [first, *cells[1:]] if first else cells[1:]
            following = next((c for _, c in rows[index:] if not is_comment(c)), [])
            if len(cells) + 1 == len(following) and not first:
                cells = ["id", *cells]
            elif len(cells) != len(following):
                continue
        columns, stated = _recognize(cells, schema)
        if any(columns.keys() >= set(needed) for needed in schema.needed):
            found = index + 1, columns, stated
            if not commented:
                break
    return found


def _recognize(cells: list[str], schema: Schema) -> tuple[dict[str, int], Units]:
    """Only a column that can have a unit may end in one: `node_s` is not `node`."""
    parts = [split_unit(cell[:200]) for cell in cells]
    bare = [re.sub(r"[\W_]", "", name.lower()) for name, _ in parts]
    whole = [re.sub(r"[\W_]", "", _BRACKETS.sub("", cell[:200]).lower()) for cell in cells]
    columns: dict[str, int] = {}
    for name, aliases in schema.names.items():
        headings = bare if name in schema.dimensions else whole
        free = (a for a in aliases if a in headings and headings.index(a) not in columns.values())
        if (alias := next(free, None)) is not None:
            columns[name] = headings.index(alias)
    return columns, {name: unit for name, at in columns.items() if (unit := parts[at][1])}


def without_gaps(
    columns: dict[str, int], heading: list[str], rows: list[Row], schema: Schema
) -> dict[str, int]:
    """Of several columns that could be the ids, the best one that every row fills."""
    heading, other = list(heading), columns
    while (at := other.get("id")) is not None and at < len(heading):
        if all(cells[at : at + 1] not in ([], [""]) for _, cells in rows):
            return columns | {"id": at}
        heading[at] = ""
        other = _recognize(heading, schema)[0]
    return columns


def without_titles(
    path: Path, rows: list[Row], schema: Schema, named: Sequence[str] | None
) -> list[Row]:
    width = usual_width(rows) if rows else 0
    for index, (line, cells) in enumerate(rows):
        numbers = sum(map(looks_numeric, cells))
        if numbers and (len(cells) >= width or 2 * numbers >= len(cells) > 1):
            if looks_numeric(cells[-1]) or looks_numeric(cells[0]) or numbers > 1:
                return rows[index:]
        elif len(cells) == width > 1 and named is None and not _is_sentence(cells):
            wanted = schema.wanted or " or ".join(", ".join(needed) for needed in schema.needed)
            where = f"{path}, line {line}" if line else path
            raise InputError(
                f"{where}: found no columns {wanted} among {', '.join(cells)[:80]}; "
                f"say what each one holds with {schema.flag}"
            )
    return []


def _is_sentence(cells: list[str]) -> bool:
    """A title, cut at its spaces, can have as many cells as the data."""
    return cells[0].istitle() and all(cell.islower() and len(cell) > 1 for cell in cells[1:])


def columns_named(named: Sequence[str], schema: Schema) -> tuple[dict[str, int], Units]:
    aliases = {alias: name for name, aliases in schema.names.items() for alias in aliases}
    parts = [split_unit(name.lower()) for name in named]
    words = {name: at for at, (name, _) in enumerate(parts) if name not in ("-", "")}
    columns = {aliases.get(word, word): at for word, at in words.items()}
    if unknown_names := columns.keys() - schema.names.keys():
        raise unknown(f"column in {schema.flag}", min(unknown_names), schema.names)
    if not any(columns.keys() >= set(needed) for needed in schema.needed):
        raise InputError(f"{schema.flag} must name {' and '.join(schema.needed[0])}")
    return columns, {name: unit for name, at in columns.items() if (unit := parts[at][1])}


def columns_guessed(path: Path, rows: list[Row], schema: Schema) -> dict[str, int]:
    width = usual_width(rows)
    names = schema.guess([cells for _, cells in rows if len(cells) == width])
    if names is None:
        raise InputError(
            f"{path}, line {rows[0][0]}: cannot tell what {width} "
            f"{'column holds' if width == 1 else 'columns hold'}; add a header, or {schema.flag}"
        )
    return {name: at for at, name in enumerate(names)}
