"""The look that all figures share. They are drawn without pyplot, so no window or state is made."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW, INK = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#b8a900",
    "#222222",
)
_MAX_TRACED = 500
THIN_HATCHING: dict[Any, Any] = {"hatch.linewidth": 0.45}


class _ReportFigure(Figure):
    """Ours to resize and to put a key on, as a user's figure is not."""


def new_figure(width: float = 6.0, height: float = 3.8) -> Figure:
    return _ReportFigure((width, height), layout="compressed")


def figure_of(axes: Axes) -> Figure:
    """The whole figure, even if the axes lie in a part of it."""
    return axes.figure.figure


def chart(
    x_label: str, y_label: str, size: tuple[float, float] = (4.8, 3.2), axes: Axes | None = None
) -> Axes:
    """In a new figure of that size, unless `axes` are given."""
    axes = axes or new_figure(*size).add_subplot()
    axes.set(xlabel=literal(x_label), ylabel=literal(y_label))
    if not axes.has_data():  # or a second curve would take the colour of the first
        axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=5)
    return axes


def map_of(field: Any, unit: str = "m", axes: Axes | None = None) -> Axes:
    west, south, east, north = field
    shape = (north - south) / (east - west)
    size = float(np.clip(1.2 + 6.5 / shape, 4.6, 6.4)), float(np.clip(5.4 * shape, 1.6, 6.5)) + 0.6
    axes = axes or new_figure(*size).add_subplot()
    axes.set(xlim=(west, east), ylim=(south, north), xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.set_aspect("equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    return axes


def add_key(axes: Axes, handles: list[Any], handle_length: float = 1.3) -> None:
    """Below the axes, so never on data, in as many columns as have room."""
    if not handles:
        return
    figure, size = figure_of(axes), 9 if len(handles) <= 6 else 8
    own = isinstance(figure, _ReportFigure)
    room = 72 * (figure.get_figwidth() - 0.2 if own else axes.bbox.width / figure.dpi + 0.5)
    widths = [size * (handle_length + 1.7 + 0.56 * len(str(it.get_label()))) for it in handles]
    rows = 1
    while rows < len(widths) and room < sum(
        max(column) for column in np.array_split(widths, -(-len(widths) // rows))
    ):
        rows += 1
    look: dict[str, Any] = {"ncols": -(-len(widths) // rows), "frameon": False, "fontsize": size}
    look |= {"columnspacing": 1.2, "handlelength": handle_length, "handletextpad": 0.5}
    look["handleheight"] = 1.1
    if own:
        figure.legend(handles=handles, loc="outside lower center", **look)
        figure.set_figheight(figure.get_figheight() + 0.1 + rows * size / 48)
        return
    labels = axes.xaxis.get_tightbbox()
    drop = max(0, axes.bbox.y0 - labels.y0) / figure.dpi if labels else 0
    below = offset_copy(axes.transAxes, figure, y=-drop)
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **look
    )


def lay(axes: Axes, grid: NDArray[Any], field: Any, **options: Any) -> Any:
    """Show a grid, whose rows run from the south, over the whole field."""
    extent = field[0], field[2], field[1], field[3]
    return axes.imshow(grid, origin="lower", extent=extent, interpolation="nearest", **options)


def add_scale(axes: Axes, scale: ScalarMappable, label: str) -> Colorbar:
    """A colour bar beside the axes."""
    bar = axes.figure.colorbar(scale, ax=axes, label=literal(label), pad=0.03, fraction=0.06)
    if isinstance(figure := figure_of(axes), _ReportFigure):
        figure.set_figwidth(figure.get_figwidth() + 0.8)
    bar.ax.ticklabel_format(useOffset=False)
    return bar


def hatch(
    axes: Axes, cells: NDArray[np.bool_], field: Any, pattern: str, colour: str, label: str
) -> Patch:
    """Hatches and outlines some cells of a grid over the field. Returns the entry for the key."""
    edges, picks = [], []
    for count, start, end in zip(cells.shape, field[1::-1], field[:1:-1], strict=True):
        traced = min(count * max(1, 150 // count), _MAX_TRACED)
        middles = np.r_[0, (np.arange(traced) + 0.5) / traced, 1]
        edges.append(start + (end - start) * middles)
        picks.append(np.minimum(middles * count, count - 1).astype(int))
    area = axes.contourf(edges[1], edges[0], cells[np.ix_(*picks)], [0.5, 2])
    area.remove()
    look: dict[str, Any] = {"fill": False, "hatch": pattern, "color": colour, "linewidth": 0.6}
    with matplotlib.rc_context(THIN_HATCHING):
        axes.add_artist(PathPatch(area.get_paths()[0], zorder=2, **look))
        return Patch(label=label, **look)


def literal(text: object) -> str:
    """Text that Matplotlib will not take for a formula, nor hide from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped[1:]}" if escaped.startswith("_") else escaped
