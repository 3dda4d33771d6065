"""Time, rate and memory against actors and against nodes, beside what would be ideal."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator
from numpy.typing import NDArray

from emulator.report.series import look_of, set_apart
from emulator.report.style import (
    COLOURS,
    add_key,
    chart,
    figure_of,
    literal,
)
from emulator.results.intervals import Mean, median_of, ratio_of
from emulator.results.labels import label_of, scale_of
from emulator.results.means import RATIOS, mean_over
from emulator.results.scaling import Line, Record, others, size_lines, strong_lines, weak_lines
from emulator.results.sweep_labels import SweepLabels

# What is drawn, and the power of the horizontal axis with which it would ideally grow.
_STRONG = {
    "run_seconds": -1,
    "speed_up": 1,
    "efficiency": 0,
    "events_per_second": 1,
    "peak_bytes": None,
    "actor_peak_bytes": -1,
}
_WEAK = {
    "run_seconds": 0,
    "weak_efficiency": 0,
    "events_per_second": 1,
    "peak_bytes": None,
    "actor_peak_bytes": 0,
}
_SIZE = {"run_seconds": 1, "events_per_second": 0, "peak_bytes": None, "actor_peak_bytes": None}
_GREY = "#555555"
_MAX_STRETCH = 2.0
"""An interval may stretch an axis by this factor. A longer one runs off it, without a cap."""


class _Study(NamedTuple):
    title: str
    file: str
    """The name of a metric's figure."""
    along: str
    ideals: dict[str, Any]
    lines: list[tuple[str, Line]]
    nodes_per_actor: float | None = None


class _Curve(NamedTuple):
    series: int
    label: str
    x: NDArray[np.float64]
    mean: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def draw_scaling(
    runs: list[Record], varied: Sequence[str], labels: SweepLabels | None = None
) -> Iterator[tuple[str, str, Figure]]:
    """The file name, caption and figure of all that these runs can show."""
    labels = labels or SweepLabels()
    for study in _studies(runs, varied, labels):
        for metric in study.ideals:
            if curves := list(_curves(study, metric, labels.statistic)):
                name = study.file.format(metric.removeprefix("weak_"))
                figure = _draw(study, metric, labels.metric(metric), curves)
                yield name, f"{study.title}: {label_of(metric)}", figure


def _studies(runs: list[Record], varied: Sequence[str], labels: SweepLabels) -> Iterator[_Study]:
    def named(lines: list[Line], *along: str) -> list[tuple[str, Line]]:
        names = others(varied, *along)
        return [(labels.series(line[0][0], names), line) for line in lines if len(line) > 1]

    strong = named(strong_lines(runs, varied), "actors")
    yield _Study("Strong scaling", "{}", "actors_used", _STRONG, strong)

    weak = named(weak_lines(runs, varied), "actors", "nodes")
    longest = {name: len(line) for name, line in sorted(weak, key=lambda it: len(it[1]))}
    weak = [(name, line) for name, line in weak if len(line) == longest[name]]
    if len(shares := {_share(line) for _, line in weak}) == 1:
        title = f"Weak scaling, {_nodes_an_actor(weak[0][1])}"
        yield _Study(title, "weak_{}", "actors_used", _WEAK, weak, shares.pop())
    else:
        weak = [(f"{name}, {_nodes_an_actor(it)}".removeprefix(", "), it) for name, it in weak]
        yield _Study("Weak scaling", "weak_{}", "actors_used", _WEAK, weak)

    sizes = named(size_lines(runs, varied), "nodes")
    yield _Study("Growing network", "{}_by_nodes", "nodes", _SIZE, sizes)


def _share(line: Line) -> float:
    return float(line[0][0]["nodes"] / line[0][0]["actors_used"])


def _nodes_an_actor(line: Line) -> str:
    return f"{_share(line):,.7g} {'node' if _share(line) == 1 else 'nodes'} per actor"


def _estimate(runs: list[Record], metric: str, statistic: str) -> Mean | None:
    """The interval of a mean is taken on a log scale, so it never reaches zero."""
    if not (values := [run[metric] for run in runs if run.get(metric) is not None]):
        return None
    if statistic == "median":
        return median_of(values)
    return mean_over(runs, metric) if metric in RATIOS else ratio_of(values, [1] * len(values))


