"""A sweep's report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from emulator.report import page
from emulator.report.saving import file_stem, save
from emulator.report.scaling_figures import draw_scaling
from emulator.report.sweep_figures import MAX_SERIES, draw_metric, draw_over_time, draw_split
from emulator.results.command_line import command_line
from emulator.results.labels import check_plots, label_of
from emulator.results.means import (
    SPLIT,
    Record,
    add_speed_up,
    means_of,
    picked,
    table_of,
    telling_metrics,
)
from emulator.results.over_time import Band, read_bands

_MAX_PLOTS = 6
_MAX_COURSES = 3


def build(folder: Path, summary: dict[str, Any]) -> str:
    varied, means, runs, seeds = (summary[name] for name in ("varied", "means", "runs", "seeds"))
    if "machine" not in summary and "actors" in varied:  # stored when speed-up was a mean of ratios
        add_speed_up(runs, list(varied))
        means = means_of(runs, list(varied))
    check_plots(plot := summary.get("plot", []), {row["metric"] for row in means})
    metrics = picked(plot, means) or telling_metrics(means)
    (folder / "figures").mkdir(exist_ok=True)
    figures: dict[str, tuple[str, str]] = {}
    for name, caption, figure in _figures(summary | {"means": means}, metrics, read_bands(folder)):
        stem = file_stem(name, figures)
        figures[stem] = caption, save(figure, folder / "figures" / stem)
    each = summary.get("nodes_per_actor")
    asked = {name: values for name, values in varied.items() if not (each and name == "nodes")}
    counted = seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    settings = summary["scenario"] | {"vary": asked if counted else asked | {"seed": seeds}}
    settings |= {"nodes": None, "nodes_per_actor": each} if each else {}
    settings |= {"seed": seeds[0] or None, "seeds": len(seeds)} if counted else {}
    settings |= {"plot": (";" if "," in "".join(plot) else ",").join(plot) or None}
    shown = [
        *varied,
        "seed",
        "status",
        *metrics[:_MAX_PLOTS],
        *["error"] * bool(summary["failed"]),
    ]
    table = table_of(means, list(varied), metrics if plot else metrics[:10])
    per_hop = "delivery_ratio is per hop, not end to end."
    return page.render(
        "page.html",
        title=f"Sweep over {' and '.join(varied) or 'seeds'}",
        subtitle=f"{len(runs):,} runs · {len(seeds):,} seeds · means with 95% intervals"
        + ("" if summary["complete"] else " · INCOMPLETE"),
        inputs=summary.get("inputs", ()),
        notes=[f"{summary['failed']:,} cases failed; see the runs below."] * bool(summary["failed"])
        + summary.get("notes", [])
        + [f"Plots over time show the first {MAX_SERIES} combinations; over_time.csv has all."]
        * (len(table) > MAX_SERIES + 1 and any(it.endswith("_over_time") for it in figures)),
        figures=list(figures.values()),
        listings=[page.Listing("Means", table, per_hop * ("delivery_ratio" in table[0]))],
        command=command_line("sweep", settings),
        details=[
            page.records_listing("Runs", runs, shown),
            page.settings_listing("Scenario", summary["scenario"]),
            *page.machine_listings(summary),
        ],
    )


def _figures(
    summary: Record, metrics: list[str], bands: list[Band]
) -> Iterator[tuple[str, str, Figure]]:
    """Each with its file name and caption."""
    varied, means, runs = (summary[name] for name in ("varied", "means", "runs"))
    asked = bool(summary.get("plot"))
    scaling = [] if asked else list(draw_scaling(runs, list(varied)))
    on_actors = not asked and SPLIT[0] in metrics
    if not (on_actors and scaling):
        drawn = metrics if asked else [name for name in metrics if name not in SPLIT][:_MAX_PLOTS]
        for name in drawn:
            yield name, label_of(name), draw_metric(name, varied, means, runs)
        changing = {band.metric for band in bands}
        if not asked and any(row["metric"] == "network_lifetime" for row in means):
            drawn = ["live_nodes", *drawn]
        courses = [name for name in drawn if name in changing]
        for name in courses if asked else courses[: _MAX_COURSES + ("live_nodes" in courses)]:
            own = [band for band in bands if band.metric == name][:MAX_SERIES]
            yield f"{name}_over_time", f"{label_of(name)}, over time", draw_over_time(name, own)
    yield from scaling
    if on_actors:
        yield "time_split", "Time split", draw_split(varied, means)
