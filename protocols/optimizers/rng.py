"""Random numbers inside a kernel, from a SplitMix64 state held in a one-element array.

Handing a NumPy Generator to a kernel costs more than a small search does.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nodes.kernels import Floats, Ints, inner_kernel

State = NDArray[np.uint64]


def new_state(rng: np.random.Generator) -> State:
    return np.array([rng.bit_generator.random_raw()], np.uint64)


@inner_kernel
def uniform(state: State) -> float:
    """From [0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) / 2.0**53


@inner_kernel
def below(state: State, count: int) -> int:
    return int(uniform(state) * count)


@inner_kernel
def _in_unit_disc(state: State) -> tuple[float, float]:
    while True:
        x, y = 2 * uniform(state) - 1, 2 * uniform(state) - 1
        if x * x + y * y < 1 and y != 0:
            return x, y


@inner_kernel
def normal(state: State, mean: float, deviation: float) -> float:
    x, y = _in_unit_disc(state)
    square = x * x + y * y
    return mean + deviation * x * math.sqrt(-2 * math.log(square) / square)


@inner_kernel
def cauchy(state: State, location: float, scale: float) -> float:
    x, y = _in_unit_disc(state)
    return location + scale * x / y


@inner_kernel
def cauchy_shares(state: State, location: float, scale: float, shares: Floats) -> None:
    """Fill `shares` with draws that fall in (0, 1]. A rejection costs no mispredicted branch."""
    filled = 0
    while filled < len(shares):
        x, y = 2 * uniform(state) - 1, uniform(state)
        shares[filled] = share = location + scale * x / y
        filled += (x * x + y * y < 1) & (share > 0) & (share <= 1)


@inner_kernel
def normal_shares(state: State, mean: float, deviation: float, shares: Floats) -> None:
    """Fill `shares` with draws that fall in [0, 1]. Each point of the polar method gives two."""
    filled = 0
    while filled < len(shares):
        x, y = _in_unit_disc(state)
        square = x * x + y * y
        stretch = deviation * math.sqrt(-2 * math.log(square) / square)
        for share in (mean + x * stretch, mean + y * stretch):
            if filled < len(shares):
                shares[filled] = share
                filled += (share >= 0) & (share <= 1)


@inner_kernel
def pick_others(state: State, count: int, own: int, picked: Ints) -> None:
    """Fill `picked` with distinct indices below `count`, none of them `own`."""
    filled = 0
    while filled < len(picked):
        index = below(state, count)
        fresh = index != own
        for earlier in range(filled):
            fresh &= picked[earlier] != index
        if fresh:
            picked[filled] = index
            filled += 1


@inner_kernel
def pick_pair(state: State, count: int, own: int) -> tuple[int, int]:
    """What `pick_others` picks for two places, with no array to go through."""
    first = second = own
    while first == own:
        first = below(state, count)
    while (second == own) | (second == first):
        second = below(state, count)
    return first, second
