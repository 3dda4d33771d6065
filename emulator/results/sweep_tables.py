"""A sweep's means, medians and differences as tables of text."""

from collections.abc import Sequence

from emulator.durations import is_long, unit_for
from emulator.results.intervals import Mean, rounded
from emulator.results.labels import is_time_of_run
from emulator.results.means import MEMORY, Record, of_statistic
from emulator.results.sweep_labels import SweepLabels


def table_of(
    rows: list[Record],
    varied: Sequence[str],
    metrics: Sequence[str],
    labels: SweepLabels | None = None,
    of_differences: bool = False,
) -> list[list[str]]:
    """A header, and a row of text for each combination."""
    labels = labels or SweepLabels()
    table: dict[tuple[str, ...], dict[str, str]] = {}
    for row in of_statistic(rows, labels.statistic):
        cells = table.setdefault(tuple(str(row[name]) for name in varied), {})
        mean = Mean(*(row[name] for name in Mean._fields))
        if labels.is_share(row["metric"]) and mean.low is not None and mean.high is not None:
            least = -1 if of_differences else 0
            mean = mean._replace(low=max(least, mean.low), high=min(1, mean.high))
        cells[row["metric"]] = _described(mean, row["metric"], labels)
    body = (
        [*map(labels.cell, varied, key), *(cells.get(name, "") for name in metrics)]
        for key, cells in table.items()
    )
    return [[*varied, *metrics], *body]


def _described(mean: Mean, metric: str, labels: SweepLabels) -> str:
    """An interval that is not the same on both sides is given by its ends."""
    unit, digits = "", 3
    if metric in MEMORY or (is_time_of_run(metric) and is_long(mean.mean)):
        size, name = (1e6, "MB") if metric in MEMORY else unit_for(mean.mean)
        low, high = (end and end / size for end in (mean.low, mean.high))
        mean, unit = Mean(mean.mean / size, low, high, mean.runs), f" {name}"
    if labels.is_share(metric):
        digits = max(digits_below(1, it, 3) for it in mean[:3] if it is not None)
    middle, low, high, _ = mean
    if low is None or high is None or high - low <= 2e-12 * abs(middle):  # which is from rounding
        return rounded(middle, max(4, digits)) + unit
    if labels.statistic == "mean" and abs(high + low - 2 * middle) <= 1e-3 * (high - low):
        return f"{rounded(middle, max(4, digits))} ± {rounded(high - middle, 2)}{unit}"
    return f"{rounded(middle, digits)} ({rounded(low, digits)} to {rounded(high, digits)}){unit}"


def digits_below(whole: float, value: float, least: int) -> int:
    """Enough that nearly all does not read as all."""
    if value >= whole:
        return least
    return next((n for n in range(least, 10) if float(f"{value:.{n}g}") < whole), least)
