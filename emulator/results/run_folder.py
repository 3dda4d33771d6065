"""The files of a run's `--out` folder."""

from pathlib import Path

from emulator.errors import InputError
from emulator.results import checkpoint_file
from emulator.results.earlier_results import (
    SCENARIO,
    refuse_other_kinds,
    remove_figures,
    remove_results,
)
from emulator.results.events_file import write_events
from emulator.results.map_data import LiveMapData
from emulator.results.node_table import node_columns
from emulator.results.npz_file import write_npz
from emulator.results.replay_file import write_replay
from emulator.results.result import Result
from emulator.results.summaries import read_summary
from emulator.results.writing import (
    claim_folder,
    keep_tables,
    to_json,
    write_columns,
    write_records,
    write_text,
)
from emulator.scenario import Scenario
from emulator.scenario.file import load_scenario, to_toml
from emulator.status import waiting

_RESULTS = ("summary.json", "metrics.csv", "nodes.csv", "report.html", "map.png", "replay.json")


def claim_run_folder(folder: Path, force: bool) -> None:
    if not force and (folder / checkpoint_file.NAME).exists():
        raise InputError(
            f"{folder} holds an unfinished run: emulate resume finishes it, --force replaces it"
        )
    claim_folder(folder, (*_RESULTS, SCENARIO), force)
    if not force:
        refuse_other_kinds(folder, "run")


def begin_run(scenario: Scenario, folder: Path) -> None:
    """All paths must be absolute."""
    remove_results(folder, "run", [scenario])
    (folder / "summary.json").unlink(missing_ok=True)
    keep_tables(scenario, folder)
    write_scenario(scenario, folder)


def write_scenario(scenario: Scenario, folder: Path) -> None:
    write_text(folder / SCENARIO, to_toml(scenario, folder))


def unfinished_scenario(folder: Path) -> Scenario:
    if (folder / "summary.json").exists():
        summary = read_summary(folder)
        if summary["kind"] != "run":
            raise InputError(f"{folder} holds a {summary['kind']}: repeat its command instead")
        if summary["complete"]:
            raise InputError(f"the run in {folder} is complete")
    if not (folder / SCENARIO).exists():
        raise InputError(f"{folder} holds no run: there is no {SCENARIO}")
    return load_scenario(folder / SCENARIO)


@waiting("Writing the results")
def write_run(result: Result, folder: Path) -> None:
    map_data = result._map_data
    assert isinstance(map_data, LiveMapData)
    # The summary goes last, so a folder that has one is whole.
    (folder / "summary.json").unlink(missing_ok=True)
    remove_figures(folder, "run")
    write_records(folder / "metrics.csv", result.history)
    columns = node_columns(result)
    write_columns(folder / "nodes.csv", columns)
    write_events(result, folder)
    write_replay(result, map_data.world, map_data.buffer, columns, folder)
    write_npz(result, map_data.links_to_keep(result), folder)
    write_text(folder / "summary.json", to_json(result.summary()) + "\n")
    if result.complete:
        (folder / checkpoint_file.NAME).unlink(missing_ok=True)
