"""Makes a sweep's tables from the records of its cases."""

from emulator.results.labels import is_counter
from emulator.results.means import Record, add_speed_up, means_of
from emulator.scenario import Scenario
from emulator.studies.sweeping.cases import Case
from emulator.studies.sweeping.notes import commonest, notes_on
from emulator.studies.sweeping.result import Sweep

_NO_COLUMNS = ("machine", "versions", "code", "over_time", "notes", "inputs")
"""Stored with each case, but no columns of the tables."""


def gather(
    base: Scenario, cases: list[Case], records: dict[str, Record], nodes_per_actor: int | None
) -> tuple[Sweep, list[Record]]:
    """Also the runs, each with its metrics `over_time`."""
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
        machine=commonest(done, "machine"),
        versions=commonest(done, "versions"),
        notes=notes_on(base, done, runs, names),
        inputs=sorted({line for record in done for line in record.get("inputs", ())}),
    )
    return result, histories
