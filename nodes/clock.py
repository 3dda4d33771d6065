"""A clock that is off, and counts in ticks."""

import math
from typing import NamedTuple

_SLACK_SECONDS = 2.5e-10
"""Under a nanosecond. Without it, 0.003 s would be only two whole ticks of 0.001 s."""


class Clock(NamedTuple):
    """In seconds. A tick of 0 is none."""

    offset: float = 0.0
    tick: float = 0.0

    def read(self, elapsed: float) -> float:
        """After so many of its own seconds since the run began."""
        seconds = elapsed + self.offset
        if not self.tick:
            return seconds
        return math.floor((seconds + _SLACK_SECONDS) / self.tick) * self.tick
