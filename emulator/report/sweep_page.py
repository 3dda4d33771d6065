"""A sweep's report."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulator.report import page
from emulator.report.style import COLOURS, chart, literal, new_figure, save
from emulator.results.command_line import command_line
from emulator.results.means import SPLIT, table_of, telling_metrics

_MOST_PLOTS = 6
_MARKERS = "osD^vPX*"
_Record = dict[str, Any]


def build(folder: Path, summary: dict[str, Any]) -> str:
    varied, means, runs, seeds = (summary[name] for name in ("varied", "means", "runs", "seeds"))
    metrics = telling_metrics(means)
    drawn = {
        name: _draw_metric(name, varied, means)
        for name in [name for name in metrics if name not in SPLIT][:_MOST_PLOTS]
    }
    if "speed_up" in metrics:
        drawn["time_split"] = _draw_split(varied, means)
    (folder / "figures").mkdir(exist_ok=True)
    figures = [
        (page.label_of(name), save(figure, folder / "figures" / re.sub(r"\W", "_", name)[:80]))
        for name, figure in drawn.items()
    ]
    counted = seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    settings = summary["scenario"] | {"vary": varied if counted else varied | {"seed": seeds}}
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
        notes=[f"{summary['failed']:,} cases failed; see the runs below."]
        * bool(summary["failed"]),
        figures=figures,
        listings=[page.Listing("Means", table_of(means, list(varied), metrics[:8]))],
        command=command_line("sweep", settings),
        details=[
            page.records_listing("Runs", runs, shown),
            page.settings_listing("Scenario", summary["scenario"]),
        ],
    )


def _is_numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _draw_metric(metric: str, varied: dict[str, list[Any]], means: list[_Record]) -> Figure:
    """Against the varied number with the most values; all else that is varied makes the series."""
    ranked = sorted(
        varied, key=lambda it: (it != "actors", not _is_numeric(varied[it]), -len(varied[it]))
    )
    across = next((name for name in ranked if len(varied[name]) > 1), "")
    values = varied.get(across, ["all runs"])
    numeric, others = _is_numeric(values), [name for name in varied if name != across]
    series: dict[str, list[_Record]] = {}
    for row in (row for row in means if row["metric"] == metric):
        named = (str(row[it]) if isinstance(row[it], str) else f"{it} {row[it]}" for it in others)
        series.setdefault(", ".join(named), []).append(row)
    axes = chart(figure := new_figure(4.8, 3.4), across, page.label_of(metric))
    for index, (label, rows) in enumerate(series.items()):
        places = [
            row[across] if numeric else values.index(row.get(across, values[0])) for row in rows
        ]
        x = np.array(places) + (0 if numeric else 0.5 * ((index + 0.5) / len(series) - 0.5))
        mean, high = (
            np.array([row[it] for row in rows], float) * page.scale_of(metric)
            for it in ("mean", "high")
        )
        order, marker = x.argsort(), _MARKERS[(index + index // 8) % 8]
        look: _Record = {
            "marker": marker,
            "linestyle": "-" if numeric else "",
            "capsize": 3,
            "markersize": 5,
        }
        axes.errorbar(x[order], mean[order], (high - mean)[order], label=literal(label), **look)
    if metric == "speed_up" and numeric:
        ends = np.array([min(values), max(values)])
        axes.plot(ends, ends / ends[0], ":", color="grey", label="ideal")
    if metric in ("coverage", "delivery_ratio"):  # an interval may reach beyond what can be
        axes.set_ylim(top=min(axes.get_ylim()[1], 100.3))
    _label_across(axes, values, numeric)
    if len(series) <= 2 * len(COLOURS) and (others or metric == "speed_up"):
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
    axes = chart(figure := new_figure(4.8, 3.4), "Seconds of the average actor", ", ".join(varied))
    left = np.zeros(1)
    for part in SPLIT:
        rows = [row for row in means if row["metric"] == part][:24]
        widths = np.array([row["mean"] for row in rows])
        axes.barh(range(len(rows)), widths, left=left, label=part.removesuffix("_seconds"))
        left = left + widths
    names = [literal(", ".join(str(row[name]) for name in varied)) for row in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
