"""The one call that runs any of the optimizers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nodes.kernels import Floats
from protocols.optimizers import classic
from protocols.optimizers.ade import ade
from protocols.optimizers.clpso import clpso
from protocols.optimizers.jade import jade
from protocols.optimizers.methods import METHODS
from protocols.optimizers.objective import Objective, address_of
from protocols.optimizers.rng import new_state
from protocols.optimizers.sade import sade

_KERNELS: dict[str, Callable[..., Floats]] = {
    "ade": ade,
    "sade": sade,
    "jade": jade,
    "clpso": clpso,
    "de-rand-1": partial(classic.classic, classic.RAND_1),
    "de-best-1": partial(classic.classic, classic.BEST_1),
    "de-target-to-best-1": partial(classic.classic, classic.TARGET_TO_BEST_1),
    "de-best-2": partial(classic.classic, classic.BEST_2),
    "de-rand-2": partial(classic.classic, classic.RAND_2),
}
MIN_POPULATION = 6


@dataclass(frozen=True)
class Optimum:
    point: Floats
    cost: float
    history: Floats
    """The least cost at the start, and after each generation."""


def minimize(
    objective: Objective | Callable[[Floats], float],
    bounds: ArrayLike,
    *,
    data: ArrayLike = (),
    method: str = "ade",
    population: int = 30,
    generations: int = 100,
    rng: np.random.Generator | int = 0,
) -> Optimum:
    """Search a box, given as one (low, high) pair for each axis, for the least cost.

    `objective` is a function of a point, or comes from `compile_objective` and is also given
    `data`, flattened.
    """
    box = np.array(bounds, float, order="C")
    if box.ndim != 2 or box.shape[1] != 2 or not len(box) or not np.isfinite(box).all():
        raise ValueError("bounds must be finite (low, high) pairs")
    if (box[:, 0] > box[:, 1]).any():
        raise ValueError("a lower bound lies above its upper bound")
    if method not in _KERNELS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if population < MIN_POPULATION or generations < 0:
        raise ValueError(f"need a population of {MIN_POPULATION} and 0 generations, or more")
    history = np.empty(generations + 1)
    state = new_state(np.random.default_rng(rng))
    with address_of(objective) as address:
        flat = np.array(data, float).ravel()
        point = _KERNELS[method](address, flat, box, population, history, state)
    return Optimum(point, float(history[-1]), history)
