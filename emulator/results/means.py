"""What the runs of a sweep come to."""

from collections.abc import Iterable, Sequence
from typing import Any

from emulator.results.intervals import Mean, mean_of

Record = dict[str, Any]
_NO_METRICS = {"seed", "actors_used"}
SPLIT = ("compute_seconds", "exchange_seconds", "waiting_seconds")
_OUTCOMES = (
    "coverage",
    "mean_distance",
    "convergence_cycle",
    "localization_mse",
    "localization_median_error",
    "unlocalized",
    "delivery_ratio",
    "collisions",
    "energy",
    "network_lifetime",
)
_DULL = {"delivery_ratio": 1}


def _grouped(runs: Iterable[Record], names: Sequence[str]) -> list[list[Record]]:
    groups: dict[str, list[Record]] = {}
    for run in runs:
        if run["status"] == "done":
            groups.setdefault(repr([run[name] for name in names]), []).append(run)
    return list(groups.values())


def add_speed_up(runs: list[Record], varied: Sequence[str]) -> None:
    """Against the run with the fewest actors among those that differ in nothing else."""
    others = [name for name in (*varied, "seed") if name != "actors"]
    for group in _grouped(runs, others) if "actors" in varied else ():
        base = min(group, key=lambda run: run["actors_used"])
        for run in group if base["actors_used"] else ():
            run["speed_up"] = base["run_seconds"] / run["run_seconds"]
            run["efficiency"] = run["speed_up"] * base["actors_used"] / run["actors_used"]


def means_of(runs: list[Record], varied: Sequence[str]) -> list[Record]:
    """A row for each combination and metric."""
    rows = []
    for group in _grouped(runs, varied):
        combination = {name: group[0][name] for name in varied}
        for metric in dict.fromkeys(name for run in group for name in run):
            values = [run[metric] for run in group if isinstance(run.get(metric), int | float)]
            if values and metric not in _NO_METRICS and metric not in varied:
                rows.append({**combination, "metric": metric, **mean_of(values)._asdict()})
    return rows


def telling_metrics(means: list[Record]) -> list[str]:
    """Those worth a column and a plot, best first."""
    seen: dict[str, set[float]] = {}
    for row in means:
        seen.setdefault(row["metric"], set()).add(row["mean"])
    if "speed_up" in seen:
        return ["run_seconds", "speed_up", "efficiency", *SPLIT]
    reported = [name for name in seen if name.startswith("reported_")][:4]
    wanted = [*_OUTCOMES, *reported, "messages_sent", "run_seconds"]
    return [name for name in wanted if name in seen and seen[name] - {_DULL.get(name, 0)}]


def table_of(means: list[Record], varied: Sequence[str], metrics: Sequence[str]) -> list[list[str]]:
    """A header, and a row of text for each combination."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in means:
        text = Mean(*(row[name] for name in Mean._fields)).describe()
        rows.setdefault(tuple(str(row[name]) for name in varied), {})[row["metric"]] = text
    body = ([*key, *(cells.get(name, "") for name in metrics)] for key, cells in rows.items())
    return [[*varied, *metrics], *body]
