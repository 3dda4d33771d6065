"""The means of a sweep's runs, and their table."""

from collections.abc import Iterable, Sequence

from emulator.results.intervals import Mean, mean_of, ratio_of, rounded
from emulator.results.labels import is_users
from emulator.results.scaling import Record, add_speed_up, grouped

__all__ = [
    "SPLIT",
    "Record",
    "add_speed_up",
    "key_metrics",
    "mean_over",
    "means_of",
    "picked",
    "table_of",
    "telling_metrics",
]

_NO_METRICS = {"seed", "actors_used"}
SPLIT = ("compute_seconds", "exchange_seconds", "waiting_seconds")
_RATIOS = ("speed_up", "efficiency", "weak_efficiency", "events_per_second")
"""Each is something divided by `run_seconds`."""
_MEMORY = ("peak_bytes", "actor_peak_bytes")
_COSTS = {
    *SPLIT,
    *_MEMORY,
    "startup_seconds",
    "run_seconds",
    "cpu_seconds",
    "events",
    "windows",
    "exchanged_bytes",
    "coordinator_messages",
}
_LEADING = ("end_to_end_delivery", "end_to_end_latency_mean", "energy")
"""They come first wherever messages are followed from end to end."""
_OUTCOMES = (
    "coverage",
    "mean_distance",
    "convergence_cycle",
    "localization_mse",
    "localization_median_error",
    "unlocalized",
    "energy",
    "network_lifetime",
    "last_lifetime",
    "delivery_ratio",
    "collisions",
    "duty_cycle",
)
_UNINFORMATIVE = {"delivery_ratio": 1, "duty_cycle": 1}


def mean_over(runs: Sequence[Record], metric: str) -> Mean | None:
    """Of the runs that have it. A ratio is that of the means, and a cost is never below zero."""
    runs = [run for run in runs if isinstance(run.get(metric), int | float)]
    if not runs:
        return None
    if metric in _RATIOS:
        seconds = [run["run_seconds"] for run in runs]
        return ratio_of([run[metric] * run["run_seconds"] for run in runs], seconds)
    mean = mean_of([run[metric] for run in runs])
    if metric in _COSTS and mean.low is not None and mean.low < 0 <= mean.mean:
        return mean._replace(low=0.0)
    return mean


def means_of(runs: list[Record], varied: Sequence[str]) -> list[Record]:
    """A row for each combination and metric."""
    rows = []
    for group in grouped(runs, varied):
        combination = {name: group[0][name] for name in varied}
        for metric in dict.fromkeys(name for run in group for name in run):
            wanted = metric not in _NO_METRICS and metric not in varied
            if wanted and (mean := mean_over(group, metric)):
                rows.append({**combination, "metric": metric, **mean._asdict()})
    return rows


def key_metrics(means: list[Record]) -> list[str]:
    """Those worth a column and a plot, best first."""
    seen: dict[str, set[float]] = {}
    for row in means:
        seen.setdefault(row["metric"], set()).add(row["mean"])
    if "speed_up" in seen or "weak_efficiency" in seen:
        return [name for name in ("run_seconds", *_RATIOS, *_MEMORY, *SPLIT) if name in seen]
    leading = picked(_LEADING, means) if _LEADING[0] in seen else []
    own = [name for name in seen if is_users(name) and name.endswith(("_total", "_mean"))][:4]
    reported = [name for name in seen if name.startswith("reported_")]
    reported = [name for name in reported if not name.endswith(("parent", "cluster"))][:4]
    wanted = picked([*_OUTCOMES, *own, *reported, "messages_sent", "run_seconds"], means)
    informative = [name for name in wanted if seen[name] - {_UNINFORMATIVE.get(name, 0)}]
    return list(dict.fromkeys([*leading, *informative]))


telling_metrics = key_metrics  # its former name


def picked(names: Iterable[str], means: list[Record]) -> list[str]:
    """Those that were measured, as the tables call them."""
    seen = {row["metric"] for row in means}
    return [it for name in names for it in (name, f"measured_{name}") if it in seen]


def table_of(means: list[Record], varied: Sequence[str], metrics: Sequence[str]) -> list[list[str]]:
    """A header, and a row of text for each combination."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in means:
        text = _described(Mean(*(row[name] for name in Mean._fields)), row["metric"])
        rows.setdefault(tuple(str(row[name]) for name in varied), {})[row["metric"]] = text
    body = ([*key, *(cells.get(name, "") for name in metrics)] for key, cells in rows.items())
    return [[*varied, *metrics], *body]


def _described(mean: Mean, metric: str) -> str:
    """An interval that is not the same on both sides is given by its ends."""
    unit = ""
    if metric in _MEMORY:
        low, high = (end and end / 1e6 for end in (mean.low, mean.high))
        mean, unit = Mean(mean.mean / 1e6, low, high, mean.runs), " MB"
    lopsided = metric in _RATIOS or (metric in _COSTS and mean.low == 0)
    if not lopsided or mean.low is None or mean.high is None or mean.low == mean.high:
        return mean.describe() + unit
    return f"{rounded(mean.mean, 3)} ({rounded(mean.low, 3)} to {rounded(mean.high, 3)}){unit}"
