"""The pictures of a run: the field at its end, and the metrics over time."""

from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from emulator.durations import in_words
from emulator.report.frame_state import frame_to_show, name_for, parents_and_heads, usual_shade
from emulator.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    YELLOW,
    add_key,
    add_scale,
    chart,
    figure_of,
    literal,
    map_of,
    new_figure,
)
from emulator.report.terrain import draw_terrain
from emulator.report.time_axes import mark_long_times
from emulator.results.labels import is_share, label_of, scale_of

_SENSED, _HOLE, _GREY = "#dcebf5", "#e58f55", "#6f7b86"
_UNKNOWN, _WALL = "#c3cad0", "#5b4636"
_MANY_WALLS = 1_000
_GROUPS, _SHAPES = (BLUE, RED, GREEN, PINK, ORANGE, SKY, YELLOW), "osDvPph<"
_KINDS = (*COLOURS[:-1], "#332288", "#882255", "#117733", "#7f4f24", "#44aa99")
SF_COLOURS = {7: "#fde725", 8: "#7ad151", 9: "#22a884", 10: "#2a788e", 11: "#414487", 12: "#2b0036"}
"""Darker with each step, and the same on every map."""
_MAX_LINKS = 12_000
_MAX_PAIRS = 3_000_000
"""A crowd with more pairs within the longest radio range is too dense to search for links."""
_Maps = dict[str, NDArray[Any]]


