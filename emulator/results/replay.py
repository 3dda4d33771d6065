"""The frames of a run's replay, thinned as they come so that a report stays quick."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

MAX_SHOWN = 3_000
_MAX_FRAMES = 240
_MAX_POINTS = 120_000
_MAX_NAMES = 16
Reports = Mapping[int, Mapping[str, Any]]
"""Under a node's id, all that it reports now."""


class ReplayFrame(NamedTuple):
    time: float
    positions: NDArray[np.float64]
    estimates: NDArray[np.float64]
    alive: NDArray[np.bool_]
    reported: Mapping[str, list[Any]] = {}
    """For each name, a value for each node that is shown."""


class ReplayBuffer:
    """Of too many nodes it keeps those in a central square, which shows links and holes as they
    are; of too many frames, every second one."""

    def __init__(self, starts: NDArray[np.float64]) -> None:
        points = starts[:, :2]
        self.shown = np.arange(len(points))
        if len(points) > MAX_SHOWN:
            away = np.abs(points - np.median(points, axis=0)).max(axis=1)
            self.shown = np.sort(away.argsort(kind="stable")[:MAX_SHOWN])
        self.frames: list[ReplayFrame] = []
        self.stride, self._seen = 1, 0
        self._last: ReplayFrame | None = None
        self._places = {node: place for place, node in enumerate(self.shown.tolist())}
        self._reported: dict[str, list[Any]] = {}

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.frames = list(self.frames)
        return twin

    def add(self, whole: ReplayFrame, reported: Reports | None = None) -> None:
        """`reported` needs only the nodes that have reported since the frame before."""
        if reported:
            self._take_in(
                {self._places[id]: it for id, it in reported.items() if id in self._places}
            )
        if len(self.frames) >= min(_MAX_FRAMES, _MAX_POINTS // len(self.shown)):
            self.frames, self.stride = self.frames[::2], 2 * self.stride
        if self._seen % self.stride == 0:
            self.frames.append(self._frame(whole))
        self._seen, self._last = self._seen + 1, whole

    def _take_in(self, reports: Reports) -> None:
        """Frames share the columns, so these are replaced and never changed."""
        columns = dict(self._reported)
        for name in sorted({name for report in reports.values() for name in report} - {*columns}):
            if len(columns) < _MAX_NAMES or name in ("parent", "cluster"):
                columns[name] = [None] * len(self.shown)
        for name in list(columns):
            columns[name] = column = list(columns[name])
            for place, report in reports.items():
                column[place] = report.get(name)
        self._reported = columns

    def all_frames(self) -> list[ReplayFrame]:
        """The last is always the run's end."""
        assert self._last is not None
        earlier = [frame for frame in self.frames if frame.time < self._last.time]
        return [*(earlier or self.frames[:1]), self._frame(self._last)]

    def _frame(self, whole: ReplayFrame) -> ReplayFrame:
        arrays = whole.positions, whole.estimates, whole.alive
        if len(self.shown) < len(whole.alive):
            arrays = arrays[0][self.shown], arrays[1][self.shown], arrays[2][self.shown]
        return ReplayFrame(whole.time, *arrays, self._reported)
