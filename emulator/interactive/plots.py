"""The reports' figures, drawn from results in memory. Without axes, each makes its own figure."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulator.errors import InputError
from emulator.json_values import plain
from emulator.report.plan_figures import draw_convergence, draw_plan
from emulator.report.replay_layout import lay_out
from emulator.report.run_figures import draw_map, draw_metrics
from emulator.report.sweep_figures import MAX_SERIES, draw_difference, draw_metric, draw_over_time
from emulator.results.labels import check_plots
from emulator.results.means import key_metrics, picked
from emulator.results.over_time import TimeSeries
from emulator.results.plan import Plan
from emulator.results.result import Result
from emulator.results.sweep_labels import SweepLabels
from emulator.results.writing import thinned


def into(axes: Axes | None, draw: Callable[..., Figure], *data: Any, **options: Any) -> Axes:
    """The last of `data` is the metric. New axes are pyplot's, so that `plt.show()` shows them."""
    if not isinstance(data[-1], str | None) or not isinstance(axes, Axes | None):
        raise InputError('plot takes one metric and one axes, as in plot("coverage", ax=ax)')
    if axes is not None:
        draw(*data, axes, **options)
        return axes
    from matplotlib import pyplot

    figure, fresh = pyplot.subplots(layout="constrained")
    try:
        return into(fresh, draw, *data, **options)
    except InputError:
        pyplot.close(figure)
        raise


def of_run(result: Result, metric: str | None, axes: Axes | None) -> Figure:
    measured = dict.fromkeys(it for row in result.history for it in row if row[it] is not None)
    if metric is not None and metric in measured:
        columns = {
            name: np.array([row.get(name) for row in result.history], float)
            for name in ("time", metric)
        }
        return draw_metrics(columns, [metric], axes)
    replay = result._map_data.replay(result)
    shades = {
        prefix + name: name for prefix in ("", "reported_") for name in replay.get("reported", ())
    }
    if metric is not None and metric not in shades and result.metrics.get(metric) is not None:
        raise InputError(f"{metric} is one figure for the whole run: see metrics[{metric!r}]")
    check_plots([] if metric is None else [metric], [*shades, *measured])
    summary = plain(result.summary())
    replay, view = lay_out(summary, replay)
    return draw_map(
        summary, replay, result._map_data.maps(result), view, shades.get(metric or ""), axes
    )


def of_sweep(
    summary: dict[str, Any],
    curves: Sequence[TimeSeries],
    metric: str | None,
    axes: Axes | None,
    over_time: bool,
    difference: bool = False,
) -> Figure:
    means, changing = summary["means"], {curve.metric for curve in curves}
    if metric is not None:
        check_plots([metric], {row["metric"] for row in means})
    names = picked([metric] if metric else [*summary["plot"], *key_metrics(means)], means)
    if not names:
        raise InputError("this sweep has no finished case to plot")
    labels = SweepLabels.of(summary)
    if difference:
        if over_time or not picked(names[:1], summary["differences"]):
            raise InputError(
                f"this sweep has no differences of {names[0]} to plot: they need a baseline, "
                "and are taken at the end of the runs"
            )
        return draw_difference(names[0], summary["differences"], labels, axes)
    if not over_time:
        return draw_metric(names[0], summary["varied"], means, summary["runs"], axes, labels)
    if name := next((it for it in names if it in changing), None):
        own = [curve for curve in curves if curve.metric == name]
        if len(own) > MAX_SERIES:
            raise InputError(
                f"{len(own):,} combinations are too many for one plot: pick some from "
                'to_pandas("over_time")'
            )
        return draw_over_time(name, own, axes, labels)
    raise InputError(f"this sweep has no values of {names[0]} that change over time")


def of_plan(plan: Plan, metric: str | None, axes: Axes | None) -> Figure:
    if metric is None:
        maps = {name: thinned(grid) for name, grid in plan._maps.items()}
        return draw_plan(plain(plan.summary()), maps, axes)
    check_plots([metric], [name for row in plan.history[:1] for name in row if name != "iteration"])
    steps, scores = np.array([(row["iteration"], row[metric]) for row in plan.history], float).T
    return draw_convergence(metric, steps, scores, axes)
