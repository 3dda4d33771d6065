"""Reads a results folder back. It runs no code from it, and needs none of its input files."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from emulator.errors import InputError
from emulator.loading.csv_files import fields_from_csv, read_records
from emulator.report.page import read_maps
from emulator.results import npz_file
from emulator.results.earlier_results import SCENARIO
from emulator.results.events_file import read_events
from emulator.results.map_data import StoredMapData
from emulator.results.over_time import read_time_series
from emulator.results.plan import Plan
from emulator.results.result import Result
from emulator.results.summaries import read_summary
from emulator.scenario import EXECUTION, Scenario, given_tables
from emulator.scenario.file import read_settings
from emulator.scenario.text import read_text
from emulator.studies.sweeping import Sweep
from nodes.message import ProtocolError
from nodes.node import Field

_OF_A_RUN = (
    *("digest", "complete", "ended_by", "error", "metrics", "notes", "inputs", "actors"),
    *("wall_seconds", "actor_seconds", "windows", "resources", "recoveries"),
)
_OF_A_SWEEP = (
    *("varied", "seeds", "runs", "means", "failed", "complete", "nodes_per_actor"),
    *("machine", "versions", "notes", "inputs", "statistic", "baseline", "differences", "labels"),
)
_OF_A_PLAN = ("planner", "settings", "complete", "notes", "inputs")
_NO_METRICS = {*_OF_A_PLAN, "format", "kind", "method", "seed", "sensors", "field", "positions"}
_ERRORS_OF_DAMAGED_FILES = (
    LookupError,
    ValueError,
    TypeError,
    EOFError,
    zipfile.BadZipFile,
    ProtocolError,
)


def load(folder: str | os.PathLike[str], /) -> Any:
    """The `Result`, `Sweep` or `Plan` that `out` or `--out` has stored in a folder."""
    folder = Path(folder)
    summary = read_summary(folder)
    if summary["kind"] == "reproduction":
        raise InputError(f"{folder} holds a reproduction: its figures are in its summary.json")
    try:
        return {"run": _run, "sweep": _sweep, "plan": _plan}[summary["kind"]](folder, summary)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    except _ERRORS_OF_DAMAGED_FILES as error:
        raise InputError(f"the results in {folder} are damaged: {error!r:.100}") from None


def _picked(summary: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """An earlier version may have stored fewer."""
    return {name: summary[name] for name in names if name in summary}


def _scenario(folder: Path, settings: dict[str, Any]) -> Scenario:
    settings = {name: value for name, value in settings.items() if value is not None}
    for setting in given_tables.SETTINGS:
        name = settings.get(setting, "")
        if given_tables.NAME.fullmatch(name) and (folder / name).exists():
            text = (folder / name).read_bytes().decode()
            settings[setting] = given_tables.GivenTable(setting, text)
    return Scenario(**settings)


def _run(folder: Path, summary: dict[str, Any]) -> Result:
    stored = read_settings(folder / SCENARIO) if (folder / SCENARIO).exists() else {}
    execution = {name: stored[name] for name in EXECUTION & stored.keys()}
    if summary["backend"] != execution.get("backend"):  # it was resumed on the other
        execution |= {"backend": summary["backend"], "address": None}
    scenario = _scenario(folder, summary["scenario"] | execution)
    replay = json.loads(read_text(folder / "replay.json", 100))
    if (folder / npz_file.NAME).exists():
        fields, links = npz_file.read_npz(folder)
    else:
        has_heights = len(replay["positions"][0][0]) > 2
        fields, links = fields_from_csv(folder, scenario, summary["metrics"], has_heights), None
    if len(fields["labels"]) != summary["nodes"]:
        raise ValueError(f"{len(fields['labels']):,} of {summary['nodes']:,} nodes are there")
    return Result(
        scenario=scenario,
        **_picked(summary, _OF_A_RUN) | fields,
        power_events=read_events(folder),
        _map_data=StoredMapData(replay, read_maps(folder) if scenario.terrain else {}, links),
        _made_on={name: summary.get(name) for name in ("machine", "versions")},
    )


def _sweep(folder: Path, summary: dict[str, Any]) -> Sweep:
    scenario = _scenario(folder, summary["scenario"])
    fields = _picked(summary, _OF_A_SWEEP) | {"plotted": summary.get("plot", [])}
    fields |= {"_units": summary.get("units", {}), "_shares": summary.get("shares", [])}
    return Sweep(scenario=scenario, **fields, _time_series=read_time_series(folder))


def _plan(folder: Path, summary: dict[str, Any]) -> Plan:
    sensors = read_records(folder / "layout.csv")
    columns = {name: [row[name] for row in sensors] for name in sensors[0]}
    return Plan(
        **_picked(summary, _OF_A_PLAN),
        positions=np.array(summary["positions"]),
        anchors=np.array(columns["anchor"], bool) if "anchor" in columns else None,
        metrics={name: value for name, value in summary.items() if name not in _NO_METRICS},
        history=read_records(folder / "history.csv"),
        _field=Field(*summary["field"]),
        _maps=read_maps(folder),
        _columns={it: columns[it] for it in columns if it not in ("id", "x", "y", "anchor")},
    )
