"""Reads harvested power, or irradiance, over time."""

import contextlib
import itertools
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.durations import in_words
from emulator.errors import InputError
from emulator.inputs import time_columns, units
from emulator.inputs.dates import DAY
from emulator.inputs.headers import Schema
from emulator.inputs.numbers import is_missing, looks_numeric
from emulator.inputs.tables import DataTable, parse_table, read_content
from emulator.scenario.harvest import MAX_WATTS

MAX_ROWS, MAX_YEARS = 1_000_000, 100
MANY_STEPS = 20_000
_WIDTHS = (0.001, 0.01, 0.1, 1, 2, 5, 10, 30, 60, 120, 300, 600)
"""The seconds over which a dense table may be averaged."""
_SOURCES = ("", "harvest", "harvested", "solar", "pv", "panel", "input", "output", "dc")
_IRRADIANCES = (
    *("g", "gti", "poa", "poaglobal", "ghi", "irradiance", "solarirradiance", "globalirradiance"),
    *("radiation", "solarradiation", "globalradiation", "shortwaveradiation", "globalstrahlung"),
)
_COMPONENTS = ("beam", "diffuse", "reflected")
_POWERS = {
    "power": [*(f"{it}power" for it in _SOURCES), "p", "ppv", "harvest", "leistung"],
    "watts": ["watts", "w"],
    "milliwatts": ["milliwatts", "mw"],
    "irradiance": [name + unit for name in _IRRADIANCES for unit in ("", "wm2", "wm²")],
    **dict(zip(_COMPONENTS, (["gb"], ["gd"], ["gr"]), strict=True)),
}
_PVGIS_PLANES = ("i", "h")
"""G(i) is on the panel's plane, and G(h) on level ground. Both are in W/m²."""
_Floats = NDArray[np.float64]


def _guess(rows: list[list[str]]) -> list[str] | None:
    if len(rows[0]) == 3 and ":" in rows[0][1]:
        return ["date", "time", "power"]
    return ["time", "power"] if len(rows[0]) == 2 else None


class PowerSeries(NamedTuple):
    ends: list[float]
    """The seconds from the start at which each step ends. After the last, they begin again."""
    values: list[float]
    is_irradiance: bool
    """Whether they are W/m², or else W."""


_VALUES = [("power",), ("watts",), ("milliwatts",), ("irradiance",), _COMPONENTS]
_SCHEMA = Schema(
    names=time_columns.NAMES | _POWERS,
    needed=[
        (time, *value)
        for time, value in itertools.product(time_columns.NAMES, _VALUES)
        if time not in ("year", "month")
    ],
    guess=_guess,
    flag="headings such as time,power_mW or time,irradiance",
    max_rows=MAX_ROWS,
    dimensions={
        "time": units.TIME,
        "power": units.POWER,
        **dict.fromkeys(("irradiance", *_COMPONENTS), units.IRRADIANCE),
    },
    wanted="of time and of power or irradiance",
)


def read_power_series(path: Path, notes: list[str], read: list[str]) -> PowerSeries:
    """A row's value holds until the next row, and the earliest row is the run's start."""
    table = parse_table(path, _hours_of_pvgis(read_content(path)), _SCHEMA, None, notes)
    table, names, is_irradiance = _with_values(_data_of(table))
    seconds, times_understood = time_columns.times_of(table, notes)
    values = _values(table, names, notes)
    seconds, values = _in_order(table, seconds, values, notes)
    ends, values = _steps(path, seconds, values, notes)
    ends, values = _averaged(path, ends, values, notes)
    unit = "W/m²" if is_irradiance else "W"
    given = table.units.get(names[0], "mW" if names[0] == "milliwatts" else unit)
    assumed = " (assumed)" if names[0] == "power" and "power" not in table.units else ""
    mean = np.diff(ends, prepend=0) @ values / ends[-1]
    read.append(
        f"{path}: {len(table.rows):,} rows of {'irradiance' if is_irradiance else 'power'} in "
        f"{given}{assumed}, with a mean of {mean:.3g} {unit} and a peak of {values.max():.3g} "
        f"{unit}; {times_understood}; the run starts at the first, and they repeat after "
        f"{in_words(ends[-1])}"
    )
    changes = np.append(values[1:] != values[:-1], True)
    return PowerSeries(ends[changes].tolist(), values[changes].tolist(), is_irradiance)


def _hours_of_pvgis(content: str | bytes) -> str | bytes:
    """Its JSON has them among other tables. Any other file is left as it is."""
    if isinstance(content, str) and content.lstrip().startswith("{"):
        with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
            outputs = json.loads(content)["outputs"]
            return json.dumps(outputs["hourly" if "hourly" in outputs else "tmy_hourly"])
    return content


def _with_values(table: DataTable) -> tuple[DataTable, tuple[str, ...], bool]:
    """Which columns add up to the values, and whether those are irradiance."""
    stated = {
        name: it for name, it in table.units.items() if it not in _PVGIS_PLANES or name == "time"
    }
    table, unit = replace(table, units=stated), stated.get("power", "W")
    choices = [names for names in _VALUES if table.columns.keys() >= {*names}]
    if units.size_of(unit, units.IRRADIANCE):
        columns = table.columns | {"irradiance": table.columns["power"]}
        return (
            replace(table, columns=columns, units=stated | {"irradiance": unit}),
            ("irradiance",),
            True,
        )
    if len(choices) > 1 and not units.size_of(unit, units.POWER):
        del choices[0]  # a weather station's P is its pressure
    if choices[0] == ("power",) and unit == "MW":
        raise InputError(f"{table.path}: MW could be megawatts or milliwatts: head it mW, or use W")
    return table, choices[0], choices[0][0] in ("irradiance", "beam")


