"""A sweep's report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from emulator.report import links, page
from emulator.report.saving import file_stem, save
from emulator.report.scaling_figures import draw_scaling
from emulator.report.sweep_figures import (
    MAX_SERIES,
    draw_difference,
    draw_metric,
    draw_over_time,
    draw_split,
)
from emulator.results.command_line import command_line
from emulator.results.labels import check_plots, label_of
from emulator.results.means import (
    SPLIT,
    Record,
    add_speed_up,
    key_metrics,
    means_of,
    picked,
)
from emulator.results.over_time import TimeSeries, read_time_series
from emulator.results.sweep_labels import SweepLabels
from emulator.results.sweep_tables import table_of

_MAX_PLOTS = 6
_MAX_OVER_TIME = 3
_FILES = {
    "means.csv": "Each metric of each combination, with its interval",
    "differences.csv": "The differences from the baseline",
    "runs.csv": "A row for each run",
    "over_time.csv": "The metrics over time",
}


def build(folder: Path, summary: dict[str, Any]) -> str:
    varied, means, runs, seeds = (summary[name] for name in ("varied", "means", "runs", "seeds"))
    if "machine" not in summary and "actors" in varied:  # stored when speed-up was a mean of ratios
        add_speed_up(runs, list(varied))
        means = means_of(runs, list(varied))
    check_plots(plot := summary.get("plot", []), {row["metric"] for row in means})
    metrics = picked(plot, means) or key_metrics(means)
    (folder / "figures").mkdir(exist_ok=True)
    figures: dict[str, links.Picture] = {}
    for name, caption, figure in _figures(
        summary | {"means": means}, metrics, read_time_series(folder)
    ):
        stem = file_stem(name, figures)
        path = f"figures/{stem}"
        figures[stem] = links.Picture(caption, path, save(figure, folder / path))
    each = summary.get("nodes_per_actor")
    asked = {name: values for name, values in varied.items() if not (each and name == "nodes")}
    counted = seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    settings = summary["scenario"] | {"vary": asked if counted else asked | {"seed": seeds}}
    settings |= {"nodes": None, "nodes_per_actor": each} if each else {}
    settings |= {"seed": seeds[0] or None, "seeds": len(seeds)} if counted else {}
    settings |= {"plot": (";" if "," in "".join(plot) else ",").join(plot) or None}
    labels = SweepLabels.of(summary)
    settings |= {"statistic": "median"} if labels.statistic == "median" else {}
    settings |= {"baseline": labels.baseline, "labels": labels.given}
    shown = [*varied, "seed", "status", *metrics[:_MAX_PLOTS]]
    notes = list(summary.get("notes", []))
    if summary["failed"]:
        shown.append("error")
        notes.insert(0, f"{summary['failed']:,} cases failed; see the runs below.")
    table = table_of(means, list(varied), metrics if plot else metrics[:11], labels)
    if len(table) > MAX_SERIES + 1 and any(it.endswith("_over_time") for it in figures):
        notes.append(
            f"Plots over time show the first {MAX_SERIES} combinations; over_time.csv has all."
        )
    remark = "delivery_ratio is per hop, not end to end." if "delivery_ratio" in table[0] else ""
    listings = [page.Listing(f"{labels.statistic.capitalize()}s", table, remark)]
    if compared := picked(table[0][len(varied) :], summary.get("differences", [])):
        rows = table_of(summary["differences"], list(varied), compared, labels, of_differences=True)
        title = f"Differences from {labels.baseline_name()}, seed by seed"
        listings.append(page.Listing(title, rows))
    return page.render(
        "page.html",
        title=f"Sweep over {' and '.join(varied) or 'seeds'}",
        subtitle=f"{len(runs):,} runs · {len(seeds):,} seeds · "
        + f"{labels.statistic}s with 95% intervals"
        + ("" if summary["complete"] else " · INCOMPLETE"),
        inputs=summary.get("inputs", ()),
        notes=notes,
        figures=list(figures.values()),
        listings=listings,
        files=links.files_in(folder, _FILES),
        commands=[links.to_repeat(command_line("sweep", settings), folder)],
        details=[
            page.records_listing("Runs", runs, shown),
            page.settings_listing("Scenario", summary["scenario"]),
            *page.machine_listings(summary),
        ],
    )


def _figures(
    summary: Record, metrics: list[str], curves: list[TimeSeries]
) -> Iterator[tuple[str, str, Figure]]:
    """Each with its file name and caption."""
    varied, means, runs = (summary[name] for name in ("varied", "means", "runs"))
    asked, labels = bool(summary.get("plot")), SweepLabels.of(summary)
    scaling = [] if asked else list(draw_scaling(runs, list(varied), labels))
    on_actors = not asked and SPLIT[0] in metrics
    if not (on_actors and scaling):
        drawn = metrics if asked else [name for name in metrics if name not in SPLIT][:_MAX_PLOTS]
        for name in drawn:
            yield name, label_of(name), draw_metric(name, varied, means, runs, None, labels)
            if picked([name], differences := summary.get("differences", [])):
                figure = draw_difference(name, differences, labels)
                yield f"{name}_difference", f"{label_of(name)}, difference", figure
        changing = {curve.metric for curve in curves}
        if not asked and any(row["metric"] == "network_lifetime" for row in means):
            drawn = ["live_nodes", *drawn]
        over_time = [name for name in drawn if name in changing]
        if not asked:
            limit = _MAX_OVER_TIME + 1 if "live_nodes" in over_time else _MAX_OVER_TIME
            over_time = over_time[:limit]
        for name in over_time:
            own = [curve for curve in curves if curve.metric == name][:MAX_SERIES]
            figure = draw_over_time(name, own, None, labels)
            yield f"{name}_over_time", f"{label_of(name)}, over time", figure
    yield from scaling
    if on_actors:
        yield "time_split", "Time split", draw_split(labels, means)