def _curves(study: _Study, metric: str, statistic: str) -> Iterator[_Curve]:
    for series, (label, line) in enumerate(study.lines):
        rows = [
            (point[0][study.along], mean.mean, mean.low, mean.high)
            for point in line
            if (mean := _estimate(point, metric, statistic)) and mean.mean > 0
        ]
        if rows:
            x, *values = np.array(rows, float).T
            yield _Curve(series, label, x, *(it * scale_of(metric) for it in values))


def _draw(study: _Study, metric: str, title: str, curves: list[_Curve]) -> Figure:
    power, across = study.ideals[metric], "Nodes" if study.along == "nodes" else "Actors"
    axes = chart(across, title, (4.8, 3.4))
    axes.set_title(study.title, fontsize=10, fontweight="bold")
    shown, lines, key = [curve.mean for curve in curves], [], []
    for series, label, x, mean, low, high in curves:
        errors, name = (mean - low, high - mean), literal(label or "measured")
        lines.append(axes.errorbar(x, mean, errors, capsize=3, elinewidth=0.9, **look_of(series)))
        key.append(lines[-1].lines[0])
        key[-1].set_label(name)
    if power is not None:
        shared = len({(curve.x[0], curve.mean[0]) for curve in curves}) == 1
        with_ideal = [max(curves, key=lambda it: it.x[-1])] if shared else curves
        for curve in with_ideal:
            x = np.geomspace(curve.x[0], curve.x[-1], 50)
            shown.append(curve.mean[0] * (x / x[0]) ** power)
            colour = _GREY if shared else COLOURS[curve.series % len(COLOURS)]
            axes.plot(x, shown[-1], ":", color=colour, label="ideal", zorder=1.9)
        label = "constant time per node" if study.along == "nodes" else "ideal"
        key.append(Line2D([], [], linestyle=":", color=_GREY, label=label))
    places = sorted({point[0][study.along] for _, line in study.lines for point in line})
    _scale_across(axes, places, study.nodes_per_actor)
    set_apart(axes, lines, places)
    axes.set_xlim(left=max(0, axes.get_xlim()[0]))
    _scale_up(axes, np.concatenate(shown), curves, power != 0 and axes.get_xscale() == "log")
    if len(curves) <= 2 * len(COLOURS) and (power is not None or curves[0].label):
        add_key(axes, key, 2.6)
    return figure_of(axes)


def _scale_across(axes: Axes, places: list[int], nodes_per_actor: float | None) -> None:
    """Ticks stand only at counts that were run, as many as have room."""
    steps = np.diff(places)
    if logarithmic := places[-1] >= 4 * places[0] and steps.max() > steps.min():
        axes.set(xscale="log", xlabel=f"{axes.get_xlabel()} (log scale)")
    spots = np.log(places) if logarithmic else np.array(places, float)
    widest = len(f"{places[-1] * (nodes_per_actor or 1):,.0f}")
    room, ticks, last = np.ptp(spots) * (widest + 1) / 44, [], -np.inf
    for place, spot in zip(places, spots, strict=True):
        if spot - last >= room:
            ticks.append(place)
            last = spot
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.minorticks_off()
    axes.update_datalim([(places[0], 1), (places[-1], 1)], updatey=False)
    axes.autoscale_view()
    if nodes_per_actor:
        top = axes.secondary_xaxis("top")
        top.set_xticks(ticks, [f"{tick * nodes_per_actor:,.0f}" for tick in ticks])
        top.set_xlabel("Nodes")
        top.minorticks_off()


def _scale_up(axes: Axes, shown: NDArray[np.float64], curves: list[_Curve], log: bool) -> None:
    """Logarithmic where that makes proportional growth a straight line, and otherwise from zero."""
    ends = np.concatenate([shown, *(it.low for it in curves), *(it.high for it in curves)])
    bottom = max(np.nanmin(ends), shown.min() / _MAX_STRETCH)
    top = min(np.nanmax(ends), shown.max() * _MAX_STRETCH)
    if log and top >= 4 * bottom:
        axes.set_yscale("log")
        margin = (top / bottom) ** 0.05
        axes.set_ylim(bottom / margin, top * margin)
        steps = (1, 2, 3, 5, 7) if top < 15 * bottom else (1, 2, 5) if top < 500 * bottom else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.minorticks_off()
    else:
        axes.set_ylim(0, 1.08 * top)
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
