"""The files of a plan's `--out` folder."""

from pathlib import Path
from typing import Any

import numpy as np

from emulator.inputs.projection import lat_lon
from emulator.results.earlier_results import refuse_other_kinds
from emulator.results.plan import Plan
from emulator.results.writing import (
    atomically,
    claim_folder,
    thinned,
    to_json,
    write_arrays,
    write_columns,
    write_records,
    write_text,
)
from emulator.terrain.ground import Terrain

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
    if not force:
        refuse_other_kinds(folder, "plan")


def sensor_columns(plan: Plan) -> dict[str, Any]:
    x, y = plan.positions.T.tolist()
    columns: dict[str, Any] = {"id": range(len(x)), "x": x, "y": y}
    if plan.anchors is not None:
        columns["anchor"] = plan.anchors.astype(int).tolist()
    if plan._projection is not None:
        latitude, longitude = lat_lon(plan._projection, plan.positions).T
        columns |= {"latitude": latitude.tolist(), "longitude": longitude.tolist()}
    return columns | plan._columns


def write_plan(plan: Plan, folder: Path) -> None:
    (folder / "summary.json").unlink(missing_ok=True)
    write_columns(folder / "layout.csv", sensor_columns(plan))
    write_records(folder / "history.csv", plan.history)
    maps = {name: thinned(grid) for name, grid in plan._maps.items()}
    write_arrays(folder / "maps.npz", maps)
    if plan._generated is not None:
        _write_esri_grid(folder / "terrain.asc", plan._generated)
    write_text(folder / "summary.json", to_json(plan.summary()) + "\n")


def _write_esri_grid(path: Path, terrain: Terrain) -> None:
    """For a terrain with square cells and no gaps."""
    rows, columns = terrain.heights.shape
    header = (
        f"ncols {columns}\nnrows {rows}\nxllcorner {terrain.origin[0]}\n"
        f"yllcorner {terrain.origin[1]}\ncellsize {terrain.cell_size[0]}"
    )
    with atomically(path) as draft:
        np.savetxt(draft, terrain.heights[::-1], "%.17g", header=header, comments="")
