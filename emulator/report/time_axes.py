"""Axes whose data are seconds, and which are marked in hours or days if they are long."""

from typing import Any

from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from emulator.durations import unit_for


class _Locator(MaxNLocator):
    def __init__(self, size: int) -> None:
        super().__init__(5, steps=[1, 2, 3, 5, 6, 10])
        self._size = size

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return [it * self._size for it in super().tick_values(vmin / self._size, vmax / self._size)]


class _Formatter(ScalarFormatter):
    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{round(x / self._size, 9) + 0.0:,.10g}")

    def get_offset(self) -> str:
        return ""


def mark_long_times(axis: Axis) -> None:
    """Once its data are drawn, and its title ends in (s)."""
    size, unit = unit_for(max(map(abs, axis.get_data_interval())))
    if size > 1 and "(s)" in (title := axis.get_label_text()):
        axis.set_label_text(title.replace("(s)", f"({unit})"))
        axis.set_major_locator(_Locator(size))
        axis.set_major_formatter(_Formatter(size))
