"""Turns the columns that say when into seconds since a table's first row."""

import itertools
import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs import units
from emulator.inputs.dates import DAY, HOUR, Stamp, is_day_first, parse_day, split_stamp
from emulator.inputs.numbers import looks_numeric
from emulator.inputs.tables import DataTable

NAMES = {
    "time": [
        *("time", "timestamp", "datetime", "timeutc", "utctime", "localtime", "timelocal", "utc"),
        *("timestamputc", "datetimeutc", "unixtime", "unixtimestamp", "unix", "epoch", "createdat"),
        *("elapsed", "elapsedtime", "periodend", "zeit", "uhrzeit", "zeitstempel", "ts", "t"),
    ],
    "date": ["date", "datum"],
    "year": ["year"],
    "month": ["month", "mo"],
    "day": ["day", "days", "dy"],
    "hour": ["hour", "hours", "hr"],
    "minute": ["minute", "minutes"],
    "second": ["seconds", "second", "secs", "sec"],
    "millis": ["millis", "milliseconds", "ms"],
}
_SECONDS_IN = {"day": DAY, "hour": HOUR, "minute": 60, "second": 1, "millis": 1e-3}
_UNIX_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_UNIX_TIMES = 5e8, 5e9
"""From 1985 to 2128."""
_SPREADSHEET_DAYS = 30_000, 60_000
_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?"
)
_SUNDAY, _CLOCK_CHANGE_MONTHS = 6, (3, 4, 9, 10, 11)


class Times(NamedTuple):
    seconds: NDArray[np.float64]
    """Of each row, from any origin."""
    understood: str


def times_of(table: DataTable, notes: list[str]) -> Times:
    filled = {name: table.texts(name) for name in NAMES if name in table.columns}
    for count, text in (("day", "date"), ("hour", "time")):
        if count in filled and not _is_number(filled[count][0]):
            filled.setdefault(text, filled.pop(count))
    days, time = filled.get("date"), filled.get("time")
    if days is None and filled.keys() >= {"year", "month", "day"}:
        parts = zip(filled["year"], filled["month"], filled.pop("day"), strict=True)
        days = ["-".join(each) for each in parts]
    if time and not _is_number(time[0]):
        if days and re.match(r"\d\d?:", time[0]):
            bare = (re.sub(r"[T ]00:00(:00)?$", "", day) for day in days)
            time = [f"{day} {clock}" for day, clock in zip(bare, time, strict=True)]
        return _from_dates(table, time, 0.0, notes)
    counts = [name for name in _SECONDS_IN if name in filled]
    if days and not (time and re.match(r"\d{9}", time[0])):  # a Unix time is the more exact
        if _is_number(days[0]) and not _COMPACT_DATE.fullmatch(days[0]):
            return _from_numbers(table, "date", notes)
        within = [name for name in counts if name != "day" and ":" not in days[0]]
        if time and not within and ":" not in days[0] and len({*days}) < len(days):
            raise table.error(table.rows[0][0], f"{time[0]} is no time of day such as 14:00")
        return _from_dates(table, days, _sum_of(table, within), notes)
    if time:
        return _from_numbers(table, "time", notes)
    return Times(_sum_of(table, counts), f"times from the column {' and '.join(counts)}")


def _is_number(cell: str) -> bool:
    return looks_numeric(cell) and not re.fullmatch(r"\d+\. ?\d\d?\. ?\d+", cell)


def _sum_of(table: DataTable, names: list[str]) -> Any:
    columns = zip(names, table.numbers(*names), strict=True)
    return sum(np.array(column) * _SECONDS_IN[name] for name, column in columns)


def _from_numbers(table: DataTable, name: str, notes: list[str]) -> Times:
    unit, cells = table.units.get(name, ""), table.texts(name)
    if re.fullmatch(r"(?i)utc|gmt|unix|epoch", unit):
        table, unit = replace(table, units={}), ""
    if not unit and all(map(_COMPACT_DATE.fullmatch, cells)):
        return _from_dates(table, cells, 0.0, notes)
    values = np.array(table.numbers(name)[0])
    if unit:
        return Times(values, f"times in {unit}")
    for unit, size in _UNIX_UNITS.items():
        if _UNIX_TIMES[0] <= values.min() * size <= values.max() * size <= _UNIX_TIMES[1]:
            start = datetime(1970, 1, 1) + timedelta(seconds=values.min() * size)
            text = f"Unix times in {unit} from {start:%Y-%m-%d %H:%M:%S} UTC"
            return Times((values - values.min()) * size, text)
    if _SPREADSHEET_DAYS[0] < values.min() <= values.max() < _SPREADSHEET_DAYS[1]:
        if name == "date":
            return Times(np.round(values * DAY), "dates as a spreadsheet's count of days")
        if np.abs(np.diff(values)).max() <= 1:
            raise table.error(
                table.rows[0][0],
                f"{cells[0]} could be seconds, or a spreadsheet's count of days: "
                "head its column time_s or time_days",
            )
    if name == "date":
        raise table.error(table.rows[0][0], f"{cells[0][:40]!r} is no date such as 2024-06-30")
    return Times(values, f"times in {units.USUAL[units.TIME]} (assumed)")


