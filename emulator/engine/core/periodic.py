"""Numbered periods by a node's own clock, such as the slots of TSCH."""

import math

from emulator.engine.core.jit.structs import Struct, routine


class Periodic(Struct):
    start: int
    number: int
    """Of any one period."""
    period: int
    skew: float
    """The nanoseconds by which each is longer than that."""


@routine
def start_of(periods: Periodic, number: int) -> int:
    count = number - periods.number
    return periods.start + count * periods.period + int(count * periods.skew)


@routine
def number_at(periods: Periodic, time: int) -> int:
    if not periods.skew:
        return periods.number + (time - periods.start) // periods.period
    number = periods.number + math.floor((time - periods.start) / (periods.period + periods.skew))
    if start_of(periods, number) > time:
        return number - 1
    return number + 1 if start_of(periods, number + 1) <= time else number
