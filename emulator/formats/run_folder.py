"""The files of a run's `--out` folder."""

from pathlib import Path
from typing import Any

from emulator.formats.writing import claim_folder, to_json, write_columns, write_records, write_text
from emulator.result import Result

_FILES = ("summary.json", "metrics.csv", "nodes.csv")


def claim_run_folder(folder: Path, force: bool) -> None:
    claim_folder(folder, _FILES, force)


def write_run(result: Result, folder: Path) -> None:
    # The summary goes last, so a folder that has one is whole.
    (folder / "summary.json").unlink(missing_ok=True)
    write_records(folder / "metrics.csv", result.history)
    write_columns(folder / "nodes.csv", _node_columns(result))
    write_text(folder / "summary.json", to_json(result.summary()) + "\n")


def _node_columns(result: Result) -> dict[str, Any]:
    end, start = result.positions.T.tolist(), result.start_positions.T.tolist()
    columns = {
        "id": range(len(result.labels)),
        "label": result.labels,
        "x": end[0],
        "y": end[1],
        "start_x": start[0],
        "start_y": start[1],
        "anchor": result.anchors.astype(int).tolist(),
        "est_x": result.estimates[:, 0].tolist(),
        "est_y": result.estimates[:, 1].tolist(),
    }
    extras: dict[str, Any] = {"z": end[2]} if len(end) > 2 else {}
    if result.scenario.faults or result.scenario.battery:
        extras["alive"] = result.alive.astype(int).tolist()
    if result.energy is not None:
        extras["energy"] = result.energy.tolist()
    names = dict.fromkeys(name for report in result.reports for name in report)
    for name in names:
        if name not in ("est_x", "est_y"):
            heading = name
            while heading in columns or heading in extras:
                heading = f"reported_{heading}"
            columns[heading] = [report.get(name) for report in result.reports]
    return columns | extras
