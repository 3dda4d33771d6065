"""One step of a `coop` node: from its neighbours' records and its ranges to a record of its own."""

import math

import numpy as np

from nodes.kernels import Floats, inner_kernel, kernel
from protocols.localization.beliefs import SHADOWS, STEPS, Record, Records
from protocols.localization.likelihood import (
    COLUMNS,
    DISTANCE,
    EXPECTED_X,
    KIND,
    OTHER_X,
    OTHER_Y,
    SILENCE,
    VARIANCE,
    XX,
    XY,
    YY,
    X,
    Y,
    hollows,
    judge,
    loosest_weight,
)

_OWN_SHARE = 0.25
"""Of a node's figure for the bias, this much is its own and the rest its neighbours'."""
_POOLED = 3.0
"""That figure is about as good as the ranges of this many nodes."""
_SIGNIFICANT = 1.0
_COMMON_SIGNS = 0x9A6C35
"""The bias is one for the whole network, so each shadow gives its error one sign everywhere."""
_USUAL_STRAIN, _MAX_SCALE = 0.4, 4.0
"""The mean cost of a range that has just its stated noise, and the most that variance is raised."""
_MEMORY_DISCOUNT = 2.0
"""Neighbours remember much the same, so each node's memory must count for less than it is worth."""


@inner_kernel
def _sign(signs: int, shadow: int) -> float:
    return 2.0 * (signs >> shadow & 1) - 1


@kernel
def trusted_bias(bias: float, weight: float) -> tuple[float, float]:
    """What to take off each range, which is 0 unless the bias is clear, and the error of that."""
    if weight <= 0 or bias == 0:
        return 0.0, 0.0
    variance = 1 / (_POOLED * weight)
    share = max(0.0, 1 - (_SIGNIFICANT**2 * variance / (bias * bias)) ** 2)
    return share * bias, math.sqrt(share * variance + ((1 - share) * bias) ** 2)


@kernel
def _pooled_bias(others: Records) -> tuple[float, float]:
    total, weight = 0.0, 0.0
    for other in others:
        total, weight = total + other.bias * other.bias_weight, weight + other.bias_weight
    return (total / weight, weight / len(others)) if weight > 0 else (0.0, 0.0)


@kernel
def _spread(record: Record) -> float:
    """The mean square of the shadows."""
    total = 0.0
    for shadow in range(SHADOWS):
        total += float(record.shadows[0, shadow]) ** 2 + float(record.shadows[1, shadow]) ** 2
    return float(total * float(record.step) ** 2 / SHADOWS)


@kernel
def _clues(others: Records, ranges: Floats, memory: Records, silent: Floats, bias: float) -> Floats:
    """The ranges, then the memory, then the silences."""
    clues = np.zeros((len(others) + 2 * len(memory) + len(silent), COLUMNS))
    for row in range(len(others)):
        clue, other = clues[row], others[row]
        clue[X], clue[OTHER_X] = other.x, other.x + other.rival_dx
        clue[Y], clue[OTHER_Y] = other.y, other.y + other.rival_dy
        clue[XX], clue[XY], clue[YY] = other.xx, other.xy, other.yy
        clue[DISTANCE], clue[VARIANCE] = max(0.0, ranges[row, 0] - bias), ranges[row, 1]
    for axis in range(2 * len(memory)):
        clue = clues[len(others) + axis]
        clue[X], clue[Y], clue[KIND] = memory[0].x, memory[0].y, EXPECTED_X + axis
        clue[VARIANCE] = _MEMORY_DISCOUNT * _spread(memory[0]) / 2 + 1e-8
    for row in range(len(silent)):
        clue = clues[len(clues) - 1 - row]
        clue[X] = clue[OTHER_X] = silent[row, 0]
        clue[Y] = clue[OTHER_Y] = silent[row, 1]
        clue[DISTANCE], clue[VARIANCE], clue[KIND] = silent[row, 2], silent[row, 3], SILENCE
    return clues


