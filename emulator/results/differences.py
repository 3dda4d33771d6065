"""Paired differences: each run of a sweep against the baseline's run of the same seed."""

from collections.abc import Mapping, Sequence
from typing import Any

from emulator.results.intervals import mean_of
from emulator.results.means import RATIOS, Record, median_columns, metrics_in
from emulator.results.scaling import grouped, others


def differences_of(
    runs: list[Record],
    varied: Sequence[str],
    baseline: Mapping[str, Any],
    statistic: str,
    weak_scaling: bool = False,
) -> list[Record]:
    """A row for each metric, and each combination but the baseline's. `runs` counts the pairs."""

    def is_baseline(run: Record) -> bool:
        return all(run[name] == value for name, value in baseline.items())

    def pair_of(run: Record) -> str:
        return repr([run[name] for name in shared])

    # In weak scaling, the nodes follow from the actors.
    tied = ("nodes", "actors") if weak_scaling and baseline.keys() & {"nodes", "actors"} else ()
    shared, groups = [*others(varied, *baseline, *tied), "seed"], grouped(runs, varied)
    bases = {pair_of(run): run for group in groups for run in group if is_baseline(run)}
    rows = []
    for group in (group for group in groups if not is_baseline(group[0])):
        pairs = [(run, bases.get(pair_of(run), {})) for run in group]
        for metric in others(metrics_in(group, varied), *RATIOS):
            changes = [
                run[metric] - base[metric]
                for run, base in pairs
                if all(isinstance(it.get(metric), int | float) for it in (run, base))
            ]
            if changes:
                row = {name: group[0][name] for name in varied} | {"metric": metric}
                row |= mean_of(changes)._asdict()
                rows.append(row | (median_columns(changes) if statistic == "median" else {}))
    return rows
