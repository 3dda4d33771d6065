"""Studies: one scenario, run with several values of some settings and with several seeds."""

import contextlib
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from emulator.errors import InputError, Interrupted
from emulator.interactive.progress import Bar
from emulator.report import write_report
from emulator.resources import PEAK
from emulator.results.display import Shown, counted, interactive
from emulator.results.labels import check_plots, is_tally, plot_names
from emulator.results.means import Record, add_speed_up, means_of
from emulator.results.over_time import Band, bands_of
from emulator.results.sweep_folder import SweepFolder
from emulator.results.writing import keep_layout
from emulator.running import changed
from emulator.scenario import Scenario
from emulator.scenario.file import FORMAT
from emulator.studies.sweeping.cases import Case, list_cases, shared_settings
from emulator.studies.sweeping.runner import outcomes
from emulator.versions import versions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_NO_COLUMNS = ("machine", "versions", "code", "over_time", "notes", "inputs")
"""Stored with each case, but no columns of the tables."""
_MAX_NOTES = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Shown):
    scenario: Scenario
    """What all cases share."""
    varied: dict[str, list[Any]]
    seeds: list[int]
    runs: list[dict[str, Any]]
    """The rows of runs.csv."""
    means: list[dict[str, Any]]
    """The rows of means.csv."""
    failed: int
    complete: bool
    """False if Ctrl-C left some cases untried."""
    nodes_per_actor: int | None = None
    """If set, only the combinations of `varied` with this many nodes for each actor were run."""
    machine: dict[str, Any] | None = None
    """That of most cases, as are `versions`. None if no case has recorded one."""
    versions: dict[str, str] | None = None
    notes: list[str] = field(default_factory=list)
    """What to know before trusting the figures."""
    inputs: list[str] = field(default_factory=list)
    """How each input file was understood."""
    plotted: list[str] = field(default_factory=list)
    """The metrics that were asked to be drawn."""
    _bands: list[Band] = field(default_factory=list)

    def to_pandas(self, table: Literal["runs", "means", "over_time"] = "runs") -> "DataFrame":
        """The rows of the CSV file of that name."""
        frame: DataFrame = interactive("tables").of_sweep(self.summary(), self._bands, table)
        return frame

    def plot(
        self, metric: str | None = None, *, ax: "Axes | None" = None, over_time: bool = False
    ) -> "Axes":
        """Draw a metric, by default the most telling, against what was varied or over time."""
        plots = interactive("plots")
        axes: Axes = plots.into(
            ax, plots.of_sweep, self.summary(), self._bands, metric, over_time=over_time
        )
        return axes

    def _repr_html_(self) -> str:
        return str(interactive("cards").of_sweep(self._title(), self.summary()))

    def _facts(self) -> list[str]:
        runs = f"{counted(len(self.runs), 'run')} over {' and '.join(self.varied) or 'seeds'}"
        failed = [f"{self.failed:,} failed"] if self.failed else []
        return [runs, counted(len(self.seeds), "seed"), *failed]

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": FORMAT,
            "kind": "sweep",
            "complete": self.complete,
            "scenario": shared_settings(self.scenario),
            "varied": self.varied,
            "seeds": self.seeds,
            "nodes_per_actor": self.nodes_per_actor,
            "failed": self.failed,
            "machine": self.machine,
            "versions": self.versions,
            "notes": self.notes,
            "inputs": self.inputs,
            "plot": self.plotted,
            "means": self.means,
            "runs": self.runs,
        }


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
    **changes: Any,
) -> Sweep:
    """Run each combination of the values in `vary`, whose keys are settings or parameters.

    `seeds` is a list, or a count from the scenario's seed. Cases that `out` holds are skipped.
    `nodes_per_actor` makes the nodes grow with the varied `actors`, for a study of weak scaling.
    `plot` names the metrics that the report in `out` draws.
    """
    if nodes_per_actor is not None and changes.get("nodes") is not None:
        raise InputError("give either nodes or nodes_per_actor, not both")
    if (plots := plot_names(plot)) and not out:
        raise InputError("plot needs out, the folder for the figures")
    base = changed(scenario, changes)
    cases = list_cases(base, _with_named_layouts(vary or {}), seeds, nodes_per_actor)
    folder = Path(out) if out else None
    with PEAK.kept(), Bar() as bar:
        bar.say(f"starting {counted(len(cases), 'case')}")
        return execute(base, cases, folder, force, bar.update, nodes_per_actor, plots, _warn)


