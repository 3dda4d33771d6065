"""A terrain as a map. Colour tells only height, so what is not sensed is hatched, not tinted."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LightSource, LinearSegmentedColormap, Normalize, to_hex
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from emulator.report.style import add_scale, hatch, lay

# It grows lighter all the way up, so it reads in grey.
_LAND = LinearSegmentedColormap.from_list("land", ["#6f9f7c", "#aeb77e", "#e0c795", "#f8ecd6"])
_HATCHING, _CONTOUR = "#1d2a55", "#5b4a32"
_MAX_TRACED = 400
_Maps = dict[str, NDArray[Any]]


class Gap(NamedTuple):
    label: str
    pattern: str
    cells: NDArray[np.bool_]


def draw_terrain(axes: Axes, maps: _Maps, field: Any) -> list[Any]:
    """With a scale of heights. Returns the entries for the key."""
    heights, keys = maps["heights"], []
    lay(axes, relief(heights, field), field)
    low, high = _span(heights)
    if high > low:
        bar = add_scale(axes, ScalarMappable(Normalize(low, high), _LAND), "Height (m)")
        ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high)
        bar.set_ticks(levels := [it for it in ticks if low <= it <= high])
        step = -(-max(heights.shape) // _MAX_TRACED)
        if min(heights.shape) > step:
            rows, columns = (np.arange(0, it, step) for it in heights.shape)
            x = field[0] + (columns + 0.5) * (field[2] - field[0]) / heights.shape[1]
            y = field[1] + (rows + 0.5) * (field[3] - field[1]) / heights.shape[0]
            look: dict[str, Any] = {"linewidths": 0.4, "linestyles": "-", "alpha": 0.55}
            lines = axes.contour(x, y, heights[::step, ::step], levels, colors=_CONTOUR, **look)
            bar.add_lines(lines)
    else:
        keys.append(Patch(color=_LAND(0.5), label=f"level ground at {low:,.6g} m"))
    for gap in gaps(maps):
        keys.append(hatch(axes, gap.cells, field, gap.pattern, _HATCHING, gap.label))
    if np.isnan(heights).any():
        keys.append(Patch(facecolor="white", edgecolor="#8a96a0", label="no data"))
    return keys


def gaps(maps: _Maps) -> list[Gap]:
    """The ground that is not sensed, and that which is sensed only by chance."""
    if "cover" not in maps:
        return []
    cover = np.where(np.isnan(maps["heights"]), 1, maps["cover"])
    found = (
        Gap("not sensed", "////", cover <= 0),
        Gap("chance of sensing under 50%", "....", (cover > 0) & (cover < 0.5)),
    )
    return [gap for gap in found if gap.cells.any()]


def relief(heights: NDArray[Any], field: Any) -> NDArray[np.float64]:
    """Colours for a terrain, lit from the north-west; clear where it has no data."""
    missing, (low, high) = np.isnan(heights), _span(heights)
    share = (heights - low) / (high - low) if high > low else np.full(heights.shape, 0.5)
    colours: NDArray[np.float64] = _LAND(share)
    if min(heights.shape) > 1:
        dx, dy = (field[2] - field[0]) / heights.shape[1], (field[3] - field[1]) / heights.shape[0]
        north, east = np.nan_to_num(np.gradient(heights.astype(float), dy, dx))
        toward = LightSource().direction
        lit = -(east * toward[0] + north * toward[1])
        # Gentle hills show as plainly as mountains, and level ground keeps the scale's colour.
        lit = np.tanh(lit / (np.percentile(np.abs(lit[~missing]), 95) or 1))[..., None]
        rgb = colours[..., :3]
        rgb += np.where(lit > 0, 0.3 * (1 - rgb), 0.3 * rgb) * lit
    colours[missing] = 0
    return colours


def height_scale(heights: NDArray[Any]) -> dict[str, Any]:
    """What a page needs to draw the scale."""
    low, high = _span(heights)
    shares = np.linspace(0, 1, 7) if high > low else [0.5, 0.5]
    colours = [to_hex(_LAND(it)) for it in shares]
    return {"low": low, "high": high, "colours": colours, "missing": bool(np.isnan(heights).any())}


def _span(heights: NDArray[Any]) -> tuple[float, float]:
    return float(np.nanmin(heights)), float(np.nanmax(heights))
