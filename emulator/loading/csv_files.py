"""Our CSV files as values. A cell's type is told from its text, so the text "7" becomes 7."""

import contextlib
import csv
import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from emulator.engine.energy.consumers import USES
from emulator.inputs.numbers import unguard
from emulator.results.node_table import can_die
from emulator.scenario import Scenario
from emulator.scenario.text import read_text

_MAX_MEGABYTES = 2_000
_WORDS = {"": None, "True": True, "False": False, "inf": np.inf, "-inf": -np.inf}
_FIXED = ("id", "label", "x", "y", "start_x", "start_y", "anchor", "est_x", "est_y")


def _value(cell: str) -> Any:
    if cell in _WORDS:
        return _WORDS[cell]
    with contextlib.suppress(ValueError, RecursionError):
        value = json.loads(cell)
        if isinstance(value, list | dict) or repr(value) == cell:
            return value
    return unguard(cell)


def _read_columns(path: Path) -> dict[str, list[str]]:
    text = read_text(path, _MAX_MEGABYTES)
    usual = csv.field_size_limit(len(text))
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
    finally:
        csv.field_size_limit(usual)
    return {unguard(name): [row[at] for row in rows] for at, name in enumerate(header)}


def _records(columns: dict[str, list[str]]) -> list[dict[str, Any]]:
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, map(_value, row), strict=True)) for row in rows]


def read_records(path: Path) -> list[dict[str, Any]]:
    return _records(_read_columns(path))


def fields_from_csv(
    folder: Path, scenario: Scenario, metrics: dict[str, Any], has_heights: bool
) -> dict[str, Any]:
    """Of a result from before there was result.npz. What is no column of ours was reported."""
    columns = _read_columns(folder / "nodes.csv")
    count, metered = len(columns["id"]), metrics.get("energy") is not None
    placed = bool(scenario.layout or scenario.terrain)

    def ours(name: str, wanted: bool = True) -> list[str] | None:
        name = f"measured_{name}" if f"measured_{name}" in columns else name
        return columns.pop(name, None) if wanted else None

    def numbers(*names: str, wanted: bool = True) -> Any:
        if not wanted or names[0] not in columns:
            return None
        table = np.array([[float(it or "nan") for it in ours(name) or ()] for name in names])
        return table.T if len(names) > 1 else table[0]

    heights = [numbers("z")] if has_heights else []
    alive = numbers("alive", wanted=can_die(scenario))
    by_use = metered and "energy_other" in columns
    groups = ours("group", bool(scenario.groups)) or [""] * count
    fields = {
        "labels": tuple(map(unguard, columns["label"])),
        "positions": np.column_stack([numbers("x", "y"), *heights]),
        "start_positions": np.column_stack([numbers("start_x", "start_y"), *heights]),
        "anchors": numbers("anchor") == 1,
        "estimates": numbers("est_x", "est_y"),
        "lat_lon": numbers("latitude", "longitude", wanted=placed),
        "_estimated_lat_lon": numbers("est_latitude", "est_longitude", wanted=placed),
        "alive": np.ones(count, bool) if alive is None else alive == 1,
        "energy": numbers("energy", wanted=metered),
        "energy_by_state": {use: numbers(f"energy_{use}") for use in (*USES, "other")}
        if by_use
        else None,
        "duty_cycle": numbers("duty_cycle", wanted=by_use),
        "groups": [unguard(name) or None for name in groups],
        "history": read_records(folder / "metrics.csv"),
    }
    if "sensor_downtime" in metrics:  # else these names can only have been reported
        has_stamps = metrics["end_to_end_originated"] is not None
        applies = {
            "died_at": can_die(scenario),
            "charge": metrics["min_charge"] is not None,
            "energy_harvested": metrics["energy_harvested"] is not None,
            "projected_lifetime": metrics["projected_from"] is not None,
        }
        fields |= {name: numbers(name, wanted=wanted) for name, wanted in applies.items()}
        for name in ("originated", "arrived") if has_stamps else ():
            fields[name] = numbers(name).astype(np.int64)
    taken = {*_FIXED, *(name for name in ("z", "alive", "energy") if name not in columns)}
    taken |= {"latitude", "longitude"} if fields["lat_lon"] is not None else set()
    reported = {
        short if (short := name.removeprefix("reported_")) in taken else name: cells
        for name, cells in columns.items()
        if name not in _FIXED
    }
    reports = _records(reported) or [{} for _ in range(count)]
    for report, (x, y) in zip(reports, fields["estimates"].tolist(), strict=True):
        report |= {} if np.isnan(x) else {"est_x": x, "est_y": y}
    return fields | {"reports": reports}
