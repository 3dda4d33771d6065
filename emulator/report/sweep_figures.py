"""The pictures of a sweep: a metric against what was varied, and over time."""

import itertools
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from emulator.durations import in_words, is_long
from emulator.report.series import DASHES, HATCHES, look_of, set_apart
from emulator.report.style import (
    COLOURS,
    INK,
    add_key,
    chart,
    figure_of,
    literal,
)
from emulator.report.time_axes import mark_long_times
from emulator.results.intervals import rounded
from emulator.results.labels import is_share, is_time_of_run, scale_of
from emulator.results.means import SPLIT, Record, of_statistic
from emulator.results.over_time import TimeSeries
from emulator.results.sweep_labels import SweepLabels
from emulator.results.sweep_tables import digits_below

MAX_SERIES = 2 * len(COLOURS)
_MAX_BARS = 24
_MAX_LABELLED = 10
_MAX_BANDS = 2
_MAX_IN_KEY = 64
_MARKS = 8
_Varied = dict[str, list[Any]]


def draw_metric(
    metric: str,
    varied: _Varied,
    means: list[Record],
    runs: list[Record],
    axes: Axes | None = None,
    labels: SweepLabels | None = None,
) -> Figure:
    labels = labels or SweepLabels(varied)
    limits = _limits(metric, [run.get(metric) for run in runs], labels)
    axes = _draw_against(metric, varied, means, limits, labels, axes)
    axes.set_ylabel(literal(labels.metric(metric)))
    if is_time_of_run(metric):
        mark_long_times(axes.yaxis)
    return figure_of(axes)


def draw_difference(
    metric: str, differences: list[Record], labels: SweepLabels, axes: Axes | None = None
) -> Figure:
    varied = {
        name: [value for value in values if any(row[name] == value for row in differences)]
        for name, values in labels.varied.items()
    }
    most = _limits(metric, [], labels)[1]
    axes = _draw_against(metric, varied, differences, (-most, most), labels, axes, from_zero=True)
    axes.set_ylabel(literal(labels.difference(metric)))
    if is_time_of_run(metric):
        mark_long_times(axes.yaxis)
    return figure_of(axes)


