"""Studies: one scenario, run with several values of some settings and with several seeds."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from emulator.errors import InputError, Interrupted
from emulator.interactive.progress import Bar
from emulator.report import write_report
from emulator.resources import PEAK
from emulator.results.display import counted
from emulator.results.labels import check_plots, plot_names
from emulator.results.locks import locked_folder
from emulator.results.sweep_folder import SweepFolder
from emulator.results.writing import keep_tables
from emulator.running import changed
from emulator.scenario import Scenario, given_tables
from emulator.studies.sweeping.analysis import Analysis, analysis_of
from emulator.studies.sweeping.cases import Case, list_cases
from emulator.studies.sweeping.notes import outdated_notes
from emulator.studies.sweeping.result import Sweep
from emulator.studies.sweeping.runner import outcomes
from emulator.studies.sweeping.tables import gather

__all__ = ["Sweep", "execute", "sweep"]


def sweep(
    scenario: Scenario | None = None,
    /,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 1,
    nodes_per_actor: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    plot: str | Iterable[str] | None = None,
    statistic: Literal["mean", "median"] = "mean",
    baseline: Mapping[str, Any] | None = None,
    labels: Mapping[Any, str] | None = None,
    **changes: Any,
) -> Sweep:
    """Run each combination of the values in `vary`, whose keys are settings or parameters.

    `seeds` is a list, or a count from the scenario's seed. Cases that `out` holds are skipped.
    `nodes_per_actor` makes the nodes grow with the varied `actors`, for a study of weak scaling.
    `plot` names the metrics that the report in `out` draws, as their `statistic` over the seeds.
    `baseline`, such as `{"protocol": "ade"}`, gives the others' paired differences from it.
    `labels` names varied values, settings and metrics in the figures, as in `{"coop": "Ours"}`.
    """
    if nodes_per_actor is not None and changes.get("nodes") is not None:
        raise InputError("give either nodes or nodes_per_actor, not both")
    if (plots := plot_names(plot)) and not out:
        raise InputError("plot needs out, the folder for the figures")
    base = changed(scenario, changes)
    cases = list_cases(base, _with_named_tables(vary or {}), seeds, nodes_per_actor)
    analysis = analysis_of(cases, plots, statistic, baseline, labels)
    folder = Path(out) if out else None
    with PEAK.kept(), Bar() as bar, locked_folder(folder):
        bar.say(f"starting {counted(len(cases), 'case')}")
        return execute(base, cases, folder, force, bar.update, nodes_per_actor, analysis, _warn)


def _with_named_tables(vary: Mapping[str, Iterable[Any]]) -> Mapping[str, Iterable[Any]]:
    """The results show a layout or links that are data by the name of their file."""
    named = dict(vary)
    for name in given_tables.SETTINGS:
        if isinstance(values := vary.get(name), Iterable) and not isinstance(values, str):
            named[name] = [
                it if isinstance(it, str) else getattr(Scenario(**{name: it}), name)
                for it in values
            ]
    return named


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def execute(
    base: Scenario,
    cases: list[Case],
    out: Path | None,
    force: bool,
    on_progress: Callable[[float, str], None],
    nodes_per_actor: int | None,
    analysis: Analysis,
    warn: Callable[[str], None],
) -> Sweep:
    codes, scenarios = {case.key: case.code for case in cases}, (it.scenario for it in cases)
    folder = out and SweepFolder(out, codes, force, scenarios)
    records = dict(folder.finished) if folder else {}
    if outdated := list(outdated_notes(list(records.values()))):
        warn(outdated[0])
    interrupted = False
    try:
        missing = [case for case in cases if case.key not in records]
        with contextlib.closing(outcomes(missing)) as ending:
            for case, record in ending:
                records[case.key] = record
                if folder:
                    folder.add(case.key, record | {"code": case.code})
                on_progress(len(records) / len(cases), f"{len(records):,} of {len(cases):,} cases")
    except KeyboardInterrupt:
        interrupted = True
    result = gather(base, cases, records, nodes_per_actor, analysis)
    result.notes.extend(outdated)
    measured = {row["metric"] for row in result.means}
    if folder and records:
        tables = {(it.scenario.layout, it.scenario.links): it.scenario for it in cases}
        for scenario in tables.values():
            keep_tables(scenario, folder.path)
        folder.conclude(result.summary(), result._time_series)
        write_report(folder.path)
    if interrupted:
        error = Interrupted()
        error.result = result
        raise error
    if measured and not result.failed:
        check_plots(analysis.plot, measured, f". The cases are kept in {out}")
    return result