def _data_of(table: DataTable) -> DataTable:
    """Without a legend below, or the rows that loggers put under the header, units first."""
    when, name = (
        next(it for it in names if it in table.columns) for names in (time_columns.NAMES, _POWERS)
    )
    is_data = [
        bool(looks_numeric(value) or re.match(r"\d+\W*\d*$|\d+[-./:]\w", time))
        for time, value in zip(table.texts(when), table.texts(name), strict=True)
    ]
    if sum(is_data) < 2:
        raise InputError(f"{table.path} needs at least two rows, each with a time and a number")
    first, end = is_data.index(True), len(is_data) - is_data[::-1].index(True)
    below = {
        it: table.texts(it)[0].strip("()[] ") for it in _POWERS if it in table.columns and first
    }
    stated = {it: unit for it, unit in below.items() if not is_missing(unit)} | table.units
    return replace(table, rows=table.rows[first:end], units=stated)


def _values(table: DataTable, names: tuple[str, ...], notes: list[str]) -> _Floats:
    known = np.array(
        [not any(map(is_missing, it)) for it in zip(*map(table.texts, names), strict=True)]
    )
    if not known.any():
        raise InputError(f"{table.path} has no value of {names[0]}")
    values = np.zeros(len(known))
    filled = replace(table, rows=list(itertools.compress(table.rows, known)))
    values[known] = np.sum(filled.numbers(*names), axis=0) * (1e-3 if "milliwatts" in names else 1)
    if values.max() > MAX_WATTS:
        raise table.error(table.rows[values.argmax()][0], f"{values.max():g} is too much")
    for kind, rows in (("missing", ~known), ("negative", values < 0)):
        if rows.any():
            notes.append(
                f"{table.path}: {kind} values count as 0: {rows.sum():,} of {len(rows):,}, "
                f"the first in {table.noun} {table.rows[rows.argmax()][0]}"
            )
    return np.where(values > 0, values, 0.0)


def _in_order(
    table: DataTable, seconds: _Floats, values: _Floats, notes: list[str]
) -> tuple[_Floats, _Floats]:
    """From 0, and each time once. The newest row may come first."""
    if not seconds.max() / 2 - seconds.min() / 2 <= MAX_YEARS * 366 * DAY / 2:
        raise InputError(f"{table.path} is over the limit of {MAX_YEARS} years")
    steps = np.diff(seconds)
    against = steps > 0 if (steps < 0).sum() > (steps > 0).sum() else steps < 0
    if against.any():
        raise table.error(
            table.rows[against.argmax() + 1][0],
            "its time is out of order. Sort the rows by time, and keep those of one harvester",
        )
    times, places, counts = np.unique(
        (seconds - seconds.min()).round(6), return_inverse=True, return_counts=True
    )
    if len(times) < 2:
        raise InputError(f"{table.path}: all its rows have the same time")
    if len(times) < len(seconds):
        notes.append(
            f"{table.path}: rows with the same time are averaged, the first in {table.noun} "
            f"{table.rows[(counts[places] > 1).argmax()][0]}"
        )
    return times, np.bincount(places, values) / counts


def _steps(
    path: Path, times: _Floats, values: _Floats, notes: list[str]
) -> tuple[_Floats, _Floats]:
    """The end of each, and its value. Only a table with even steps can have gaps."""
    lengths = np.diff(times)
    usual = float(np.sort(lengths)[(len(lengths) - 1) // 2])
    is_even = len(lengths) > 3 and np.mean(np.abs(lengths - usual) <= usual / 5) >= 0.75
    if times[-1] % DAY == 0 and usual < DAY:  # the last row closes the last day
        ends, values = times[1:], values[:-1]
    else:
        ends = np.append(times[1:], times[-1] + (usual if is_even else lengths[-1]))
    if is_even and len(gaps := np.flatnonzero(lengths > 1.75 * usual)):
        notes.append(
            f"{path}: nothing is harvested in the gaps between its rows, which are "
            f"{in_words(usual)} apart: {len(gaps):,}, of {in_words((lengths[gaps] - usual).sum())} "
            f"in all, the first at {in_words(times[gaps[0]] + usual)}"
        )
        return np.insert(ends, gaps, times[gaps] + usual), np.insert(values, gaps + 1, 0.0)
    return ends, values


def _averaged(
    path: Path, ends: _Floats, values: _Floats, notes: list[str]
) -> tuple[_Floats, _Floats]:
    """With the same energy in fewer steps, as each costs each node a call."""
    width = next((it for it in _WIDTHS if ends[-1] / it <= MANY_STEPS), _WIDTHS[-1])
    if len(ends) <= max(MANY_STEPS, 1.5 * ends[-1] / width):
        return ends, values
    edges = np.append(np.arange(0, ends[-1] - width / 2, width), ends[-1])
    joules = np.append(0, np.cumsum(np.diff(ends, prepend=0) * values))
    means = np.diff(np.interp(edges, np.append(0, ends), joules)) / np.diff(edges)
    notes.append(f"{path}: its {len(ends):,} steps are averaged over {in_words(width)} each")
    return edges[1:], means.clip(min=0)