def _with_named_layouts(vary: Mapping[str, Iterable[Any]]) -> Mapping[str, Iterable[Any]]:
    """The tables show an array by the name of its file."""
    layouts = vary.get("layout")
    if isinstance(layouts, str) or not isinstance(layouts, Iterable):
        return vary
    named = [it if isinstance(it, str) else Scenario(layout=it).layout for it in layouts]
    return {**vary, "layout": named}


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def execute(
    base: Scenario,
    cases: list[Case],
    out: Path | None,
    force: bool,
    watch: Callable[[float, str], None],
    nodes_per_actor: int | None = None,
    plot: Sequence[str] = (),
    warn: Callable[[str], None] = _warn,
) -> Sweep:
    folder = out and SweepFolder(out, {case.key: case.code for case in cases}, force)
    records = dict(folder.finished) if folder else {}
    if outdated := list(_outdated(list(records.values()))):
        warn(outdated[0])
    interrupted = False
    try:
        missing = [case for case in cases if case.key not in records]
        with contextlib.closing(outcomes(missing)) as ending:
            for case, record in ending:
                records[case.key] = record
                if folder:
                    folder.add(case.key, record | {"code": case.code})
                watch(len(records) / len(cases), f"{len(records):,} of {len(cases):,} cases")
    except KeyboardInterrupt:
        interrupted = True
    result, courses = _gather(base, cases, records, nodes_per_actor)
    result.notes.extend(outdated)
    measured = {row["metric"] for row in result.means}
    result.plotted.extend(name for name in plot if {name, f"measured_{name}"} & measured)
    result._bands.extend(bands_of(courses, list(result.varied)))
    if folder and records:
        for scenario in {case.scenario.layout: case.scenario for case in cases}.values():
            keep_layout(scenario, folder.path)
        folder.conclude(result.summary(), result._bands)
        write_report(folder.path)
    if interrupted:
        error = Interrupted()
        error.result = result
        raise error
    if measured and not result.failed:
        check_plots(plot, measured, f". The cases are kept in {out}")
    return result


def _outdated(stored: list[Record]) -> Iterator[str]:
    ours = versions()["wsn-emulator"]
    if old := sum(record.get("versions", {}).get("wsn-emulator") != ours for record in stored):
        yield (
            f"The emulator has changed since {old:,} of these cases ran. They are kept, but might "
            "come out differently now: --force (force=True) runs them again."
        )


def _gather(
    base: Scenario, cases: list[Case], records: dict[str, Record], nodes_per_actor: int | None
) -> tuple[Sweep, list[Record]]:
    """Also the runs, each with its metrics `over_time`."""
    names = list(cases[0].varied)
    places = {text: at for at, text in enumerate(dict.fromkeys(repr(it.varied) for it in cases))}
    zeros = {name: 0 for record in records.values() for name in record if is_tally(name)}

    def renamed(values: Record) -> Record:
        return {f"measured_{k}" if k in names else k: v for k, v in values.items()}

    runs, courses = [], []
    for case in sorted(cases, key=lambda case: places[repr(case.varied)]):
        if record := records.get(case.key):
            columns = {k: v for k, v in record.items() if k not in _NO_COLUMNS}
            if record["status"] == "done":
                columns |= {name: 0 for name in zeros if columns.get(name) is None}
            runs.append({**case.varied, "seed": case.scenario.seed} | renamed(columns))
            if course := record.get("over_time"):
                courses.append(
                    runs[-1] | {"over_time": (course["time"], renamed(course["values"]))}
                )
    add_speed_up(runs, names, weak_only=nodes_per_actor is not None)
    done = [record for record in records.values() if record["status"] == "done"]
    weak = any("weak_efficiency" in run for run in runs)
    result = Sweep(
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
        nodes_per_actor=nodes_per_actor and int(nodes_per_actor),
        machine=_commonest(done, "machine"),
        versions=_commonest(done, "versions"),
        notes=[*_notes(base, done, weak), *_unequal_lengths(runs, names), *_cases_notes(done)],
        inputs=sorted({line for record in done for line in record.get("inputs", ())}),
    )
    return result, courses


def _cases_notes(done: list[Record]) -> Iterator[str]:
    """Those that differ only in their count of nodes are one."""
    counts = Counter(
        text
        for record in done
        for text in {
            re.sub(r"^[\d,]+ nodes?:", "some nodes:", it) for it in record.get("notes", ())
        }
    )
    for text, count in sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:_MAX_NOTES]:
        yield f"In {count:,} of {len(done):,} cases: {text}"
    if len(counts) > _MAX_NOTES:
        yield f"The cases made {len(counts) - _MAX_NOTES:,} more notes, which are in cases/."


def _unequal_lengths(runs: list[Record], varied: list[str]) -> Iterator[str]:
    energy = "measured_energy" if "energy" in varied else "energy"
    metered = [run for run in runs if run.get(energy) is not None]
    lengths = [run["simulated_seconds"] for run in metered]
    if lengths and max(lengths) > 1.001 * min(lengths):
        yield (
            f"Energy is compared between cases of different simulated length, from "
            f"{min(lengths):.6g} to {max(lengths):.6g} s. Compare it over time instead."
        )


def _commonest(records: list[Record], name: str) -> Any:
    counts = Counter(json.dumps(record[name]) for record in records if name in record)
    return json.loads(counts.most_common(1)[0][0]) if counts else None


def _notes(base: Scenario, done: list[Record], weak: bool) -> Iterator[str]:
    def share(count: int) -> str:
        return f"{count:,} of {len(done):,} cases"

    if old := sum("machine" not in record for record in done):
        yield f"An earlier version stored {share(old)}, without resources, machine or versions."
    if old := sum("events" in record and "over_time" not in record for record in done):
        yield f"An earlier version stored {share(old)}, without their metrics over time."
    for name, other in (
        ("machine", "on another kind of machine"),
        ("versions", "with other versions"),
    ):
        usual = _commonest(done, name)
        if odd := sum(record.get(name, usual) != usual for record in done):
            yield f"{share(odd)} ran {other} than the rest, so their times may not compare."
    if unknown := sum(record.get("peak_bytes", 0) is None for record in done):
        yield (
            f"peak_bytes is left out of {share(unknown)}, as an earlier peak of the process hid "
            "theirs. The command emulate sweep, on Linux, measures every case."
        )
    if weak and (base.field or base.terrain):
        yield "The field is fixed, so more nodes are also denser: an actor's work is not constant."
