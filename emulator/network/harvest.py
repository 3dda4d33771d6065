"""The power that flows into a node's battery, as plain data. Times are nanoseconds."""

from bisect import bisect_right
from typing import NamedTuple

from emulator.network.phenomena import Source


class PowerSteps(NamedTuple):
    """Each power holds until its end. After the last, they begin again."""

    ends: list[int]
    watts: list[float]

    def at(self, time: int) -> tuple[float, int]:
        """The power, and until when it holds."""
        within = time % self.ends[-1]
        step = bisect_right(self.ends, within)
        return self.watts[step], time - within + self.ends[step]


class Harvester(NamedTuple):
    power: PowerSteps | Source
    """The second is a function of x, y and time."""
    scale: float
