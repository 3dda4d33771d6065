"""Makes a sweep's tables from the records of its cases."""

from emulator.results.differences import differences_of
from emulator.results.labels import flows_in, is_counter, latencies_of
from emulator.results.means import (
    MAX_COLUMNS,
    Record,
    add_speed_up,
    is_cost,
    key_metrics,
    means_of,
    picked,
)
from emulator.results.over_time import time_series_of
from emulator.scenario import Scenario
from emulator.studies.sweeping.analysis import Analysis
from emulator.studies.sweeping.cases import Case, varied_values
from emulator.studies.sweeping.machine_load import load_notes
from emulator.studies.sweeping.names import units_of
from emulator.studies.sweeping.notes import commonest, notes_on, notes_on_statistics
from emulator.studies.sweeping.result import Sweep

_NO_COLUMNS = ("machine", "versions", "code", "over_time", "notes", "inputs", "load", "shares")
"""Stored with each case, but no columns of the tables."""


def gather(
    base: Scenario,
    cases: list[Case],
    records: dict[str, Record],
    nodes_per_actor: int | None,
    analysis: Analysis,
) -> Sweep:
    names = list(cases[0].varied)
    places = {text: at for at, text in enumerate(dict.fromkeys(repr(it.varied) for it in cases))}
    zeros = {name: 0 for record in records.values() for name in record if is_counter(name)}

    def renamed(values: Record) -> Record:
        return {f"measured_{k}" if k in names else k: v for k, v in values.items()}

    runs, histories = [], []
    for case in sorted(cases, key=lambda case: places[repr(case.varied)]):
        if record := records.get(case.key):
            columns = {k: v for k, v in record.items() if k not in _NO_COLUMNS}
            if record["status"] == "done":
                columns |= {name: 0 for name in zeros if columns.get(name) is None}
            runs.append({**case.varied, "seed": case.scenario.seed} | renamed(columns))
            if history := record.get("over_time"):
                histories.append(
                    runs[-1] | {"over_time": (history["time"], renamed(history["values"]))}
                )
    add_speed_up(runs, names, weak_only=nodes_per_actor is not None)
    done = [record for record in records.values() if record["status"] == "done"]
    statistic, baseline, varied = analysis.statistic, analysis.baseline, varied_values(cases)
    shares = {name for record in done for name in record.get("shares", ())}
    means, differences = means_of(runs, names, statistic), []
    if baseline:
        differences = differences_of(runs, names, baseline, statistic, nodes_per_actor is not None)
    plotted = [name for name in analysis.plot if picked([name], means)]
    leading = picked(plotted, means) or key_metrics(means)[:MAX_COLUMNS]
    measured = {row["metric"] for row in means}
    latencies = [
        name for flow in sorted(flows_in(measured)) for name in latencies_of(flow, measured)
    ]
    timed = bool(varied.keys() & {"nodes", "actors"}) or any(map(is_cost, plotted))
    return Sweep(
        scenario=base,
        varied=varied,
        seeds=list(dict.fromkeys(case.scenario.seed for case in cases)),
        runs=runs,
        means=means,
        differences=differences,
        statistic=statistic,
        baseline=baseline,
        labels=analysis.labels,
        plotted=plotted,
        failed=sum(record["status"] == "failed" for record in records.values()),
        complete=len(runs) == len(cases),
        nodes_per_actor=nodes_per_actor and int(nodes_per_actor),
        machine=commonest(done, "machine"),
        versions=commonest(done, "versions"),
        notes=[
            *notes_on(base, done, runs, names),
            *notes_on_statistics(runs, names, leading, statistic),
            *(load_notes(done) if timed else ()),
        ],
        inputs=sorted({line for record in done for line in record.get("inputs", ())}),
        _units=units_of(varied, (case.scenario for case in cases)) | dict.fromkeys(latencies, "s"),
        _time_series=time_series_of(histories, names, statistic),
        _shares=sorted(shares),
    )
