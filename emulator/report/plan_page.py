"""A plan's report."""

import os
from pathlib import Path
from typing import Any

from emulator.report import links, page
from emulator.report.plan_figures import draw_convergence, draw_plan
from emulator.report.saving import save
from emulator.results.command_line import command_line
from emulator.results.intervals import rounded
from emulator.results.labels import label_of, scale_of
from emulator.scenario.terrain import TerrainSettings
from emulator.terrain.ground import SMOOTHING_CELLS

_TILES = ("sensors", "coverage", "k_coverage", "cost", "distance_error", "anchors", "usable_share")
_FILES = {
    "layout.csv": "The sensors, as a run takes them",
    "history.csv": "The best score after each iteration",
    "terrain.asc": "The terrain",
}


def build(folder: Path, summary: dict[str, Any]) -> str:
    figure = draw_plan(summary, page.read_maps(folder))
    figures = [links.Picture("The plan", "plan", save(figure, folder / "plan"))]
    history = page.read_numbers(folder / "history.csv")
    if len(history["iteration"]) > 1:
        score = list(history)[-1]
        figure = draw_convergence(score, history["iteration"], history[score])
        figures.append(links.Picture("Convergence", "history", save(figure, folder / "history")))
    sensors = [{"id": id, "x": x, "y": y} for id, (x, y) in enumerate(summary["positions"])]
    results = {
        name: value
        for name, value in summary.items()
        if name not in ("settings", "positions", "notes", "inputs")
    }
    settings = _with_whole_paths(summary["settings"])
    run = command_line("", _run_settings(Path(os.path.abspath(folder)), summary, settings))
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
        files=links.files_in(folder, _FILES),
        commands=[
            links.command("run-layout", "To run this layout", run, folder),
            links.to_repeat(command_line(f"plan {summary['planner']}", settings), folder),
        ],
        details=[
            page.settings_listing("Results", results),
            page.settings_listing("Settings", summary["settings"]),
            page.records_listing("Sensors", sensors, ("id", "x", "y")),
        ],
    )


def _with_whole_paths(settings: dict[str, Any]) -> dict[str, Any]:
    """A plan stores them as they were typed."""
    paths = {name: settings.get(name) for name in ("terrain", "image", "costs")}
    if paths["terrain"] in SMOOTHING_CELLS:
        del paths["terrain"]
    return settings | {
        name: os.path.abspath(path) for name, path in paths.items() if path and os.path.exists(path)
    }


def _run_settings(
    folder: Path, summary: dict[str, Any], settings: dict[str, Any]
) -> dict[str, Any]:
    """Under `flood` the nodes stay where they were planned."""
    run: dict[str, Any] = {"protocol": "flood", "layout": folder / "layout.csv"}
    if summary["planner"] == "airdrop":
        return run | {"protocol": "ade"}
    if summary["planner"] == "grid":
        place = {"field": settings["grid"], "origin": summary["field"][:2]}
        return run | place | {"sensing_range": settings["radius"]}
    names = "terrain", "sensing_range", *TerrainSettings.model_fields
    run |= {name: settings.get(name) for name in names}
    if settings["terrain"] in SMOOTHING_CELLS:
        run |= {"terrain": folder / "terrain.asc", "cell_size": None}
    return run
