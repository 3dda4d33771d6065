"""The picture of a plan."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from emulator.report.style import BLUE, INK, ORANGE, RED, add_key, figure_of, lay, map_of, relief

_Maps = dict[str, NDArray[Any]]


def draw_plan(summary: dict[str, Any], maps: _Maps, axes: Axes | None = None) -> Figure:
    planner = summary["planner"]
    axes = map_of(summary["field"], "grid points" if planner == "grid" else "m", axes)
    title, keys = {"terrain": _terrain, "grid": _grid, "airdrop": _airdrop}[planner](
        axes, summary, maps
    )
    points, anchors = np.array(summary["positions"]), summary.get("anchors", 0)
    style = {"s": np.clip(4000 / len(points), 1, 45), "rasterized": len(points) > 5000}
    style |= {"edgecolors": "white", "linewidths": 0.7 if len(points) < 2000 else 0}
    keys.append(axes.scatter(*points[anchors:].T, color=RED, label="sensor", **style))
    if anchors:
        keys.append(
            axes.scatter(*points[:anchors].T, color=INK, marker="^", label="anchor", **style)
        )
    axes.set_title(f"{summary['method']}: {title}", fontsize=11)
    add_key(axes, keys)
    return figure_of(axes)


def _terrain(axes: Axes, summary: dict[str, Any], maps: _Maps) -> tuple[str, list[Any]]:
    lay(axes, relief(maps["heights"], summary["field"]), summary["field"])
    sensed = np.zeros((*maps["cover"].shape, 4))
    sensed[:] = matplotlib.colors.to_rgba(BLUE)
    sensed[..., 3] = 0.45 * maps["cover"]
    lay(axes, sensed, summary["field"])
    title = f"{summary['sensors']:,} sensors cover {summary['coverage']:.1%}"
    return title, [Patch(color=BLUE, alpha=0.45, label="sensed")]


def _grid(axes: Axes, summary: dict[str, Any], maps: _Maps) -> tuple[str, list[Any]]:
    most = int(maps["watchers"].max())
    shades = matplotlib.colormaps["Blues"](np.linspace(0.15, 0.7, most))
    lay(
        axes,
        maps["watchers"],
        summary["field"],
        cmap=ListedColormap(shades),
        vmin=0.5,
        vmax=most + 0.5,
    )
    axes.locator_params(integer=True)
    shown = sorted({1, (most + 1) // 2, most})
    keys = [Patch(color=shades[n - 1], label=f"detected by {n}") for n in shown]
    return f"{summary['sensors']:,} sensors, distance error {summary['distance_error']:.3g}", keys


def _airdrop(axes: Axes, summary: dict[str, Any], maps: _Maps) -> tuple[str, list[Any]]:
    classes, keep = summary["settings"]["classes"], summary["settings"]["keep"]
    tints = np.linspace(0.35, 0.8, classes)[:, None]
    hues = np.array(
        [matplotlib.colors.to_rgb(ORANGE if n in keep else BLUE) for n in range(classes)]
    )
    shades = hues * (1 - tints) + tints
    lay(
        axes,
        maps["classes"],
        summary["field"],
        cmap=ListedColormap(shades),
        vmin=-0.5,
        vmax=classes - 0.5,
    )
    avoided = [n for n in range(classes) if n not in keep]
    keys = [Patch(color=shades[keep[0]], label="kept")]
    keys += [Patch(color=shades[n], label="avoided") for n in avoided[:1]]
    return "thresholds " + ", ".join(f"{level:g}" for level in summary["thresholds"][:8]), keys
