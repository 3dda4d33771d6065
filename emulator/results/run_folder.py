"""The files of a run's `--out` folder."""

from pathlib import Path
from typing import Any

import numpy as np

from emulator.errors import InputError
from emulator.inputs.projection import lat_lon
from emulator.results import checkpoint_file
from emulator.results.replay_file import write_replay
from emulator.results.result import Result
from emulator.results.summaries import read_summary
from emulator.results.writing import claim_folder, to_json, write_columns, write_records, write_text
from emulator.scenario import Scenario
from emulator.scenario.file import load_scenario, to_toml
from emulator.waiting import waiting
from emulator.world import World

SCENARIO = "run.toml"
_RESULTS = ("summary.json", "metrics.csv", "nodes.csv", "report.html", "map.png", "replay.json")


def claim_run_folder(folder: Path, force: bool) -> None:
    if not force and (folder / checkpoint_file.NAME).exists():
        raise InputError(
            f"{folder} holds an unfinished run: emulate resume finishes it, --force replaces it"
        )
    claim_folder(folder, (*_RESULTS, SCENARIO), force)


def begin_run(scenario: Scenario, folder: Path) -> None:
    for name in ("summary.json", checkpoint_file.NAME):
        (folder / name).unlink(missing_ok=True)
    trace = scenario.trace and scenario.trace.absolute()
    write_text(folder / SCENARIO, to_toml(scenario.replace(trace=trace)))


def unfinished_scenario(folder: Path) -> Scenario:
    if (folder / "summary.json").exists():
        summary = read_summary(folder)
        if summary["kind"] != "run":
            raise InputError(f"{folder} holds a {summary['kind']}: repeat its command instead")
        if summary["complete"]:
            raise InputError(f"the run in {folder} is complete")
    if not (folder / SCENARIO).exists():
        raise InputError(f"{folder} holds no run: there is no {SCENARIO}")
    claim_folder(folder, (), force=True)
    return load_scenario(folder / SCENARIO)


@waiting("Writing the results")
def write_run(result: Result, world: World, folder: Path) -> None:
    # The summary goes last, so a folder that has one is whole.
    (folder / "summary.json").unlink(missing_ok=True)
    write_records(folder / "metrics.csv", result.history)
    columns = _node_columns(result, world)
    write_columns(folder / "nodes.csv", columns)
    write_replay(result, world, columns, folder)
    write_text(folder / "summary.json", to_json(result.summary()) + "\n")
    if result.complete:
        (folder / checkpoint_file.NAME).unlink(missing_ok=True)


def _node_columns(result: Result, world: World) -> dict[str, Any]:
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
    for prefix, points in (("", result.positions), ("est_", result.estimates)):
        if world.projection and not np.isnan(points).all():
            latitude, longitude = lat_lon(world.projection, points).T.tolist()
            extras |= {f"{prefix}latitude": latitude, f"{prefix}longitude": longitude}
    if result.scenario.faults or any(role.battery for role in world.network.roles):
        extras["alive"] = result.alive.astype(int).tolist()
    if result.energy is not None:
        extras["energy"] = result.energy.tolist()
    names = dict.fromkeys(name for report in result.reports for name in report)
    for name, values in _later_columns(result).items():
        while name in names:
            name = f"measured_{name}"
        extras[name] = values
    for name in names:
        if name not in ("est_x", "est_y"):
            heading = name
            while heading in columns or heading in extras:
                heading = f"reported_{heading}"
            columns[heading] = [report.get(name) for report in result.reports]
    return columns | extras


def _later_columns(result: Result) -> dict[str, list[Any]]:
    """Protocols could report these names before we had them, so they keep them."""
    columns: dict[str, list[Any]] = {"group": result.groups} if any(result.groups) else {}
    for state, joules in (result.energy_by_state or {}).items():
        columns[f"energy_{state}"] = joules.tolist()
    if result.duty_cycle is not None:
        columns["duty_cycle"] = result.duty_cycle.tolist()
    return columns