def _draw_against(
    metric: str,
    varied: _Varied,
    means: list[Record],
    limits: tuple[float, float],
    labels: SweepLabels,
    axes: Axes | None,
    from_zero: bool = False,
) -> Axes:
    """Against the varied number with the most values; all else that is varied makes the series."""
    ranked = sorted(varied, key=lambda it: (it != "actors", not labels.scale(it), -len(varied[it])))
    lone = next(iter(labels.baseline)) if from_zero else ""
    across = next((name for name in ranked if len(varied[name]) > 1), lone)
    values = varied.get(across, ["all runs"])
    scale, others = labels.scale(across), [name for name in varied if name != across]
    numeric, spots = scale is not None, list[float](range(len(values)))
    if scale:
        spots = [scale[0][labels.varied[across].index(it)] for it in values]
    series: dict[str, list[Record]] = {}
    for row in of_statistic([row for row in means if row["metric"] == metric], labels.statistic):
        series.setdefault(repr([row[name] for name in others]), []).append(row)
    count = len(values) * len(series)
    width = float(
        np.clip(1 + 0.15 * count, 4.8, 7.2) if numeric else np.clip(1.8 + 0.5 * count, 3.2, 7.2)
    )
    axes = chart(labels.setting(across), "", (width, 3.2), axes)
    if from_zero:
        axes.axhline(0, color=INK, linewidth=0.8)
    key: list[Any] = []

    def place(row: Record) -> Any:
        return spots[values.index(row.get(across, values[0]))]

    for order, rows in enumerate(series.values()):
        label = labels.series(rows[0], others)
        rows.sort(key=place)
        x, aside = np.array([place(row) for row in rows]), order - (len(series) - 1) / 2
        mean, low, high = _within(
            limits, metric, *([row[it] for row in rows] for it in ("mean", "low", "high"))
        )
        # A difference keeps the look that its series has beside the baseline.
        index = _combination_number(rows[0], others, labels.varied) if from_zero else order
        errors, look = (mean - low, high - mean), look_of(index)
        look["label"] = literal(label)
        if numeric:
            key.append(axes.errorbar(x, mean, errors, capsize=3, elinewidth=0.9, **look))
            for part in key[-1].get_children():
                part.set(clip_on=False, in_layout=False)
            continue
        thickness, each = 0.7 / len(series), x if len(series) == 1 else [index]
        bars = axes.bar(x + aside * thickness, mean, 0.9 * thickness, label=literal(label))
        for bar, at in zip(bars, itertools.cycle(each), strict=False):
            bar.set(facecolor=_tint(at), edgecolor=INK, linewidth=0.6)
            bar.set_hatch(HATCHES[(index + index // len(COLOURS)) % len(HATCHES)])
        key.append(bars)
        axes.errorbar(x + aside * thickness, mean, errors, fmt="none", color=INK, capsize=3, lw=1)
        if len(values) * len(series) <= _MAX_LABELLED:
            for spot, value, top in zip(
                x + aside * thickness, mean, np.fmax(high, mean), strict=True
            ):
                above: Record = {"textcoords": "offset points", "ha": "center", "fontsize": 8}
                text = rounded(value, digits_below(100, value, 4) if is_share(metric) else 4)
                text = in_words(value) if is_time_of_run(metric) and is_long(value) else text
                axes.annotate(text, (spot, max(top, 0)), (0, 3), annotation_clip=False, **above)
    if not numeric:
        measured = {place(row) for rows in series.values() for row in rows}
        foot = axes.get_xaxis_transform()
        for spot in sorted({*range(len(values))} - measured):
            axes.text(spot, 0.03, "no value", transform=foot, ha="center", fontsize=8)
    names = [
        labels.given.get(f"{across}={it}", f"{spot:.6g}")
        if numeric and spot != it
        else labels.value(across, it)
        for it, spot in zip(values, spots, strict=True)
    ]
    _label_across(axes, spots, names, numeric)
    if numeric:
        set_apart(axes, key, spots)
    axes.xaxis.grid(numeric)
    _finish(axes, limits, key if others else [])
    return axes


def _combination_number(row: Record, names: list[str], varied: Mapping[str, list[Any]]) -> int:
    number = 0
    for name in names:
        number = number * len(varied[name]) + varied[name].index(row[name])
    return number


def draw_over_time(
    metric: str,
    curves: list[TimeSeries],
    axes: Axes | None = None,
    labels: SweepLabels | None = None,
) -> Figure:
    labels = labels or SweepLabels()
    axes = chart("Simulated time (s)", labels.metric(metric), axes=axes)
    limits = _limits(metric, [it for curve in curves for it in curve.mean], labels)
    key: list[Any] = []
    # With several things varied, the first gives the colour and marker, and the rest the dashes.
    texts = [[*map(repr, curve.varied.values())] for curve in curves]
    firsts, rests = ([*dict.fromkeys(str(it[part]) for it in texts)] for part in np.s_[:1, 1:])
    for index, (curve, text) in enumerate(zip(curves, texts, strict=True)):
        mean, low, high = _within(limits, metric, *curve.as_shown())
        look = look_of(index)
        if 1 < len(rests) <= len(DASHES) and len(firsts) > 1:
            look = look_of(firsts.index(str(text[:1])))
            look["linestyle"] = DASHES[rests.index(str(text[1:]))]
        label = literal(labels.series(curve.varied, curve.varied))
        turns = _turns(curve, mean, index / len(curves))
        look |= {"markersize": 4, "label": label, "markevery": turns}
        if len(curves) <= _MAX_BANDS:
            key += axes.plot(curve.time, mean, **look)
            axes.fill_between(curve.time, low, high, color=look["color"], alpha=0.18, linewidth=0)
        else:  # more bands would run together
            bars: Record = {"errorevery": turns, "elinewidth": 0.8, "capsize": 1.5}
            key.append(axes.errorbar(curve.time, mean, (mean - low, high - mean), **look, **bars))
    if len(curves) > _MAX_BANDS and max(len(it.time) for it in curves) < 2 * _MARKS:
        set_apart(axes, key, [time for curve in curves for time in curve.time])
    else:
        axes.set_xlim(left=0)
    # The first few values of a ratio give a band that would dwarf all the rest.
    means = np.concatenate([np.array(it.as_shown()[0], float) for it in curves]) * scale_of(metric)
    least, most = np.nanmin(means), np.nanmax(means)
    room = max(most - least, 0.05 * abs(most)) or np.inf
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, least - room), min(top, most + room))
    _finish(axes, limits, key if curves[0].varied else [])
    mark_long_times(axes.xaxis)
    return figure_of(axes)


def _turns(curve: TimeSeries, mean: Any, phase: float) -> list[int]:
    """The samples that get a marker. Series take turns, if there are samples enough."""
    known = np.flatnonzero(np.isfinite(mean))
    if len(known) < 2 * _MARKS:
        return [*map(int, known)]
    times = np.array(curve.time)[known]
    wanted = times[0] + np.ptp(times) * (np.arange(_MARKS) + phase) / _MARKS
    return [*map(int, np.unique(known[np.searchsorted(times, wanted)]))]


def _tint(series: int) -> Any:
    """Light enough for hatching and error bars to show on it."""
    return 0.4 + 0.6 * np.array(to_rgb(COLOURS[series % len(COLOURS)]))


def _limits(metric: str, values: list[Any], labels: SweepLabels) -> tuple[float, float]:
    """What the metric can be. An interval may pass that."""
    signed = any(isinstance(value, int | float) and value < 0 for value in values)
    return -np.inf if signed else 0, scale_of(metric) if labels.is_share(metric) else np.inf


def _within(limits: tuple[float, float], metric: str, *columns: list[Any]) -> list[Any]:
    mean, low, high = (np.array(column, float) * scale_of(metric) for column in columns)
    return [mean, np.minimum(low.clip(*limits), mean), np.maximum(high.clip(*limits), mean)]


def _finish(axes: Axes, limits: tuple[float, float], key: list[Any]) -> None:
    bottom, top = axes.get_ylim()
    bottom, top = max(bottom, limits[0]), min(top, limits[1])
    axes.set_ylim(bottom, top + 0.02 * (top - bottom))
    axes.ticklabel_format(axis="y", useOffset=False)
    if len(key) <= _MAX_IN_KEY:
        add_key(axes, key, 2.8)
    else:
        axes.set_title(f"{len(key):,} series, too many for a key", fontsize=9)


def _label_across(axes: Axes, values: list[Any], names: list[str], numeric: bool) -> None:
    if numeric and 0 < 30 * min(values) <= max(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    if not numeric:
        axes.set_xlim(-0.5, len(values) - 0.5)
    if not numeric or len(values) <= 8:
        labels = [literal(textwrap.fill(name, 24, max_lines=4, placeholder="…")) for name in names]
        tilt = 30 if sum(min(len(name), 24) for name in names) > 45 else 0
        axes.set_xticks(values if numeric else range(len(values)), labels, rotation=tilt)


def draw_split(labels: SweepLabels, means: list[Record]) -> Figure:
    """Always of means, as medians do not add up."""
    axes = chart("Time of the average actor (s)", "")
    left = np.zeros(1)
    for index, part in enumerate(SPLIT):
        rows = [row for row in means if row["metric"] == part][:_MAX_BARS]
        widths = np.array([max(0, row["mean"]) for row in rows])
        look: Record = {"color": _tint(index), "hatch": HATCHES[index], "ec": INK, "lw": 0.6}
        axes.barh(range(len(rows)), widths, left=left, label=part.removesuffix("_seconds"), **look)
        left = left + widths
    names = [literal(labels.series(row, labels.varied)) for row in rows]
    axes.set_yticks(range(len(rows)), names, fontsize=8)
    figure_of(axes).set_figheight(max(3.4, 1 + 0.17 * len(rows)))
    axes.invert_yaxis()
    add_key(axes, [*axes.containers])
    return figure_of(axes)
