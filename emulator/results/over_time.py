"""A sweep's metrics over time: thinned for each case, then averaged over the seeds."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emulator.json_values import plain
from emulator.results.labels import is_counter
from emulator.results.means import MEDIAN_COLUMNS, median_columns
from emulator.results.scaling import Record, grouped
from emulator.results.writing import write_csv, write_text
from emulator.scenario.text import read_text

_MAX_POINTS = 128
_FOR_THE_REPORT = "over_time.json"


class TimeSeries(NamedTuple):
    """One metric of one combination, as a mean and its interval. Missing values are None."""

    varied: Record
    metric: str
    time: list[float]
    mean: list[float | None]
    low: list[float | None]
    high: list[float | None]
    runs: list[int]
    medians: list[list[float | None]] | None = None
    """If they were asked for: the median, and the two ends of its interval."""

    def as_shown(self) -> list[list[float | None]]:
        return self.medians or [self.mean, self.low, self.high]


def thinned_history(history: Sequence[Record]) -> Record:
    """The metrics that vary. Strides are powers of two, so that a longer run's times are among
    those of a shorter one."""
    stride = 1 << ((len(history) - 1) // _MAX_POINTS).bit_length()
    rows = [*history[:-1:stride], history[-1]]
    columns = {
        name: [row.get(name) or 0 if is_counter(name) else row.get(name) for row in rows]
        for name in history[-1]
        if name not in ("time", "cycle")
    }
    return {
        "time": [row["time"] for row in rows],
        "values": plain({name: it for name, it in columns.items() if len(set(it)) > 1}),
    }


def time_series_of(
    runs: list[Record], varied: Sequence[str], statistic: str = "mean"
) -> list[TimeSeries]:
    """Each run has its times and values as `over_time`. One that has ended keeps its last value."""
    metrics = dict.fromkeys(name for run in runs for name in run["over_time"][1])
    return [
        curve
        for group in grouped(runs, varied)
        for curve in _time_series(group, varied, [*metrics], statistic)
    ]


def _time_series(
    group: list[Record], varied: Sequence[str], metrics: list[str], statistic: str
) -> Iterator[TimeSeries]:
    from scipy.special import stdtrit

    histories = [run["over_time"] for run in group]
    times = max((times for times, _ in histories), key=lambda times: times[-1])
    rows = [np.searchsorted(own, times, "right").clip(1) - 1 for own, _ in histories]
    for metric in metrics:
        table = np.array(
            [
                np.array(values.get(metric) or [run.get(metric)] * len(own), float)[row]
                for run, (own, values), row in zip(group, histories, rows, strict=True)
            ]
        )
        count = np.isfinite(table).sum(axis=0)
        if count.any():
            with np.errstate(all="ignore"):
                mean = np.nansum(table, axis=0) / count
                variance = np.nansum((table - mean) ** 2, axis=0) / (count - 1)
                half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
            ends = (plain(it) for it in (mean, mean - half, mean + half, count))
            curve = TimeSeries({name: group[0][name] for name in varied}, metric, times, *ends)
            yield curve._replace(medians=_medians(table)) if statistic == "median" else curve


def _medians(table: Any) -> list[list[float | None]]:
    """The table has a row for each run."""
    known = (column[np.isfinite(column)].tolist() for column in table.T)
    points = [median_columns(values) if values else {} for values in known]
    return [[point.get(name) for point in points] for name in MEDIAN_COLUMNS]


def header_of(varied: Sequence[str], curves: Sequence[TimeSeries]) -> list[str]:
    medians = MEDIAN_COLUMNS if curves and curves[0].medians else ()
    return [*varied, *TimeSeries._fields[1:-1], *medians]


def rows_of(curves: Sequence[TimeSeries]) -> Iterator[list[Any]]:
    return (
        [*curve.varied.values(), curve.metric, *point]
        for curve in curves
        for point in zip(
            curve.time,
            curve.mean,
            curve.low,
            curve.high,
            curve.runs,
            *curve.medians or (),
            strict=True,
        )
        if point[4]
    )


def write_time_series(folder: Path, varied: list[str], curves: list[TimeSeries]) -> None:
    write_csv(folder / "over_time.csv", header_of(varied, curves), rows_of(curves))
    stored = [curve if curve.medians else curve[:-1] for curve in curves]
    write_text(folder / _FOR_THE_REPORT, json.dumps(stored, separators=(",", ":"), default=plain))


def read_time_series(folder: Path) -> list[TimeSeries]:
    """There are none in a folder of an earlier version."""
    path = folder / _FOR_THE_REPORT
    return [TimeSeries(*it) for it in json.loads(read_text(path, 2000))] if path.exists() else []
