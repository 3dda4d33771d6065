"""A sweep's report."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulator.report import page
from emulator.report.scaling_figures import draw_scaling
from emulator.report.style import COLOURS, chart, literal, marker_of, new_figure, save, series_name
from emulator.results.command_line import command_line
from emulator.results.means import SPLIT, add_speed_up, means_of, table_of, telling_metrics

_MOST_PLOTS = 6
_MOST_BARS = 24
_SHARES = ("coverage", "delivery_ratio")
_Record = dict[str, Any]


def build(folder: Path, summary: dict[str, Any]) -> str:
    varied, means, runs, seeds = (summary[name] for name in ("varied", "means", "runs", "seeds"))
    if "machine" not in summary and "actors" in varied:  # stored when speed-up was a mean of ratios
        add_speed_up(runs, list(varied))
        means = means_of(runs, list(varied))
    metrics = telling_metrics(means)
    (folder / "figures").mkdir(exist_ok=True)
    figures = [
        (caption, save(figure, folder / "figures" / re.sub(r"\W", "_", name)[:80]))
        for name, caption, figure in _figures(varied, runs, means, metrics)
    ]
    each = summary.get("nodes_per_actor")
    asked = {name: values for name, values in varied.items() if not (each and name == "nodes")}
    counted = seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    settings = summary["scenario"] | {"vary": asked if counted else asked | {"seed": seeds}}
    settings |= {"nodes": None, "nodes_per_actor": each} if each else {}
    settings |= {"seed": seeds[0] or None, "seeds": len(seeds)} if counted else {}
    shown = [
        *varied,
        "seed",
        "status",
        *metrics[:_MOST_PLOTS],
        *["error"] * bool(summary["failed"]),
    ]
    return page.render(
        "page.html",
        title=f"Sweep over {' and '.join(varied) or 'seeds'}",
        subtitle=f"{len(runs):,} runs · {len(seeds):,} seeds · means with 95% intervals"
        + ("" if summary["complete"] else " · INCOMPLETE"),
        notes=[f"{summary['failed']:,} cases failed; see the runs below."] * bool(summary["failed"])
        + summary.get("notes", []),
        figures=figures,
        listings=[page.Listing("Means", table_of(means, list(varied), metrics[:10]))],
        command=command_line("sweep", settings),
        details=[
            page.records_listing("Runs", runs, shown),
            page.settings_listing("Scenario", summary["scenario"]),
            *page.machine_listings(summary),
        ],
    )


def _figures(
    varied: dict[str, list[Any]], runs: list[_Record], means: list[_Record], metrics: list[str]
) -> Iterator[tuple[str, str, Figure]]:
    """Each with its file name and caption."""
    scaling = list(draw_scaling(runs, list(varied)))
    on_actors = SPLIT[0] in metrics
    if not (on_actors and scaling):
        for name in [name for name in metrics if name not in SPLIT][:_MOST_PLOTS]:
            signed = any((run.get(name) or 0) < 0 for run in runs)
            yield name, page.label_of(name), _draw_metric(name, varied, means, signed)
    yield from scaling
    if on_actors:
        yield "time_split", "Time split", _draw_split(varied, means)


def _is_numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _draw_metric(
    metric: str, varied: dict[str, list[Any]], means: list[_Record], signed: bool
) -> Figure:
    """Against the varied number with the most values; all else that is varied makes the series."""
    ranked = sorted(
        varied, key=lambda it: (it != "actors", not _is_numeric(varied[it]), -len(varied[it]))
    )
    across = next((name for name in ranked if len(varied[name]) > 1), "")
    values = varied.get(across, ["all runs"])
    numeric, others = _is_numeric(values), [name for name in varied if name != across]
    series: dict[str, list[_Record]] = {}
    for row in (row for row in means if row["metric"] == metric):
        series.setdefault(series_name(row, others), []).append(row)
    axes = chart(figure := new_figure(4.8, 3.4), across, page.label_of(metric))
    least = -np.inf if signed else 0  # an interval may pass what can be
    most = 100 if metric in _SHARES else np.inf
    for index, (label, rows) in enumerate(series.items()):
        places = [
            row[across] if numeric else values.index(row.get(across, values[0])) for row in rows
        ]
        x = np.array(places) + (0 if numeric else 0.5 * ((index + 0.5) / len(series) - 0.5))
        mean, low, high = (
            np.array([row[it] for row in rows], float) * page.scale_of(metric)
            for it in ("mean", "low", "high")
        )
        low, high = low.clip(min=np.minimum(least, mean)), high.clip(max=np.maximum(most, mean))
        order, marker = x.argsort(), marker_of(index)
        look: _Record = {
            "marker": marker,
            "linestyle": "-" if numeric else "",
            "capsize": 3,
            "markersize": 5,
        }
        bars = (mean - low)[order], (high - mean)[order]
        axes.errorbar(x[order], mean[order], bars, label=literal(label), **look)
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, least), min(top, most + 0.3))
    _label_across(axes, values, numeric)
    if len(series) <= 2 * len(COLOURS) and others:
        axes.legend(frameon=False, fontsize=8)
    return figure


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


def _draw_split(varied: dict[str, list[Any]], means: list[_Record]) -> Figure:
    axes = chart(figure := new_figure(4.8, 3.4), "Time of the average actor (s)", "")
    left = np.zeros(1)
    for part in SPLIT:
        rows = [row for row in means if row["metric"] == part][:_MOST_BARS]
        widths = np.array([max(0, row["mean"]) for row in rows])
        axes.barh(range(len(rows)), widths, left=left, label=part.removesuffix("_seconds"))
        left = left + widths
    names = [literal(series_name(row, varied)) for row in rows]
    axes.set_yticks(range(len(rows)), names, fontsize=8)
    figure.set_figheight(max(3.4, 1 + 0.17 * len(rows)))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
