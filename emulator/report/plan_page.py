"""A plan's report."""

from pathlib import Path
from typing import Any

from emulator.report import page
from emulator.report.plan_figures import draw_convergence, draw_plan
from emulator.report.saving import save
from emulator.results.command_line import command_line
from emulator.results.intervals import rounded
from emulator.results.labels import label_of, scale_of

_TILES = ("sensors", "coverage", "k_coverage", "cost", "distance_error", "anchors", "usable_share")


def build(folder: Path, summary: dict[str, Any]) -> str:
    figures = [("The plan", save(draw_plan(summary, page.read_maps(folder)), folder / "plan"))]
    history = page.read_numbers(folder / "history.csv")
    if len(history["iteration"]) > 1:
        score = list(history)[-1]
        figure = draw_convergence(score, history["iteration"], history[score])
        figures.append(("Convergence", save(figure, folder / "history")))
    sensors = [{"id": id, "x": x, "y": y} for id, (x, y) in enumerate(summary["positions"])]
    results = {
        name: value
        for name, value in summary.items()
        if name not in ("settings", "positions", "notes", "inputs")
    }
    return page.render(
        "page.html",
        title=f"{summary['planner'].capitalize()} plan by {summary['method']}",
        subtitle=f"seed {summary['seed']}" + ("" if summary["complete"] else " · INCOMPLETE"),
        tiles=[
            (label_of(name), rounded(summary[name] * scale_of(name), 4))
            for name in _TILES
            if summary.get(name) is not None
        ],
        inputs=summary.get("inputs", ()),
        notes=summary.get("notes", ()),
        figures=figures,
        command=command_line(f"plan {summary['planner']}", summary["settings"]),
        details=[
            page.settings_listing("Results", results),
            page.settings_listing("Settings", summary["settings"]),
            page.records_listing("Sensors", sensors, ("id", "x", "y")),
        ],
    )