@kernel
def _cast_shadows(
    own: Record,
    clues: Floats,
    others: Records,
    ranges: Floats,
    memory: Records,
    bias_error: float,
    strain: float,
    signs: int,
) -> None:
    """Solve the last, linear step again for each shadow, with its noise in place of the misfits."""
    pulls, loose = np.empty((2, SHADOWS)), math.sqrt(loosest_weight(clues))
    # Where some ranges are plainly off, others are probably off by too little to show.
    scale = min(max(strain / _USUAL_STRAIN, 1.0), _MAX_SCALE)
    for shadow in range(SHADOWS):
        pulls[0, shadow] = loose * _sign(signs, shadow)
        pulls[1, shadow] = loose * _sign(signs, SHADOWS + shadow)
    for row in range(len(clues)):
        _, weight, misfit, dx, dy = judge(clues, row, own.x, own.y)
        if weight == 0:
            continue
        noise = math.sqrt(max(clues[row, VARIANCE] * scale, misfit * misfit))
        for shadow in range(SHADOWS):
            if clues[row, KIND] == SILENCE:
                error = noise * _sign(signs, shadow + row % SHADOWS)
            else:
                source = others[row] if row < len(others) else memory[0]
                error = source.step * (
                    dx * source.shadows[0, shadow] + dy * source.shadows[1, shadow]
                )
                if row < len(others):
                    error += noise * _sign(int(ranges[row, 2]), shadow)
                    error += bias_error * _sign(_COMMON_SIGNS, shadow)
            pulls[0, shadow] += weight * error * dx
            pulls[1, shadow] += weight * error * dy
    longest = 1e-28
    for shadow in range(SHADOWS):
        x, y = pulls[0, shadow], pulls[1, shadow]
        x, y = own.xx * x + own.xy * y, own.xy * x + own.yy * y
        pulls[0, shadow], pulls[1, shadow], longest = x, y, max(longest, abs(x), abs(y))
    own.step = longest / STEPS
    for axis in range(2):
        for shadow in range(SHADOWS):
            own.shadows[axis, shadow] = round(pulls[axis, shadow] * STEPS / longest)


@kernel
def _weigh_bias(own: Record, clues: Floats, others: Records, taken: float, sure: bool) -> None:
    """Blend the neighbours' figures with the part of the misfits that no move would remove."""
    weight, excess, x, y = 0.0, 0.0, 0.0, 0.0
    for row in range(len(others) if sure else 0):
        _, each, misfit, dx, dy = judge(clues, row, own.x, own.y)
        weight, excess, x, y = weight + each, excess - each * misfit, x + each * dx, y + each * dy
    weight -= own.xx * x * x + 2 * own.xy * x * y + own.yy * y * y
    if weight <= 0 or (len(others) < 4 and own.xx > 0):
        weight = excess = 0.0
    bias, theirs = _pooled_bias(others)
    theirs *= 1 - _OWN_SHARE
    total = theirs + _OWN_SHARE * weight
    own.bias = (theirs * bias + _OWN_SHARE * (weight * taken + excess)) / total if total else 0.0
    own.bias_weight = total


@kernel
def calibrate(records: Records, others: Records, ranges: Floats) -> tuple[float, float]:
    """Update the record of a node with GPS. Gives its trusted bias, and the error of that."""
    own, taken = records[0], trusted_bias(*_pooled_bias(others))[0]
    clues = _clues(others, ranges, others[:0], np.empty((0, 4)), taken)
    _weigh_bias(own, clues, others, taken, True)
    return trusted_bias(float(own.bias), float(own.bias_weight))


@kernel
def fix(
    records: Records,
    others: Records,
    ranges: Floats,
    memory: Records,
    silent: Floats,
    field: Floats,
    odds: float,
    wide: bool,
    signs: int,
) -> tuple[float, float, int, float, float, float, float]:
    """Update a node's record.

    `ranges` has a distance, a variance and the signs of the synthetic noise for each of `others`.
    `memory` has the record from dead reckoning, if any, and `silent` has rows of x, y, radio range
    and variance. Gives x, y, the number of positions that fit, the root mean squared error, that
    among the neighbours, the mean cost of a range, and the bias that was taken off.
    """
    own = records[0]
    bias, bias_error = trusted_bias(*_pooled_bias(others))
    clues = _clues(others, ranges, memory, silent, bias)
    starts = np.empty((2 if own.rival_dx or own.rival_dy else 1, 2))
    starts[-1, 0], starts[-1, 1] = own.x + own.rival_dx, own.y + own.rival_dy
    starts[0, 0], starts[0, 1] = own.x, own.y
    found = hollows(clues, starts, field, wide)
    cost, own.x, own.y, own.xx, own.xy, own.yy = found[0]
    fitting, chances, astray = 0, 0.0, 0.0
    for hollow in found:
        chance = math.exp(cost - hollow[0])
        fitting, chances = fitting + (chance * odds > 1), chances + chance
        astray += chance * ((hollow[1] - own.x) ** 2 + (hollow[2] - own.y) ** 2)
    rival = found[min(fitting, 2) - 1]
    own.rival_dx, own.rival_dy = rival[1] - own.x, rival[2] - own.y
    _cast_shadows(own, clues, others, ranges, memory, bias_error, cost / len(others), signs)
    _weigh_bias(own, clues, others, bias, fitting == 1)
    error = math.sqrt(_spread(own) + (astray / chances if fitting > 1 else 0))
    return own.x, own.y, fitting, error, math.sqrt(own.xx + own.yy), cost / len(others), bias
