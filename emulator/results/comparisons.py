"""A table of measured and published figures, as text."""

from typing import Any

from emulator.results.intervals import Mean

KEY = "Cells hold the mean ± its 95% interval, and the published figure in brackets."


def as_rows(table: dict[str, Any]) -> list[list[str]]:
    def text(cell: dict[str, Any]) -> str:
        measured = Mean(**cell["measured"]).describe() if cell["measured"] else "none"
        return measured + ("" if cell["published"] is None else f" [{cell['published']:g}]")

    body = ([row["name"], *map(text, row["cells"])] for row in table["rows"])
    return [[table["across"], *table["columns"]], *body]