def _from_dates(table: DataTable, cells: list[str], later: Any, notes: list[str]) -> Times:
    """`later` has the seconds that other columns add."""
    stamps, days = _stamps_and_days(table, cells)
    seconds = np.array([stamp.seconds - (stamp.offset or 0) for stamp in stamps]) + later
    if not days:
        midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
        return Times(seconds + DAY * midnights, f"times of day from {cells[0]}")
    typical = _as_typical_year(days)
    first = min(typical or days).toordinal()
    seconds += DAY * np.array([day.toordinal() - first for day in typical or days])
    earliest = int(seconds.argmin())
    if stamps[0].offset is None and not typical:
        seconds = _without_clock_changes(table, seconds, days, notes)
    clock = stamps[earliest].seconds + np.broadcast_to(later, len(days))[earliest]
    start = f"{days[earliest]} {clock // HOUR:02.0f}:{clock % HOUR // 60:02.0f}"
    kind = "a typical year, with months of several years," if typical else "dates"
    return Times(seconds, f"{kind} from {start}")


def _stamps_and_days(table: DataTable, cells: list[str]) -> tuple[list[Stamp], list[date]]:
    stamps, days, at = [], list[date](), 0
    try:
        for at, cell in enumerate(cells):
            stamps.append(stamp := split_stamp(cell))
            if stamp.day and (stamp.offset is None) != (stamps[0].offset is None):
                parse_day(stamp.day, is_day_first([stamp.day]) is not False)
                raise table.error(table.rows[at][0], "some times have a zone, and some have none")
        if (day_first := is_day_first(stamp.day for stamp in stamps)) is None:
            raise InputError(
                f"{table.path}: in dates such as {stamps[0].day}, no row shows which part is the "
                "day and which the month. Save them like 2024-06-30"
            )
        for at, stamp in enumerate(stamps):  # noqa: B007
            if stamp.day or stamps[0].day:
                days.append(parse_day(stamp.day, day_first))
                if not stamps[0].day:
                    raise ValueError(stamp.day)
    except InputError:
        raise
    except ValueError:
        raise table.error(
            table.rows[at][0],
            f"{cells[at][:40]!r} is no time such as 2024-06-30 14:00; "
            "correct it, or start its row with #",
        ) from None
    return stamps, days


def _as_typical_year(days: list[date]) -> list[date] | None:
    """In one year, if the months follow each other and their years do not."""
    months = [month for month, _ in itertools.groupby((day.year, day.month) for day in days)]
    in_turn = all(later[1] == month[1] + 1 for month, later in itertools.pairwise(months))
    if not in_turn or len({year for year, _ in months}) == 1:
        return None
    year = 2000 if any((day.month, day.day) == (2, 29) for day in days) else 2001
    return [day.replace(year=year) for day in days]


def _without_clock_changes(
    table: DataTable, seconds: NDArray[np.float64], days: list[date], notes: list[str]
) -> NDArray[np.float64]:
    """Local time jumps by an hour, on a Sunday night in spring or autumn."""
    steps, steady = np.diff(seconds), seconds.copy()
    usual = np.median(steps)
    if abs(usual) > HOUR:
        return seconds
    for at in np.flatnonzero(np.abs(np.abs(steps - usual) - HOUR) <= abs(usual) / 4) + 1:
        is_night = seconds[at] % DAY <= 4 * HOUR
        if is_night and days[at].weekday() == _SUNDAY and days[at].month in _CLOCK_CHANGE_MONTHS:
            steady[at:] -= np.sign(steps[at - 1] - usual) * HOUR
            notes.append(
                f"{table.path}, {table.noun} {table.rows[at][0]}: the jump of an hour on "
                f"{days[at]} is taken for a change of the clocks"
            )
    return steady
