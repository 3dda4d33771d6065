"""Fits text and tables to the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

_MIN_WIDTH, _MAX_WIDTH, _MAX_NAME_WIDTH = 40, 100, 24


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def wrapped(text: str, first: str = "", later: str = "  ") -> str:
    """The first line starts with `first`, and the others with `later`."""
    lines = textwrap.wrap(
        text,
        min(max(shutil.get_terminal_size().columns, _MIN_WIDTH), _MAX_WIDTH),
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines) or first.rstrip()


def aligned(title: str, lines: Iterable[tuple[str, str | Path]]) -> str:
    """A long name gets a line to itself. A path stays whole, so that it can be copied."""
    rows, parts = list(lines), [title]
    width = max((len(name) for name, _ in rows if len(name) <= _MAX_NAME_WIDTH), default=4)
    margin = " " * (width + 4)
    for name, text in rows:
        lead = f"  {name:<{width}}  "
        if len(name) > width and text:
            parts.append(lead.rstrip())
            lead = margin
        parts.append(f"{lead}{text}" if isinstance(text, Path) else wrapped(text, lead, margin))
    return "\n".join(parts)


def tabulated(rows: list[list[str]], keys: int = 1) -> str:
    """A table too wide for a terminal comes in parts, each with the first `keys` columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    max_width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    parts = [list(range(keys))]
    for column in range(keys, len(widths)):
        if len(parts[-1]) > keys and sum(widths[at] + 2 for at in (*parts[-1], column)) > max_width:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    return "\n\n".join(
        "\n".join("".join(f"  {row[at]:<{widths[at]}}" for at in part).rstrip() for row in rows)
        for part in parts
    )
