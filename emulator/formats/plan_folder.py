"""The files of a plan's `--out` folder."""

from pathlib import Path
from typing import Any

from emulator.formats.esri_grid import write_esri_grid
from emulator.formats.writing import (
    claim_folder,
    thinned,
    to_json,
    write_arrays,
    write_columns,
    write_records,
    write_text,
)
from emulator.planning.plan import Plan
from emulator.projection import lat_lon

_FILES = (
    "summary.json",
    "layout.csv",
    "history.csv",
    "maps.npz",
    "terrain.asc",
    "plan.png",
    "report.html",
)


def claim_plan_folder(folder: Path, force: bool) -> None:
    claim_folder(folder, _FILES, force)


def write_plan(plan: Plan, folder: Path) -> None:
    (folder / "summary.json").unlink(missing_ok=True)
    x, y = plan.positions.T.tolist()
    columns: dict[str, Any] = {"id": range(len(x)), "x": x, "y": y}
    if plan.anchors is not None:
        columns["anchor"] = plan.anchors.astype(int).tolist()
    if plan._projection is not None:
        latitude, longitude = lat_lon(plan._projection, plan.positions).T
        columns |= {"latitude": latitude.tolist(), "longitude": longitude.tolist()}
    write_columns(folder / "layout.csv", columns | plan._columns)
    write_records(folder / "history.csv", plan.history)
    maps = {name: thinned(grid) for name, grid in plan._maps.items()}
    write_arrays(folder / "maps.npz", maps)
    if plan._generated is not None:
        write_esri_grid(folder / "terrain.asc", plan._generated)
    write_text(folder / "summary.json", to_json(plan.summary()) + "\n")
