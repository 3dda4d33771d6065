"""The pictures of a plan."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from emulator.report.style import (
    BLUE,
    INK,
    ORANGE,
    RED,
    add_key,
    add_scale,
    chart,
    figure_of,
    hatch,
    lay,
    map_of,
)
from emulator.report.terrain import draw_terrain
from emulator.results.labels import label_of, scale_of

_Maps = dict[str, NDArray[Any]]


def draw_plan(summary: dict[str, Any], maps: _Maps, axes: Axes | None = None) -> Figure:
    planner = summary["planner"]
    axes = map_of(summary["field"], "grid points" if planner == "grid" else "m", axes)
    title, keys = {"terrain": _terrain, "grid": _grid, "airdrop": _airdrop}[planner](
        axes, summary, maps
    )
    points, anchors = np.array(summary["positions"]), summary.get("anchors", 0)
    style = {"s": np.clip(4000 / len(points), 1, 45), "rasterized": len(points) > 5000}
    style |= {"clip_on": False, "edgecolors": INK, "linewidths": 0.7 if len(points) < 2000 else 0}
    keys.append(axes.scatter(*points[anchors:].T, color=RED, zorder=3, label="sensor", **style))
    if anchors:
        keys.append(
            axes.scatter(
                *points[:anchors].T, color=INK, marker="^", zorder=3, label="anchor", **style
            )
        )
    axes.set_title(f"{summary['method']}: {title}", fontsize=11)
    add_key(axes, keys)
    return figure_of(axes)


def draw_convergence(
    metric: str, iterations: NDArray[Any], scores: NDArray[Any], axes: Axes | None = None
) -> Figure:
    axes = chart("Iteration", f"Best so far: {label_of(metric)}", (5.4, 4), axes)
    marker = "." if len(iterations) == 1 else None
    axes.step(iterations, scores * scale_of(metric), where="post", marker=marker)
    return figure_of(axes)


def _terrain(axes: Axes, summary: dict[str, Any], maps: _Maps) -> tuple[str, list[Any]]:
    keys = draw_terrain(axes, maps, summary["field"])
    return f"{summary['sensors']:,} sensors cover {summary['coverage']:.1%}", keys


def _grid(axes: Axes, summary: dict[str, Any], maps: _Maps) -> tuple[str, list[Any]]:
    least, most = int(maps["watchers"].min()), int(maps["watchers"].max())
    shades = matplotlib.colormaps["Blues"](np.linspace(0.08, 0.6, most - least + 1))
    lay(
        axes,
        maps["watchers"],
        summary["field"],
        cmap=ListedColormap(shades),
        vmin=least - 0.5,
        vmax=most + 0.5,
    )
    axes.locator_params(integer=True)
    bar = add_scale(axes, axes.images[-1], "Sensors that detect the point")
    bar.set_ticks(range(least, most + 1, 1 + (most - least) // 10))
    return f"{summary['sensors']:,} sensors, distance error {summary['distance_error']:.3g}", []


def _airdrop(axes: Axes, summary: dict[str, Any], maps: _Maps) -> tuple[str, list[Any]]:
    classes, keep = summary["settings"]["classes"], summary["settings"]["keep"]
    tints = np.linspace(0.45, 0.85, classes)[:, None]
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
    keys: list[Any] = [Patch(color=shades[n], label=f"class {n}, kept") for n in keep]
    for n in sorted({*range(classes)} - {*keep}):
        label = f"class {n}, avoided"
        keys.append(hatch(axes, maps["classes"] == n, summary["field"], "////", "#1d2a55", label))
        keys[-1].set(fill=True, facecolor=shades[n])
    return "thresholds " + ", ".join(f"{level:g}" for level in summary["thresholds"][:8]), keys
