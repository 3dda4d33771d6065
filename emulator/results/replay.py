"""The frames of a run's replay, thinned as they come so that a report stays quick."""

import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

MOST_SHOWN = 3_000
_MOST_FRAMES = 240
_MOST_POINTS = 120_000


class Frame(NamedTuple):
    time: float
    positions: NDArray[np.float64]
    estimates: NDArray[np.float64]
    alive: NDArray[np.bool_]


class Reel:
    """Of too many nodes it keeps those in a central square, which shows links and holes as they
    are; of too many frames, every second one."""

    def __init__(self, starts: NDArray[np.float64]) -> None:
        points = starts[:, :2]
        self.shown = np.arange(len(points))
        if len(points) > MOST_SHOWN:
            away = np.abs(points - np.median(points, axis=0)).max(axis=1)
            self.shown = np.sort(away.argsort(kind="stable")[:MOST_SHOWN])
        self.frames: list[Frame] = []
        self.stride, self._seen = 1, 0
        self._last: Frame | None = None

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.frames = list(self.frames)
        return twin

    def add(self, whole: Frame) -> None:
        if len(self.frames) >= min(_MOST_FRAMES, _MOST_POINTS // len(self.shown)):
            self.frames, self.stride = self.frames[::2], 2 * self.stride
        if self._seen % self.stride == 0:
            self.frames.append(self._frame(whole))
        self._seen, self._last = self._seen + 1, whole

    def all_frames(self) -> list[Frame]:
        """The last is always the run's end."""
        assert self._last is not None
        earlier = [frame for frame in self.frames if frame.time < self._last.time]
        return [*(earlier or self.frames[:1]), self._frame(self._last)]

    def _frame(self, whole: Frame) -> Frame:
        arrays = whole.positions, whole.estimates, whole.alive
        if len(self.shown) < len(whole.alive):
            arrays = arrays[0][self.shown], arrays[1][self.shown], arrays[2][self.shown]
        return Frame(whole.time, *arrays)
