"""Waits that follow the MAC. Under low-power listening, a frame takes a whole interval."""

from collections.abc import Callable
from dataclasses import dataclass

from nodes.specs import Specs

_QUICK_SECONDS = 0.01
"""A radio that is always on sends its longest frame in less than this."""


def slow_hop_time(specs: Specs) -> float:
    """`hop_time` if the MAC makes frames wait for their receivers, and else 0."""
    return specs.hop_time if specs.hop_time > max(_QUICK_SECONDS, specs.radio_delay) else 0.0


@dataclass(frozen=True)
class HopTimes:
    """Annotates a parameter in seconds, whose default is at least so many of `slow_hop_time`."""

    count: float | Callable[[Specs], float]
    sets_default: bool = True
    """If not, a value that is far too short only gets a note."""

    def seconds(self, specs: Specs) -> float:
        count = self.count(specs) if callable(self.count) else self.count
        return float(f"{count * slow_hop_time(specs):.2g}")
