"""The look that all figures share. They are drawn without pyplot, so no window or state is made."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from emulator.report.page import embedded
from emulator.results.writing import atomically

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
_MARKERS = "osD^vPX*"
_LAND = LinearSegmentedColormap.from_list("land", ["#a9c59b", "#e6dfb4", "#c9a67f", "#f4f1ec"])


class _OwnFigure(Figure):
    """Ours to resize and to put a key on, as a user's figure is not."""


def new_figure(width: float = 6.0, height: float = 3.8) -> Figure:
    return _OwnFigure((width, height), layout="constrained")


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
    return axes


def marker_of(series: int) -> str:
    """When the colours come round again, they have other markers."""
    return _MARKERS[(series + series // len(COLOURS)) % len(_MARKERS)]


def series_name(row: Mapping[str, Any], names: Iterable[str]) -> str:
    def named(name: str, value: Any) -> str:
        if name in ("nodes", "actors") and isinstance(value, int):
            return f"{value:,} {name[:-1] if value == 1 else name}"
        if name == "protocol":
            return Path(str(value)).name
        return value if isinstance(value, str) else f"{name} {value}"

    return ", ".join(named(name, row[name]) for name in names)


def map_of(field: Any, unit: str = "m", axes: Axes | None = None) -> Axes:
    west, south, east, north = field
    height = float(np.clip(5.4 * (north - south) / (east - west), 1.6, 7)) + 0.6
    axes = axes or new_figure(6.4, height).add_subplot()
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
    own = isinstance(figure, _OwnFigure)
    room = 72 * (figure.get_figwidth() - 0.2 if own else axes.bbox.width / figure.dpi + 0.5)
    widths = [size * (handle_length + 1.7 + 0.56 * len(str(it.get_label()))) for it in handles]
    rows = 1
    while rows < len(widths) and room < sum(
        max(column) for column in np.array_split(widths, -(-len(widths) // rows))
    ):
        rows += 1
    look: dict[str, Any] = {"ncols": -(-len(widths) // rows), "frameon": False, "fontsize": size}
    look |= {"columnspacing": 1.2, "handlelength": handle_length, "handletextpad": 0.5}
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


def relief(heights: NDArray[Any], field: Any) -> NDArray[np.float64]:
    """Colours for a terrain, lit from the north-west; clear where it has no data."""
    missing = np.isnan(heights)
    level = np.where(missing, np.nanmean(heights) if not missing.all() else 0, heights)
    colours: NDArray[np.float64] = _LAND((level - level.min()) / (np.ptp(level) or 1))
    if min(heights.shape) > 1:
        dx, dy = (field[2] - field[0]) / level.shape[1], (field[3] - field[1]) / level.shape[0]
        light = LightSource().hillshade(level[::-1], dx=dx, dy=dy)[::-1]
        colours[..., :3] *= 0.62 + 0.38 * light[..., None]
    colours[missing] = 0
    return colours


def literal(text: object) -> str:
    """Text that Matplotlib will not take for a formula, nor hide from a legend."""
    return str(text).replace("$", r"\$").replace("_", " ", str(text).startswith("_"))


def save(figure: Figure, stem: Path) -> str:
    """As PNG and SVG. Returns the lighter of the two, as a page can embed it."""
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "wsn"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for kind, options in (("png", {}), ("svg", {"metadata": {"Date": None}})):
            with atomically(stem.with_name(f"{stem.name}.{kind}")) as draft:
                figure.savefig(draft, format=kind, dpi=200, **options)  # type: ignore[arg-type]
    png, svg = (stem.with_name(f"{stem.name}.{kind}").read_bytes() for kind in ("png", "svg"))
    return embedded(svg, "svg+xml") if len(svg) < 2 * len(png) else embedded(png, "png")
