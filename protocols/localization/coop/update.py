"""One step of a `coop` node: from its neighbours' records and its ranges to a record of its own."""

import math

import numpy as np

from nodes.kernels import Floats, inner_kernel, kernel
from protocols.localization.coop.beliefs import ERROR_SAMPLES, STEPS, Record, Records
from protocols.localization.coop.likelihood import (
    COLUMNS,
    DISTANCE,
    EXPECTED_X,
    KIND,
    OTHER_X,
    OTHER_Y,
    UNHEARD,
    VARIANCE,
    XX,
    XY,
    YY,
    X,
    Y,
    local_minima,
    min_weight,
    residual,
)

_OWN_SHARE = 0.25
"""Of a node's figure for the bias, this much is its own and the rest its neighbours'."""
_POOLED = 3.0
"""That figure is about as good as the ranges of this many nodes."""
_SIGNIFICANT = 1.0
_COMMON_SIGNS = 0x9A6C35
"""The bias is one for the whole network, so its error has one sign in each error sample."""
_USUAL_COST, _MAX_SCALE = 0.4, 4.0
"""The mean cost of a range that has just its stated noise, and the most that variance is raised."""
_PRIOR_DISCOUNT = 2.0
"""Neighbours' priors are correlated, so each prior must count for less than it is worth."""


@inner_kernel
def _sign(signs: int, sample: int) -> float:
    return 2.0 * (signs >> sample & 1) - 1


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
    """The mean square of the error samples."""
    total = 0.0
    for sample in range(ERROR_SAMPLES):
        total += (
            float(record.error_samples[0, sample]) ** 2
            + float(record.error_samples[1, sample]) ** 2
        )
    return float(total * float(record.step) ** 2 / ERROR_SAMPLES)


@kernel
def _constraints(
    others: Records, ranges: Floats, prior: Records, unheard: Floats, bias: float
) -> Floats:
    """The ranges, then the prior, then the unheard nodes."""
    constraints = np.zeros((len(others) + 2 * len(prior) + len(unheard), COLUMNS))
    for row in range(len(others)):
        constraint, other = constraints[row], others[row]
        constraint[X], constraint[OTHER_X] = other.x, other.x + other.rival_dx
        constraint[Y], constraint[OTHER_Y] = other.y, other.y + other.rival_dy
        constraint[XX], constraint[XY], constraint[YY] = other.xx, other.xy, other.yy
        constraint[DISTANCE], constraint[VARIANCE] = max(0.0, ranges[row, 0] - bias), ranges[row, 1]
    for axis in range(2 * len(prior)):
        constraint = constraints[len(others) + axis]
        constraint[X], constraint[Y], constraint[KIND] = prior[0].x, prior[0].y, EXPECTED_X + axis
        constraint[VARIANCE] = _PRIOR_DISCOUNT * _spread(prior[0]) / 2 + 1e-8
    for row in range(len(unheard)):
        constraint = constraints[len(constraints) - 1 - row]
        constraint[X] = constraint[OTHER_X] = unheard[row, 0]
        constraint[Y] = constraint[OTHER_Y] = unheard[row, 1]
        constraint[DISTANCE], constraint[VARIANCE], constraint[KIND] = (
            unheard[row, 2],
            unheard[row, 3],
            UNHEARD,
        )
    return constraints


