"""The pictures of a run: the field at its end, and the metrics over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

from emulator.engine.geometry import pairs_within
from emulator.report.page import label_of, scale_of
from emulator.report.style import (
    BLUE,
    INK,
    ORANGE,
    RED,
    add_key,
    chart,
    lay,
    map_of,
    new_figure,
    relief,
)

_SENSED, _HOLE, _GREY = "#dcebf5", "#f3b48b", "#8a96a0"
_MOST_LINKS = 12_000
_Maps = dict[str, NDArray[Any]]


def unsensed(maps: _Maps) -> NDArray[np.float64]:
    """A shade over the ground that no sensor sees."""
    shade = np.tile(to_rgba("#301828"), (*maps["cover"].shape, 1))
    shade[..., 3] = np.where(np.isnan(maps["heights"]), 0, 0.5 * (1 - maps["cover"]).clip(0, 1))
    return shade


def draw_map(
    summary: dict[str, Any], replay: dict[str, Any], maps: _Maps, field: Any, view: Any
) -> Figure:
    scenario, (figure, axes) = summary["scenario"], map_of(view)
    track = np.array([frame for frame in replay["positions"] if frame is not None], float)
    estimates, alive = (
        np.array([frame for frame in replay[name] if frame is not None][-1], float)
        for name in ("estimates", "alive")
    )
    points, on, anchors = track[-1, :, :2], alive == 1, np.array(replay["nodes"]["anchor"]) == 1
    keys = _ground(axes, maps, field, points[on], scenario["sensing_range"])
    size = float(np.clip(2500 / len(points), 2, 22))

    def lines(segments: Any, colour: str, width: float, label: str) -> None:
        if len(segments):
            style: dict[str, Any] = {"colors": colour, "linewidths": width, "label": label}
            keys.append(axes.add_collection(LineCollection(segments, **style), autolim=False))

    def dots(where: Any, label: str, **style: Any) -> None:
        if len(where):
            options = {"s": size, "linewidths": 0.8, "clip_on": len(points) < summary["nodes"]}
            keys.append(axes.scatter(*where.T, label=label, zorder=3, **options | style))

    if len(track) > 1:
        lines(track[:, :, :2].swapaxes(0, 1), _GREY, 0.7, "trail")
    elif not maps:
        pairs = replay["links"]
        if pairs is None:
            pairs = np.transpose(pairs_within(track[-1], replay["radioRange"]) or ())
        pairs = np.array(pairs, int).reshape(-1, 2)
        if len(pairs) <= _MOST_LINKS:
            lines(points[pairs[on[pairs].all(axis=1)]], "#d3d9de", 0.5, "link")
    found = ~np.isnan(estimates[:, 0]) & ~anchors
    lost = ~found & ~anchors & (not scenario["gps"])
    lines(np.stack([points, estimates], axis=1)[found], RED, 0.9, "error")
    dots(points[on & ~anchors & ~lost], "node", color=BLUE)
    dots(points[on & lost], "unlocalized", facecolor="white", edgecolor=BLUE)
    dots(points[on & anchors], "anchor", color=INK, marker="^", s=2 * size)
    dots(estimates[found], "estimate", color=ORANGE, marker="+", clip_on=True)
    dots(points[~on], "off", color=INK, marker="x")
    if len(points) < summary["nodes"]:
        axes.set_title(f"The middle {len(points):,} of {summary['nodes']:,} nodes", fontsize=10)
    add_key(figure, keys)
    return figure


def _ground(axes: Axes, maps: _Maps, field: Any, points: Any, reach: float | None) -> list[Any]:
    if maps:
        lay(axes, relief(maps["heights"], field), field)
        if "cover" not in maps:
            return []
        lay(axes, unsensed(maps), field)
        return [Patch(color="#301828", alpha=0.5, label="not sensed")]
    if reach is None:
        return []
    size = field[2] - field[0], field[3] - field[1]
    axes.add_patch(Rectangle(field[:2], *size, color=_HOLE, zorder=0))
    place: dict[str, Any] = {"units": "xy", "offsets": points, "offset_transform": axes.transData}
    for fill, rim in ((_SENSED, "none"), ("none", "#b4d0e4")):
        discs = EllipseCollection(2 * reach, 2 * reach, 0, fc=fill, ec=rim, lw=0.5, **place)
        axes.add_collection(discs, autolim=False)
    return [Patch(color=_SENSED, label="sensed"), Patch(color=_HOLE, label="hole")]


def draw_metrics(history: dict[str, NDArray[np.float64]], names: list[str]) -> Figure:
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = -(-len(names) // columns)
    figure = new_figure(3.4 * columns, 2.6 * rows)
    for place, name in enumerate(names, 1):
        axes = chart(figure, "Simulated time (s)", label_of(name), (rows, columns, place))
        marker = "." if len(history["time"]) < 40 else ""
        axes.plot(history["time"], history[name] * scale_of(name), marker=marker)
    return figure
