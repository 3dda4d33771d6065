"""How a sensor perceives a terrain."""

from typing import NamedTuple

MODELS = ("binary", "exponential", "sigmoid")


class Sensor(NamedTuple):
    model: int
    range: float
    uncertainty: float
    alpha: float
    beta: float
    height: float
    slant: bool
    """Whether distances are taken in three dimensions."""
    independent: bool
    k: int
    """How many sensors must sense a cell for it to count in `k_coverage`."""