@kernel
def _update_error_samples(
    own: Record,
    constraints: Floats,
    others: Records,
    ranges: Floats,
    prior: Records,
    bias_error: float,
    mean_cost: float,
    signs: int,
) -> None:
    """Solve the last, linear step again for each sample, with its noise as the misfits."""
    pulls, loose = np.empty((2, ERROR_SAMPLES)), math.sqrt(min_weight(constraints))
    # Where some ranges are plainly off, others are probably off by too little to show.
    scale = min(max(mean_cost / _USUAL_COST, 1.0), _MAX_SCALE)
    for sample in range(ERROR_SAMPLES):
        pulls[0, sample] = loose * _sign(signs, sample)
        pulls[1, sample] = loose * _sign(signs, ERROR_SAMPLES + sample)
    for row in range(len(constraints)):
        _, weight, misfit, dx, dy = residual(constraints, row, own.x, own.y)
        if weight == 0:
            continue
        noise = math.sqrt(max(constraints[row, VARIANCE] * scale, misfit * misfit))
        for sample in range(ERROR_SAMPLES):
            if constraints[row, KIND] == UNHEARD:
                error = noise * _sign(signs, sample + row % ERROR_SAMPLES)
            else:
                source = others[row] if row < len(others) else prior[0]
                error = source.step * (
                    dx * source.error_samples[0, sample] + dy * source.error_samples[1, sample]
                )
                if row < len(others):
                    error += noise * _sign(int(ranges[row, 2]), sample)
                    error += bias_error * _sign(_COMMON_SIGNS, sample)
            pulls[0, sample] += weight * error * dx
            pulls[1, sample] += weight * error * dy
    longest = 1e-28
    for sample in range(ERROR_SAMPLES):
        x, y = pulls[0, sample], pulls[1, sample]
        x, y = own.xx * x + own.xy * y, own.xy * x + own.yy * y
        pulls[0, sample], pulls[1, sample], longest = x, y, max(longest, abs(x), abs(y))
    own.step = longest / STEPS
    for axis in range(2):
        for sample in range(ERROR_SAMPLES):
            own.error_samples[axis, sample] = round(pulls[axis, sample] * STEPS / longest)


@kernel
def _weigh_bias(
    own: Record, constraints: Floats, others: Records, taken: float, sure: bool
) -> None:
    """Blend the neighbours' figures with the part of the misfits that no move would remove."""
    weight, excess, x, y = 0.0, 0.0, 0.0, 0.0
    if sure:
        for row in range(len(others)):
            _, each, misfit, dx, dy = residual(constraints, row, own.x, own.y)
            weight, excess = weight + each, excess - each * misfit
            x, y = x + each * dx, y + each * dy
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
    constraints = _constraints(others, ranges, others[:0], np.empty((0, 4)), taken)
    _weigh_bias(own, constraints, others, taken, True)
    return trusted_bias(float(own.bias), float(own.bias_weight))


@kernel
def fix(
    records: Records,
    others: Records,
    ranges: Floats,
    prior: Records,
    unheard: Floats,
    field: Floats,
    odds: float,
    wide: bool,
    signs: int,
) -> tuple[float, float, int, float, float, float, float]:
    """Update a node's record.

    `ranges` has a distance, a variance and the signs of the synthetic noise for each of `others`.
    `prior` has the record from dead reckoning, if any, and `unheard` has rows of x, y, radio range
    and variance. Gives x, y, the number of positions that fit, the root mean squared error, that
    among the neighbours, the mean cost of a range, and the bias that was taken off.
    """
    own = records[0]
    bias, bias_error = trusted_bias(*_pooled_bias(others))
    constraints = _constraints(others, ranges, prior, unheard, bias)
    starts = np.empty((2 if own.rival_dx or own.rival_dy else 1, 2))
    starts[-1, 0], starts[-1, 1] = own.x + own.rival_dx, own.y + own.rival_dy
    starts[0, 0], starts[0, 1] = own.x, own.y
    found = local_minima(constraints, starts, field, wide)
    cost, own.x, own.y, own.xx, own.xy, own.yy = found[0]
    fitting, chances, rival_error = 0, 0.0, 0.0
    for minimum in found:
        chance = math.exp(cost - minimum[0])
        chances += chance
        if chance * odds > 1:
            fitting += 1
        rival_error += chance * ((minimum[1] - own.x) ** 2 + (minimum[2] - own.y) ** 2)
    rival = found[min(fitting, 2) - 1]
    own.rival_dx, own.rival_dy = rival[1] - own.x, rival[2] - own.y
    _update_error_samples(
        own, constraints, others, ranges, prior, bias_error, cost / len(others), signs
    )
    _weigh_bias(own, constraints, others, bias, fitting == 1)
    error = math.sqrt(_spread(own) + (rival_error / chances if fitting > 1 else 0))
    return own.x, own.y, fitting, error, math.sqrt(own.xx + own.yy), cost / len(others), bias
