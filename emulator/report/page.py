"""What all pages share. Jinja escapes every value, so users' text stays text."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from numpy.typing import NDArray

from emulator.inputs.numbers import FORMULA
from emulator.inputs.rows import split_text
from emulator.inputs.tables import MAX_MEGABYTES
from emulator.report.words import as_text, setting_rows
from emulator.scenario.text import read_text

MAX_ROWS = 300
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("emulator.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


class Listing(NamedTuple):
    title: str
    rows: list[list[str]]
    """The first is the header."""
    remark: str = ""


def settings_listing(title: str, settings: Mapping[str, Any]) -> Listing:
    return Listing(title, [["name", "value"], *setting_rows(settings)])


def machine_listings(summary: Mapping[str, Any]) -> list[Listing]:
    """None for results that were stored without a machine."""
    if not (machine := summary.get("machine")):
        return []
    size = f"{machine['cpus']} logical CPUs, {machine['memory_bytes'] / 1e9:,.1f} GB"
    described = ", ".join(filter(None, (machine["processor"], size, machine["system"])))
    rows = {"machine": described, **summary["versions"]}
    return [settings_listing("Machine and versions", rows)]


def records_listing(
    title: str, records: Sequence[Mapping[str, Any]], names: Iterable[str]
) -> Listing:
    header = list(dict.fromkeys(names))
    rows = ([as_text(each.get(name)) for name in header] for each in records[:MAX_ROWS])
    cut = f"The first {MAX_ROWS} of {len(records):,} rows." if len(records) > MAX_ROWS else ""
    return Listing(title, [header, *rows], cut)


def read_numbers(path: Path) -> dict[str, NDArray[np.float64]]:
    """The columns of one of our CSV files, even after a spreadsheet has saved it."""
    rows, _ = split_text(path, read_text(path, MAX_MEGABYTES), 10**7)
    header, *body = (cells for _, cells in rows if cells)
    numbers = np.full((len(body), len(header)), np.nan)
    for row, cells in zip(numbers, body, strict=True):
        row[: len(cells)] = [float(cell.replace(",", ".") or "nan") for cell in cells]
    header = [
        name[1:] if name[1:].lstrip(" ").startswith(FORMULA) and name[0] == "'" else name
        for name in header
    ]
    return dict(zip(header, numbers.T, strict=True))


def read_maps(folder: Path) -> dict[str, NDArray[Any]]:
    with np.load(folder / "maps.npz") as maps:
        return dict(maps)


def embedded(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def render(template: str, **values: Any) -> str:
    blank: dict[str, Any] = dict.fromkeys(
        ("tiles", "inputs", "notes", "figures", "listings", "files", "details"), ()
    )
    return _ENVIRONMENT.get_template(template).render(blank | values)