def draw_map(
    summary: dict[str, Any],
    replay: dict[str, Any],
    maps: _Maps,
    view: Any,
    shade: str | None,
    axes: Axes | None = None,
) -> Figure:
    """`shade` names the report that colours the nodes."""
    axes, state = map_of(view, axes=axes), frame_to_show(replay)
    track, estimates, on, ids = state.track, state.estimates, state.alive, replay["nodes"]["id"]
    points, anchors = track[-1, :, :2], np.array(replay["nodes"]["anchor"]) == 1
    maps = maps if state.is_last else {name: maps[name] for name in maps.keys() - {"cover"}}
    ranges = np.array(replay["sensingRanges"], float)
    keys = _ground(axes, maps, replay["field"], points[on], ranges[on] if ranges.any() else None)
    keys += _walls(axes, replay["walls"])
    size = float(np.clip(2500 / len(points), 2, 22))

    def lines(segments: Any, colour: str, width: float, label: str) -> None:
        if len(segments):
            style: dict[str, Any] = {"colors": colour, "linewidths": width, "label": label}
            keys.append(axes.add_collection(LineCollection(segments, **style), autolim=False))

    def dots(where: Any, label: str, **style: Any) -> None:
        if len(where):
            options: dict[str, Any] = {"s": size, "linewidths": 0.8, "zorder": 3}
            options["clip_on"] = len(points) < summary["nodes"]
            keys.append(axes.scatter(*where.T, label=label, **options | style))

    cluster = name_for("cluster", state.reported)
    parents, leads = parents_and_heads(state, ids)
    joined = on & (parents >= 0) & (parents != np.arange(len(ids)))
    moves_among_walls = replay["linksAtEnd"] and any(replay["positions"][1:])
    if len(track) > 1:
        lines(track[:, :, :2].swapaxes(0, 1), _GREY, 0.7, "trail")
    elif not (maps or joined.any() or replay["isStar"]) and (
        state.is_last or not moves_among_walls
    ):
        pairs = _links(replay, track[-1])
        if len(pairs) <= _MAX_LINKS:
            lines(points[pairs[on[pairs].all(axis=1)]], "#d3d9de", 0.5, "link")
    edges = np.stack([points, points[parents]], axis=1)[joined]
    lines(
        edges, _GREY, 0.8, "to parent" if name_for("parent", state.reported) else "to cluster head"
    )
    found = ~np.isnan(estimates[:, 0]) & ~anchors
    lost = ~found & ~anchors & np.array(replay["blind"], bool)
    lines(np.stack([points, estimates], axis=1)[found], RED, 0.9, "error")
    shade = shade or usual_shade(replay)
    is_by_sf = shade == "sf" and replay["hasSf"]
    colours, shapes = None, np.full(len(ids), "o")
    if is_by_sf:
        factors = replay["nodes"]["sf"]
        colours = to_rgba_array([SF_COLOURS.get(it, "white") for it in factors])
        keys += [_key(f"SF{sf}", it, "o", INK) for sf, it in SF_COLOURS.items() if sf in factors]
    elif shade:  # what a node reported before it went off takes up no colour
        values = [
            it if alive else None for it, alive in zip(state.reported[shade], on, strict=True)
        ]
        colours, shapes = _shades(axes, keys, shade, values, shade == cluster)
        if any(it is None for it in compress(values, on & ~anchors & ~lost)) and shade != cluster:
            keys.append(_key("not reported", _UNKNOWN, "o", INK))
    groups, usual = np.array([it or "" for it in replay["groups"]]), on & ~anchors & ~lost
    if is_by_sf:  # without a group of them, node 0 is the gateway
        groups = np.where((groups == "") & [it is None for it in factors], "gateway", groups)
    for index, group in enumerate(sorted({"", *groups.tolist()})):
        own = (groups == group) & (on if group else usual & ~leads)
        look: dict[str, Any] = {
            "color": _GROUPS[index % len(_GROUPS)],
            "marker": _SHAPES[index % len(_SHAPES)],
        }
        if group and own.sum() <= len(ids) / 5:
            look |= {"s": 2.5 * size + 12, "edgecolor": INK, "zorder": 4}
        if maps:
            look = {"s": 1.6 * size, "edgecolor": "white"} | look
        if colours is None:
            dots(points[own], literal(group or "node"), **look)
        elif own.any():
            marks = np.full(len(ids), look["marker"]) if group else shapes
            for mark in np.unique(marks[own]):
                some = own & (marks == mark)
                edge = {"s": 1.3 * size, "edgecolor": INK, "linewidths": 0.4 if size > 5 else 0.0}
                dots(points[some], "", **edge | look | {"color": colours[some], "marker": mark})
                keys.pop()
            if group or ((shapes == "o").all() and not is_by_sf):
                keys.append(_key(literal(group or "node"), "white", look["marker"], INK))
    if colours is not None and (own := usual & leads & (groups == "")).any():
        dots(points[own], "", color=colours[own], marker="*", s=6 * size, edgecolor=INK, zorder=4)
        keys[-1] = _key("cluster head", "white", "*", INK)
    dots(points[on & lost], "unlocalized", facecolor="white", edgecolor=BLUE)
    dots(points[on & anchors], "anchor", color=INK, marker="^", s=2 * size)
    dots(
        estimates[found], "estimate", color=RED, marker="+", s=2.8 * size, zorder=2.9, clip_on=True
    )
    dots(points[~on], "off", color=INK, marker="x")
    title = "spreading factor at the end" if is_by_sf else shade
    remarks = [f"Coloured by {literal(title)}"] if title else []
    if len(points) < summary["nodes"]:
        remarks.append(f"The middle {len(points):,} of {summary['nodes']:,} nodes")
    if not state.is_last:
        remarks.append(f"At {in_words(state.time)}, the last frame with most nodes alive")
    axes.set_title("\n".join(remarks), fontsize=10, pad=10)
    add_key(axes, keys)
    return figure_of(axes)


def _links(replay: dict[str, Any], positions: Any) -> NDArray[np.int64]:
    """Those that are measured or that walls leave, or else the pairs in each other's range."""
    if replay["links"] is not None:
        return np.array(replay["links"], np.int64).reshape(-1, 2)
    from scipy.spatial import KDTree  # slow to import

    ranges, tree = np.array(replay["radioRanges"]), KDTree(positions)
    radius = ranges.max() * (1 + 1e-9)  # the exact test follows
    if (tree.count_neighbors(tree, radius) - len(positions)) // 2 > _MAX_PAIRS:
        return np.empty((0, 2), np.int64)
    pairs = tree.query_pairs(radius, output_type="ndarray").T
    apart = np.linalg.norm(positions[pairs[0]] - positions[pairs[1]], axis=1)
    return np.asarray(pairs.T[apart <= ranges[pairs].min(axis=0)])


