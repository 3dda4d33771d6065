"""The figures as a journal's reader meets them: on paper, in grey, or in a panel of their own."""

import itertools

import numpy as np
import pytest
from fontTools.subset import Options
from matplotlib.figure import Figure

import emulator
from emulator.report import run_figures, terrain
from emulator.report.page import read_maps
from emulator.report.plan_figures import draw_plan
from emulator.report.run_figures import draw_metrics
from emulator.report.saving import save
from emulator.report.series import look_of
from emulator.report.sweep_figures import draw_metric, draw_over_time
from emulator.results.over_time import TimeSeries
from emulator.results.summaries import read_summary
from support import distances, run

TIMES = [0.0, 1.0, 2.0]


def sweep_of(axes, series=3, across=(10, 20, 30)):
    """Equal series, with intervals that pass both 0 and 1."""
    varied = {"nodes": list(across), "radio": [f"radio {it}" for it in range(series)]}
    interval = {"mean": 0.9, "low": -0.2, "high": 2.0}
    means = [
        {"metric": "coverage", "nodes": nodes, "radio": radio, **interval}
        for nodes in across
        for radio in varied["radio"]
    ]
    return draw_metric("coverage", varied, means, [{"coverage": 0.9}], axes)


def over_time_of(axes):
    common = {"metric": "coverage", "time": TIMES, "runs": [2] * 3, "mean": [0.1, 0.5, 0.95]}
    common |= {"low": [-0.3, 0.4, 0.7], "high": [0.5, 0.6, 1.2]}
    curves = [TimeSeries(varied={"nodes": it}, **common) for it in range(5)]
    return draw_over_time("coverage", curves, axes)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    emulator.plan_terrain(size="20x20", sensors=3, out=(folder := tmp_path_factory.mktemp("plan")))
    return folder


def test_figures_go_into_a_users_axes_and_leave_the_rest_alone(plan):
    figure = Figure((11, 9), layout="constrained")
    first, second, third, fourth = figure.subplots(2, 2).flat
    history = {"time": np.array(TIMES), "coverage": np.array([0.1, 0.2, 0.4])}
    assert sweep_of(first) is over_time_of(second) is figure
    assert draw_plan(read_summary(plan), read_maps(plan), third) is figure
    assert draw_metrics(history, ["coverage"], fourth) is figure
    figure.draw_without_rendering()
    assert list(fourth.lines[0].get_ydata()) == [10, 20, 40]
    assert (figure.legends, list(figure.get_size_inches())) == ([], [11, 9])
    for axes in (first, second, third):
        key = axes.get_legend().get_window_extent()
        assert not key.overlaps(axes.xaxis.label.get_window_extent())
        assert not any(key.overlaps(it.bbox) for it in figure.axes)


@pytest.mark.parametrize(
    "draw",
    [over_time_of, sweep_of, lambda axes: sweep_of(axes, 9, (1, 10, 100))],
    ids=["over time", "final", "nine on a log scale"],
)
def test_equal_series_stay_apart_within_0_and_100_and_clear_of_the_key(draw):
    (figure := draw(None)).draw_without_rendering()
    (axes,) = figure.axes
    whiskers = [(bars, it) for bars in axes.collections for it in bars.get_segments()]
    heights = [it[:, 1] for _, it in whiskers]
    assert (np.min(heights), np.max(heights)) == pytest.approx((0, 100))
    across = np.sort([bars.get_transform().transform(it)[0, 0] for bars, it in whiskers])
    assert np.diff(across).min() > 3 * figure.dpi / 72
    assert axes.bbox.x0 < across[0] and across[-1] < axes.bbox.x1
    key = figure.legends[0].get_window_extent()
    assert not key.overlaps(axes.get_tightbbox()) and 0 <= key.x0 < key.x1 <= figure.bbox.x1


def test_series_differ_without_their_colours():
    looks = [(it["marker"], it["linestyle"]) for it in map(look_of, range(16))]
    assert all(one != other for one, other in itertools.combinations(looks, 2))


def test_files_repeat_byte_for_byte_and_the_pdf_holds_its_font(tmp_path, monkeypatch):
    dropped = Options().drop_tables
    for name, epoch in (("a", "0"), ("b", "1000000000")):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        save(sweep_of(None), tmp_path / name)
    for kind in ("png", "svg", "pdf"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert Options().drop_tables == dropped


def test_each_metric_of_a_run_has_its_files(tmp_path):
    run("flood", nodes=4, out=tmp_path)
    emulator.write_report(tmp_path, plot=["messages_sent", "live_nodes"])
    for stem in ("map", "metrics", "live_nodes", "figures/live_nodes", "figures/messages_sent"):
        assert {it.suffix for it in tmp_path.glob(f"{stem}.*")} >= {".png", ".svg", ".pdf"}
    assert "Messages sent" not in (tmp_path / "figures/live_nodes.svg").read_text()


def test_the_map_links_nodes_in_each_others_range_unless_the_crowd_is_too_dense(monkeypatch):
    rng = np.random.default_rng(0)
    points, ranges = rng.integers(0, 12, (80, 2)).astype(float), rng.choice([3.0, 5.0], 80)
    replay = {"links": None, "radioRanges": ranges.tolist()}
    linked = np.triu(distances(points) <= np.minimum.outer(ranges, ranges), 1)
    assert sorted(run_figures._links(replay, points).tolist()) == np.argwhere(linked).tolist()
    monkeypatch.setattr(run_figures, "_MAX_PAIRS", 100)
    assert run_figures._links(replay, points).shape == (0, 2)


def test_hatching_lies_on_the_cells_that_the_key_names():
    heights, cover = np.arange(12.0).reshape(3, 4) + 100, np.ones((3, 4))
    heights[2, 0], cover[2, 0], cover[0, 3], cover[1, 1] = np.nan, 0, 0, 0.2
    axes = Figure().add_subplot()
    keys = terrain.draw_terrain(axes, {"heights": heights, "cover": cover}, [10, 50, 50, 80])
    named = {it.get_hatch(): it.get_label() for it in keys}
    middles = list(itertools.product((15, 25, 35, 45), (55, 65, 75)))
    assert {
        named[patch.get_hatch()]: [it for it in middles if patch.get_path().contains_point(it)]
        for patch in axes.patches
    } == {"not sensed": [(45, 55)], "chance of sensing under 50%": [(25, 65)]}
    assert named[None] == "no data" and axes.figure.axes[1].get_ylim() == (100, 111)


@pytest.mark.parametrize("steepness", [0.01, 1])
def test_a_hill_is_lit_from_the_north_west(steepness):
    y, x = np.mgrid[-10:11, -10:11]
    grey = terrain.relief(-steepness * np.hypot(x, y), [0, 0, 21, 21])[..., :3].mean(axis=2)
    assert grey[15, 5] > grey[5, 15] + 0.15


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 900), (3, 3)])
@pytest.mark.parametrize("slope", [0, 1])
def test_level_and_narrow_terrains_are_drawn(shape, slope):
    heights = slope * np.arange(np.prod(shape), dtype=float).reshape(shape)
    axes = Figure().add_subplot()
    keys = terrain.draw_terrain(axes, {"heights": heights, "cover": 0 * heights}, [0, 0, 9, 9])
    labels = [it.get_label() for it in keys]
    assert labels == (["not sensed"] if heights.any() else ["level ground at 0 m", "not sensed"])
