"""The means and medians of a sweep's runs, and which of them matter."""

from collections.abc import Iterable, Sequence

from emulator.results.intervals import Mean, mean_of, median_of, ratio_of
from emulator.results.labels import LORAWAN_LOSSES, flows_in, is_users
from emulator.results.scaling import Record, add_speed_up, grouped

__all__ = [
    "MAX_COLUMNS",
    "MEDIAN_COLUMNS",
    "MEMORY",
    "RATIOS",
    "SPLIT",
    "Record",
    "add_speed_up",
    "is_cost",
    "key_metrics",
    "mean_over",
    "means_of",
    "median_columns",
    "metrics_in",
    "of_statistic",
    "picked",
    "telling_metrics",
]

MAX_COLUMNS = 6
"""Of the key metrics, in a terminal."""
MEDIAN_COLUMNS = ("median", "median_low", "median_high")
_NO_METRICS = {"seed", "actors_used"}
SPLIT = ("compute_seconds", "exchange_seconds", "waiting_seconds")
RATIOS = ("speed_up", "efficiency", "weak_efficiency", "events_per_second")
"""Each is something divided by `run_seconds`."""
MEMORY = ("peak_bytes", "actor_peak_bytes")
_COSTS = {
    *SPLIT,
    *MEMORY,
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
    "localization_track_mse",
    "localization_mse",
    "localization_median_error",
    "unlocalized",
    "energy",
    "network_lifetime",
    "last_lifetime",
    "projected_lifetime",
    *LORAWAN_LOSSES,
    "lorawan_held_mean",
    "delivery_ratio",
    "collisions",
    "duty_cycle",
    "min_charge",
)
_UNINFORMATIVE = {"delivery_ratio": 1, "duty_cycle": 1}


def is_cost(metric: str) -> bool:
    """Whether it says what the run took, and not what came of it."""
    return metric in _COSTS or metric in RATIOS


def mean_over(runs: Sequence[Record], metric: str) -> Mean | None:
    """Of the runs that have it. A ratio is that of the means, and a cost is never below zero."""
    runs = [run for run in runs if isinstance(run.get(metric), int | float)]
    if not runs:
        return None
    if metric in RATIOS:
        seconds = [run["run_seconds"] for run in runs]
        return ratio_of([run[metric] * run["run_seconds"] for run in runs], seconds)
    mean = mean_of([run[metric] for run in runs])
    if metric in _COSTS and mean.low is not None and mean.low < 0 <= mean.mean:
        return mean._replace(low=0.0)
    return mean


def means_of(runs: list[Record], varied: Sequence[str], statistic: str = "mean") -> list[Record]:
    """A row for each combination and metric. Medians come beside the means, if they are wanted."""
    rows = []
    for group in grouped(runs, varied):
        combination = {name: group[0][name] for name in varied}
        for metric in metrics_in(group, varied):
            if mean := mean_over(group, metric):
                rows.append({**combination, "metric": metric, **mean._asdict()})
                if statistic == "median":
                    values = (run.get(metric) for run in group)
                    rows[-1] |= median_columns([it for it in values if isinstance(it, int | float)])
    return rows


def metrics_in(runs: Sequence[Record], varied: Sequence[str]) -> list[str]:
    names = dict.fromkeys(name for run in runs for name in run)
    return [name for name in names if name not in _NO_METRICS and name not in varied]


def median_columns(values: Sequence[float]) -> Record:
    return dict(zip(MEDIAN_COLUMNS, median_of(values)[:3], strict=True))


def of_statistic(rows: list[Record], statistic: str) -> list[Record]:
    """To be shown: with that statistic and its interval as `mean`, `low` and `high`."""
    if statistic == "mean":
        return rows
    sources = dict(zip(Mean._fields[:3], MEDIAN_COLUMNS, strict=True))
    return [row | {name: row[source] for name, source in sources.items()} for row in rows]


def key_metrics(means: list[Record]) -> list[str]:
    """Those worth a column and a plot, best first."""
    seen: dict[str, set[float]] = {}
    for row in means:
        seen.setdefault(row["metric"], set()).add(row["mean"])
    leading = picked(_LEADING, means) if _LEADING[0] in seen else []
    leading += [f"{flow}_delivery" for flow in flows_in(seen)[:4]]
    own = [name for name in seen if is_users(name) and name.endswith(("_total", "_mean"))][:4]
    reported = [name for name in seen if name.startswith("reported_")]
    reported = [name for name in reported if not name.endswith(("parent", "cluster"))][:4]
    wanted = picked([*_OUTCOMES, *own, *reported, "messages_sent", "run_seconds"], means)
    informative = [name for name in wanted if seen[name] - {_UNINFORMATIVE.get(name, 0)}]
    best = list(dict.fromkeys([*leading, *informative]))
    if "speed_up" in seen or "weak_efficiency" in seen:
        main = [name for name in best if not is_cost(name)][:1]
        return [it for it in ("run_seconds", *main, *RATIOS, *MEMORY, *SPLIT) if it in seen]
    return best


telling_metrics = key_metrics  # its former name


def picked(names: Iterable[str], means: list[Record]) -> list[str]:
    """Those that were measured, as the tables call them."""
    seen = {row["metric"] for row in means}
    return [it for name in names for it in (name, f"measured_{name}") if it in seen]