def _walls(axes: Axes, walls: list[list[float]]) -> list[Any]:
    """The more loss, the thicker."""
    if not walls:
        return []
    ends, loss = np.array(walls)[:, :4].reshape(-1, 2, 2), np.array(walls)[:, 4]
    widths = (0.8 + 1.6 * loss / (loss.max() or 1)) * (1 if len(walls) < _MANY_WALLS else 0.3)
    lines = LineCollection([*ends], colors=_WALL, linewidths=widths, capstyle="round", zorder=2.5)
    axes.add_collection(lines, autolim=False)
    return [Line2D([], [], color=_WALL, linewidth=2, label="wall")]


def _key(label: str, colour: Any, marker: str = "o", edge: Any = None) -> Line2D:
    size = 10 if marker == "*" else 5
    return Line2D(
        [],
        [],
        ls="",
        marker=marker,
        ms=size,
        color=colour,
        mec=edge or colour,
        mew=0.8,
        label=label,
    )


def _shades(axes: Axes, keys: list[Any], name: str, values: list[Any], nominal: bool) -> Any:
    """Each node's colour and shape. It adds a scale for numbers, or a key for a few others."""
    shapes = np.full(len(values), "o")
    known = [value for value in values if value is not None]
    if known and not nominal and all(type(value) in (int, float) for value in known):
        scale = ScalarMappable(Normalize(min(known), max(known)), "viridis")
        bar = add_scale(axes, scale, name)
        if all(type(value) is int for value in known):
            bar.locator = MaxNLocator(6, integer=True)
        colours = scale.to_rgba(np.array(values, float))
        colours[[value is None for value in values]] = to_rgba(_UNKNOWN)
    else:
        kinds = sorted({*map(str, known)}, key=lambda it: (len(it), it))
        palette = {kind: _KINDS[at % len(_KINDS)] for at, kind in enumerate(kinds)}
        colours = to_rgba_array([_UNKNOWN if it is None else palette[str(it)] for it in values])
        marks = {kind: _SHAPES[at % len(_SHAPES)] for at, kind in enumerate(kinds)}
        shapes[:] = ["o" if it is None else marks[str(it)] for it in values]
        if len(kinds) <= len(_KINDS) and not nominal:
            keys += [_key(literal(kind), palette[kind], marks[kind], INK) for kind in kinds]
    return colours, shapes


def _ground(axes: Axes, maps: _Maps, field: Any, points: Any, ranges: Any) -> list[Any]:
    if maps:
        return draw_terrain(axes, maps, field)
    if ranges is None:
        return []
    size = field[2] - field[0], field[3] - field[1]
    axes.add_patch(Rectangle(field[:2], *size, color=_HOLE, zorder=0))
    place: dict[str, Any] = {"units": "xy", "offsets": points, "offset_transform": axes.transData}
    for fill, edge in ((_SENSED, "none"), ("none", "#b4d0e4")):
        discs = EllipseCollection(2 * ranges, 2 * ranges, 0, fc=fill, ec=edge, lw=0.5, **place)
        axes.add_collection(discs, autolim=False)
    return [Patch(color=_SENSED, label="sensed"), Patch(color=_HOLE, label="hole")]


def draw_metrics(
    history: dict[str, NDArray[np.float64]], names: list[str], axes: Axes | None = None
) -> Figure:
    """A panel for each metric. A user's `axes` take one metric."""
    if axes or len(names) == 1:
        (name,) = names
        return figure_of(_draw_history(history, name, axes))
    columns = min(len(names), 2 if len(names) == 4 else 3) or 1
    rows = -(-len(names) // columns) or 1
    figure = new_figure(3.4 * columns, 2.6 * rows)
    for place, name in enumerate(names, 1):
        _draw_history(history, name, figure.add_subplot(rows, columns, place))
    return figure


def _draw_history(history: dict[str, NDArray[np.float64]], name: str, axes: Axes | None) -> Axes:
    axes = chart("Simulated time (s)", label_of(name, history), (3.6, 2.7), axes)
    marker = "." if len(history["time"]) < 40 else ""
    axes.plot(history["time"], history[name] * scale_of(name), marker=marker)
    if name in ("live_nodes", "tsch_joined"):
        axes.set_ylim(bottom=0)
    if all(float(it).is_integer() for it in history[name] * scale_of(name) if np.isfinite(it)):
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if is_share(name) and axes.get_ylim()[1] > 101:
        axes.set_ylim(top=100 + 0.03 * (100 - axes.get_ylim()[0]))
    axes.ticklabel_format(useOffset=False)
    mark_long_times(axes.xaxis)
    return axes
