"""The figures as a journal's reader meets them: on paper, in grey, or in a panel of their own."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import emulator
from emulator.report.page import read_maps
from emulator.report.plan_figures import draw_plan
from emulator.report.run_figures import draw_metrics
from emulator.report.sweep_figures import draw_metric, draw_over_time
from emulator.results.over_time import Band
from emulator.results.summaries import read_summary

TIMES = [0.0, 1.0, 2.0]


def sweep_of(axes, series=3, across=(10, 20, 30), metric="coverage"):
    """Equal series, with intervals that pass both 0 and 1."""
    varied = {"nodes": list(across), "radio": [f"radio {it}" for it in range(series)]}
    varied = dict(reversed(varied.items())) if series > len(across) else varied
    means = [
        {"metric": metric, "nodes": nodes, "radio": radio, "mean": 0.9, "low": -0.2, "high": 2.0}
        for nodes in across
        for radio in varied["radio"]
    ]
    return draw_metric(metric, varied, means, [{metric: 0.9}], axes)


def course_of(axes):
    common = {"metric": "coverage", "time": TIMES, "runs": [2] * 3, "mean": [0.1, 0.5, 0.95]}
    common |= {"low": [-0.3, 0.4, 0.7], "high": [0.5, 0.6, 1.2]}
    bands = [Band(varied={"nodes": it}, **common) for it in range(5)]
    return draw_over_time("coverage", bands, axes)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    emulator.plan_terrain(size="20x20", sensors=3, out=(folder := tmp_path_factory.mktemp("plan")))
    return folder


def test_figures_go_into_a_users_axes_and_leave_the_rest_alone(plan):
    figure = Figure((11, 9), layout="constrained")
    first, second, third, fourth = figure.subplots(2, 2).flat
    history = {"time": np.array(TIMES), "coverage": np.array([0.1, 0.2, 0.4])}
    assert sweep_of(first) is course_of(second) is figure
    assert draw_plan(read_summary(plan), read_maps(plan), third) is figure
    assert draw_metrics(history, ["coverage"], fourth) is figure
    figure.draw_without_rendering()
    assert list(fourth.lines[0].get_ydata()) == [10, 20, 40]
    assert (figure.legends, list(figure.get_size_inches())) == ([], [11, 9])
    for axes in (first, second, third):
        key = axes.get_legend().get_window_extent()
        assert not key.overlaps(axes.xaxis.label.get_window_extent())
        assert not any(key.overlaps(it.bbox) for it in figure.axes)
