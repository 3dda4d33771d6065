"""Studies: one scenario, run with several values of some settings and with several seeds."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emulator.errors import Interrupted
from emulator.report import write_report
from emulator.results.means import Record, add_speed_up, means_of
from emulator.results.sweep_folder import SweepFolder
from emulator.running import changed
from emulator.scenario import EXECUTION, Scenario
from emulator.scenario.file import FORMAT
from emulator.studies.sweeping.cases import Case, list_cases
from emulator.studies.sweeping.working import outcomes


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    scenario: Scenario = field(repr=False)
    """What all cases share."""
    varied: dict[str, list[Any]]
    seeds: list[int]
    runs: list[dict[str, Any]] = field(repr=False)
    """The rows of runs.csv."""
    means: list[dict[str, Any]] = field(repr=False)
    """The rows of means.csv."""
    failed: int
    complete: bool
    """False if Ctrl-C left some cases untried."""

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        shared = self.scenario.given()
        if isinstance(protocol := shared.get("protocol"), type):
            shared["protocol"] = protocol.__name__
        if faults := self.scenario.faults:
            shared["faults"] = [fault.given() for fault in faults]
        return {
            "format": FORMAT,
            "kind": "sweep",
            "complete": self.complete,
            "scenario": {name: value for name, value in shared.items() if name not in EXECUTION},
            "varied": self.varied,
            "seeds": self.seeds,
            "failed": self.failed,
            "means": self.means,
            "runs": self.runs,
        }


def sweep(
    scenario: Scenario | None = None,
    /,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 1,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    **changes: Any,
) -> Sweep:
    """Run each combination of the values in `vary`, whose keys are settings or parameters.

    `seeds` is a list, or a count from the scenario's seed. Cases that `out` holds are skipped.
    """
    base = changed(scenario, changes)
    cases = list_cases(base, vary or {}, seeds)
    return execute(base, cases, Path(out) if out else None, force, lambda done, text: None)


def execute(
    base: Scenario,
    cases: list[Case],
    out: Path | None,
    force: bool,
    watch: Callable[[float, str], None],
) -> Sweep:
    folder = out and SweepFolder(out, {case.key for case in cases}, force)
    records = dict(folder.finished) if folder else {}
    interrupted = False
    try:
        missing = [case for case in cases if case.key not in records]
        with contextlib.closing(outcomes(missing)) as ending:
            for case, record in ending:
                records[case.key] = record
                if folder:
                    folder.add(case.key, record)
                watch(len(records) / len(cases), f"{len(records):,} of {len(cases):,} cases")
    except KeyboardInterrupt:
        interrupted = True
    result = _gather(base, cases, records)
    if folder and records:
        folder.conclude(result.summary())
        write_report(folder.path)
    if interrupted:
        error = Interrupted()
        error.result = result
        raise error
    return result


def _gather(base: Scenario, cases: list[Case], records: dict[str, Record]) -> Sweep:
    names = list(cases[0].varied)
    places = {text: at for at, text in enumerate(dict.fromkeys(repr(it.varied) for it in cases))}
    runs = [
        {**case.varied, "seed": case.scenario.seed}
        | {f"measured_{k}" if k in names else k: v for k, v in records[case.key].items()}
        for case in sorted(cases, key=lambda case: places[repr(case.varied)])
        if case.key in records
    ]
    add_speed_up(runs, names)
    return Sweep(
        scenario=base,
        varied={
            name: list({repr(it.varied[name]): it.varied[name] for it in cases}.values())
            for name in names
        },
        seeds=list(dict.fromkeys(case.scenario.seed for case in cases)),
        runs=runs,
        means=means_of(runs, names),
        failed=sum(record["status"] == "failed" for record in records.values()),
        complete=len(runs) == len(cases),
    )
