"""Turns the rows of a K7 trace into a series over time for each link and channel."""

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from emulator.durations import in_words
from emulator.errors import InputError
from emulator.inputs import dates
from emulator.inputs.k7 import K7
from emulator.inputs.layouts import node_label
from emulator.inputs.numbers import is_missing
from emulator.inputs.tables import DataTable
from emulator.models.ieee802154 import CHANNELS
from emulator.status import waiting

MAX_VALUES = 4_000_000
MIN_RSSI, MAX_RSSI = -125.0, 0.0
_SWEEP_TOLERANCE = 0.25
"""The share of a sweep's period by which a measurement may be early or late."""
Value = tuple[float, float, float]
"""The seconds from which it holds, the chance of delivery, and the RSSI or NaN."""
Series = dict[tuple[int, int, int], list[Value]]
"""Under sender, receiver and channel. Before its first value, there is no link."""


@dataclass(frozen=True)
class LinkSeries:
    series: Series
    seconds: float
    """From the first row to the last."""
    has_rssi: bool


@waiting("Reading the measured links")
def series_of(
    trace: K7,
    labels: Sequence[str],
    means: Mapping[int, Mapping[int, float]],
    finds_losses: bool,
    notes: list[str],
) -> LinkSeries:
    """For the links in `means`. `finds_losses` takes a row that a sweep lacks for a pdr of 0."""
    path, times = trace.table.path, _seconds(trace.table)
    measured = [it for it in CHANNELS if it in trace.measured or not trace.measured]
    unmeasured = [it for it in CHANNELS if it not in measured]
    count = sum(len(it or measured) for it in trace.channels)
    if count + len(unmeasured) * sum(map(len, means.values())) > MAX_VALUES:
        raise InputError(f"{path} is over the limit of {MAX_VALUES:,} values to replay")
    series = _measurements(trace, times, labels, means, measured)
    heard = [rssi for values in series.values() for _, pdr, rssi in values if pdr]
    lacking = sum(map(math.isnan, heard))
    if lacking and "rssi" in trace.table.columns:
        notes.append(
            f"{path}: {lacking:,} of its values have no RSSI from {MIN_RSSI:g} to {MAX_RSSI:g} "
            "dBm, so no RSSI is used, and all links are equally strong"
        )
    first_sweep_ends = min((it[1][0] for it in series.values() if it[1:]), default=math.inf)
    period = _sweep_period(series) if finds_losses and all(trace.pdrs) else None
    if period and (lost := _add_losses(series, period, max(times))):
        notes.append(
            f"{path} measures its links every {in_words(period)}, and has no pdr of 0. So a "
            f"link is down where its next row is missing, which happens {lost:,} times. "
            "With --k7 hold, it keeps its last value"
        )
    for values in series.values():
        if values[0][0] < first_sweep_ends:
            values[0] = (0.0, *values[0][1:])
    if foreign := [it for it in trace.measured if it not in CHANNELS]:
        notes.append(f"{path}: the radio has no channel {foreign[0]}, so it is not replayed")
    if unmeasured:
        _add_means(series, means, unmeasured)
        notes.append(
            f"{path} has no measurements of channel {', '.join(map(str, unmeasured))}. There, "
            "each link has its mean over time and over the other channels"
        )
    return LinkSeries(series, max(times), bool(heard) and not lacking)


def _measurements(
    trace: K7,
    times: list[float],
    labels: Sequence[str],
    means: Mapping[int, Mapping[int, float]],
    measured: list[int],
) -> Series:
    ids = {label: node for node, label in enumerate(labels)}
    pairs = {link: [ids.get(node_label(end), -1) for end in link] for link in set(trace.links)}
    series: Series = {}
    values = zip(times, trace.pdrs, _rssis(trace.table), strict=True)
    for link, channels, value in zip(trace.links, trace.channels, values, strict=True):
        sender, receiver = pairs[link]
        if receiver in means.get(sender, ()):
            for channel in channels or measured:
                if channel in measured:
                    series.setdefault((sender, receiver, channel), []).append(value)
    return {key: _in_order(values) for key, values in series.items()}


def _in_order(values: list[Value]) -> list[Value]:
    """Those of one time become their mean."""
    values.sort(key=lambda value: value[0])
    groups = (list(group) for _, group in itertools.groupby(values, lambda value: value[0]))
    return [
        (it[0][0], statistics.fmean(pdr for _, pdr, _ in it), _mean_rssi(it)) if it[1:] else it[0]
        for it in groups
    ]


def _mean_rssi(values: list[Value]) -> float:
    return statistics.fmean([rssi for _, pdr, rssi in values if pdr] or [math.nan])


def _sweep_period(series: Series) -> float | None:
    """If most links are measured again and again, and mostly at one interval."""
    gaps = [b[0] - a[0] for values in series.values() for a, b in itertools.pairwise(values)]
    if 2 * sum(len(values) > 1 for values in series.values()) <= len(series):
        return None
    period = statistics.median_low(gaps)
    regular = sum(abs(gap - period) <= _SWEEP_TOLERANCE * period for gap in gaps)
    return period if 2 * regular > len(gaps) else None


def _add_losses(series: Series, period: float, end: float) -> int:
    """A burst of which nothing arrived has left no row. Returns how often a link goes down."""
    count = 0
    for values in series.values():
        spans = itertools.pairwise([*(time for time, _, _ in values), end])
        lost = [start for start, stop in spans if stop - start > (1 + _SWEEP_TOLERANCE) * period]
        values += ((start + period, 0.0, math.nan) for start in lost)
        values.sort()
        count += len(lost)
    return count


def _add_means(
    series: Series, means: Mapping[int, Mapping[int, float]], channels: list[int]
) -> None:
    for sender, chances in means.items():
        for receiver, chance in chances.items():
            values = [it for each in CHANNELS for it in series.get((sender, receiver, each), ())]
            mean = 0.0, chance, _mean_rssi(values)
            series.update({(sender, receiver, channel): [mean] for channel in channels})


def _rssis(table: DataTable) -> list[float]:
    if "rssi" not in table.columns:
        return [math.nan] * len(table.rows)
    given = [not is_missing(cell) for cell in table.texts("rssi")]
    numbers = iter(replace(table, rows=[*itertools.compress(table.rows, given)]).numbers("rssi")[0])
    values = (next(numbers) if is_given else math.nan for is_given in given)
    return [it if MIN_RSSI <= it <= MAX_RSSI else math.nan for it in values]


def _seconds(table: DataTable) -> list[float]:
    """Of each row, since the earliest."""
    if "datetime" not in table.columns:
        raise InputError(f"{table.path} has no column datetime to replay it by")
    cells = table.texts("datetime")
    stamps, seconds, cell = {}, {}, ""
    try:
        for cell in dict.fromkeys(cells):
            stamps[cell] = dates.split_stamp(cell)
        if (day_first := dates.is_day_first(it.day for it in stamps.values())) is None:
            raise InputError(
                f"{table.path}: does the day or the month come first in {cells[0][:40]!r}? Write "
                "its dates as 2024-01-31"
            )
        first_day = None
        for cell, stamp in stamps.items():
            day = dates.parse_day(stamp.day, day_first).toordinal()
            first_day = first_day or day
            seconds[cell] = (day - first_day) * dates.DAY + stamp.seconds - (stamp.offset or 0)
    except InputError:
        raise
    except ValueError:
        raise table.error(
            table.rows[cells.index(cell)][0],
            f"datetime should look like 2024-01-31 12:00:00, not {cell[:40]!r}",
        ) from None
    earliest = min(seconds.values())
    return [seconds[cell] - earliest for cell in cells]
