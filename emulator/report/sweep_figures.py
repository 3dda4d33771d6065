"""The pictures of a sweep: a metric against what was varied, and over time."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from emulator.report.style import (
    COLOURS,
    INK,
    add_key,
    chart,
    figure_of,
    literal,
    marker_of,
    series_name,
)
from emulator.results.intervals import rounded
from emulator.results.labels import is_share, label_of, scale_of
from emulator.results.means import SPLIT, Record
from emulator.results.over_time import Band

MOST_SERIES = 2 * len(COLOURS)
_MOST_BARS = 24
_MOST_LABELLED = 10
_HATCHES = "", "///", "...", "xxx"
_DASHES = "-", "--", "-.", ":"
_Varied = dict[str, list[Any]]


def draw_metric(
    metric: str, varied: _Varied, means: list[Record], runs: list[Record], axes: Axes | None = None
) -> Figure:
    """Against the varied number with the most values; all else that is varied makes the series."""
    ranked = sorted(
        varied, key=lambda it: (it != "actors", not _is_numeric(varied[it]), -len(varied[it]))
    )
    across = next((name for name in ranked if len(varied[name]) > 1), "")
    values = varied.get(across, ["all runs"])
    numeric, others = _is_numeric(values), [name for name in varied if name != across]
    series: dict[str, list[Record]] = {}
    for row in (row for row in means if row["metric"] == metric):
        series.setdefault(series_name(row, others), []).append(row)
    width = 4.8 if numeric else float(np.clip(1.8 + 0.5 * len(values) * len(series), 3.2, 6.4))
    title = across.replace("_", " ").capitalize()
    axes = chart(title, label_of(metric), (width, 3.2), axes)
    limits, key = _limits(metric, [run.get(metric) for run in runs]), []

    def place(row: Record) -> Any:
        return row[across] if numeric else values.index(row.get(across, values[0]))

    for index, (label, rows) in enumerate(series.items()):
        rows.sort(key=place)
        x, aside = np.array([place(row) for row in rows]), index - (len(series) - 1) / 2
        mean, low, high = _within(
            limits, metric, *([row[it] for row in rows] for it in ("mean", "low", "high"))
        )
        errors, look = (mean - low, high - mean), _look(index) | {"label": literal(label)}
        if numeric:  # a little apart, or equal series would hide each other
            key.append(_draw_line(axes, x, mean, errors, look, aside * min(3, 12 / len(series))))
            continue
        thickness, each = 0.7 / len(series), x if len(series) == 1 else [index]
        bars = axes.bar(x + aside * thickness, mean, 0.9 * thickness, label=literal(label))
        for bar, at in zip(bars, itertools.cycle(each), strict=False):
            bar.set(facecolor=COLOURS[at % len(COLOURS)], edgecolor="white", alpha=0.8)
            bar.set_hatch(_HATCHES[index % len(_HATCHES)])
        key.append(bars)
        axes.errorbar(x + aside * thickness, mean, errors, fmt="none", color=INK, capsize=3, lw=1)
        if len(values) * len(series) <= _MOST_LABELLED:
            for spot, value, top in zip(
                x + aside * thickness, mean, np.fmax(high, mean), strict=True
            ):
                above: Record = {"textcoords": "offset points", "ha": "center", "fontsize": 8}
                axes.annotate(
                    rounded(value, 4), (spot, max(top, 0)), (0, 3), annotation_clip=False, **above
                )
    _label_across(axes, values, numeric)
    axes.xaxis.grid(numeric)
    _finish(axes, limits, key if others else [])
    return figure_of(axes)


def _draw_line(axes: Axes, x: Any, mean: Any, errors: Any, look: Record, points: float) -> Any:
    """`points` to the right of its true place."""
    line = axes.errorbar(x, mean, errors, capsize=3, markersize=5, **look)
    for part in line.get_children():
        part.set_clip_on(False)
        part.set_transform(offset_copy(axes.transData, figure_of(axes), points, units="points"))
    return line


def draw_over_time(metric: str, bands: list[Band], axes: Axes | None = None) -> Figure:
    axes = chart("Simulated time (s)", label_of(metric), axes=axes)
    limits, key = _limits(metric, [it for band in bands for it in band.mean]), []
    # With several things varied, the first gives the colour, and the rest the dashes and marker.
    texts = [[*map(repr, band.varied.values())] for band in bands]
    firsts, rests = ([*dict.fromkeys(str(it[part]) for it in texts)] for part in np.s_[:1, 1:])
    for index, (band, text) in enumerate(zip(bands, texts, strict=True)):
        mean, low, high = _within(limits, metric, band.mean, band.low, band.high)
        look = _look(index)
        if len(rests) > 1 and 1 < len(firsts) <= len(COLOURS):
            look = _look(rests.index(str(text[1:])))
            look["color"] = COLOURS[firsts.index(str(text[:1]))]
        look |= {"markersize": 4, "markevery": (0.1 * index / len(bands), 0.1)}
        if np.isfinite(mean).sum() < 10:
            look["markevery"] = None
        key += axes.plot(
            band.time, mean, label=literal(series_name(band.varied, band.varied)), **look
        )
        axes.fill_between(band.time, low, high, color=look["color"], alpha=0.18, linewidth=0)
    # The first few values of a ratio give a band that would dwarf all the rest.
    means = np.concatenate([np.array(band.mean, float) for band in bands]) * scale_of(metric)
    least, most = np.nanmin(means), np.nanmax(means)
    room = max(most - least, 0.05 * abs(most)) or np.inf
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, least - room), min(top, most + room))
    axes.set_xlim(left=0)
    _finish(axes, limits, key if bands[0].varied else [])
    return figure_of(axes)


def _look(series: int) -> Record:
    """Series differ in grey too."""
    dashes = _DASHES[series % len(_DASHES)]
    colour = COLOURS[series % len(COLOURS)]
    return {"color": colour, "marker": marker_of(series), "linestyle": dashes, "linewidth": 1.4}


def _limits(metric: str, values: list[Any]) -> tuple[float, float]:
    """What the metric can be. An interval may pass that."""
    signed = any(isinstance(value, int | float) and value < 0 for value in values)
    return -np.inf if signed else 0, 100 if is_share(metric) else np.inf


def _within(limits: tuple[float, float], metric: str, *columns: list[Any]) -> list[Any]:
    mean, low, high = (np.array(column, float) * scale_of(metric) for column in columns)
    return [mean, np.minimum(low.clip(*limits), mean), np.maximum(high.clip(*limits), mean)]


def _finish(axes: Axes, limits: tuple[float, float], key: list[Any]) -> None:
    bottom, top = axes.get_ylim()
    bottom, top = max(bottom, limits[0]), min(top, limits[1])
    axes.set_ylim(bottom, top + 0.02 * (top - bottom))
    axes.ticklabel_format(axis="y", useOffset=False)
    if len(key) <= MOST_SERIES:
        add_key(axes, key, 2.6)


def _is_numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _label_across(axes: Axes, values: list[Any], numeric: bool) -> None:
    if numeric and 0 < 30 * min(values) <= max(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    if not numeric:
        axes.set_xlim(-0.5, len(values) - 0.5)
    if not numeric or len(values) <= 8:
        labels = [literal(Path(str(value)).name[:24]) for value in values]
        tilt = 30 if sum(map(len, labels)) > 45 else 0
        axes.set_xticks(values if numeric else range(len(values)), labels, rotation=tilt)


def draw_split(varied: _Varied, means: list[Record]) -> Figure:
    axes = chart("Time of the average actor (s)", "")
    left = np.zeros(1)
    for part in SPLIT:
        rows = [row for row in means if row["metric"] == part][:_MOST_BARS]
        widths = np.array([max(0, row["mean"]) for row in rows])
        axes.barh(range(len(rows)), widths, left=left, label=part.removesuffix("_seconds"))
        left = left + widths
    names = [literal(series_name(row, varied)) for row in rows]
    axes.set_yticks(range(len(rows)), names, fontsize=8)
    figure_of(axes).set_figheight(max(3.4, 1 + 0.17 * len(rows)))
    axes.invert_yaxis()
    add_key(axes, [*axes.containers])
    return figure_of(axes)
