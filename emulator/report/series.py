"""How several series share a chart: each has a look of its own, even in grey, and room."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.transforms import offset_copy

from emulator.report.style import COLOURS, figure_of

HATCHES = "", "////", "....", "xxxx", "\\\\\\\\", "----", "oo", "||||"
_MARKERS = "osD^vPX*"
DASHES = "-", "--", "-.", (0, (3, 1, 1, 1, 1, 1)), (0, (7, 2))
_MAX_STEP, _MIN_STEP = 6.5, 1.5


def look_of(series: int) -> dict[str, Any]:
    """When the colours come round again, they have other markers."""
    return {
        "color": COLOURS[series % len(COLOURS)],
        "marker": _MARKERS[(series + series // len(COLOURS)) % len(_MARKERS)],
        "linestyle": DASHES[series % len(COLOURS) % len(DASHES)],
        "linewidth": 1.3,
    }


def set_apart(axes: Axes, lines: list[ErrorbarContainer], places: Iterable[float]) -> None:
    """Moves series sideways, around each of the places that they share, so that none hides another.

    The horizontal scale must be set by now.
    """
    figure, scale = figure_of(axes), axes.xaxis.get_transform()
    spots = scale.transform(np.unique([*places]).astype(float))
    width = 72 * axes.bbox.width / figure.dpi
    gap = width * np.diff(spots).min() / np.ptp(spots) if len(spots) > 1 else width
    step = np.clip(min(0.55 * gap, width / 4) / max(1, len(lines)), _MIN_STEP, _MAX_STEP)
    if len(lines) > 1 and len(spots) > 1:
        margin = np.ptp(spots) * (step * len(lines) / 2 + 8) / (width - step * len(lines))
        axes.set_xlim(*scale.inverted().transform(spots[[0, -1]] + [-margin, margin]))
    for index, line in enumerate(lines):
        aside = step * (index - (len(lines) - 1) / 2)
        for part in line.get_children():
            part.set_transform(offset_copy(axes.transData, figure, aside, units="points"))
        curve, caps, _ = line.lines
        curve.set_markersize(np.clip(step, 3.5, 5) if len(lines) > 1 else 5)
        for cap in caps:
            cap.set_markersize(0.75 * step)
