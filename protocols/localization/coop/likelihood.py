"""The positions that explain what a `coop` node knows, and how well.

A cost is a negative log-likelihood. Each constraint is a row with the columns named below, and is
of one of four kinds: a range to a neighbour, an unheard node that must therefore be beyond radio
range, or the x or the y at which the node expects itself after a move. A neighbour with two
possible positions counts with whichever of them fits better.
"""

import math

import numpy as np

from nodes.kernels import Floats, inner_kernel, kernel

X, Y, OTHER_X, OTHER_Y, XX, XY, YY, DISTANCE, VARIANCE, KIND, COLUMNS = range(11)
"""Two positions, their covariance, the distance with its variance, and the kind of constraint."""
RANGE, UNHEARD, EXPECTED_X, EXPECTED_Y = range(4)
_TAIL_IF_LONG, _TAIL_IF_SHORT = 2.0, 8.0
"""Degrees of freedom of Student's t. An obstacle makes a range too long, but hardly too short."""
_MAX_PAIRED = 5


@inner_kernel
def _student(misfit: float, variance: float, tail: float) -> tuple[float, float]:
    """The cost of a misfit, and its weight in a least-squares step."""
    excess = misfit * misfit / (tail + 1)
    return (tail + 1) / 2 * math.log1p(excess / variance), 1 / (variance + excess)


@inner_kernel
def residual(
    constraints: Floats, row: int, x: float, y: float
) -> tuple[float, float, float, float, float]:
    """One constraint's cost at (x, y), its weight, its misfit, and the gradient of the misfit."""
    if constraints[row, KIND] >= EXPECTED_X:
        dx = 1.0 if constraints[row, KIND] == EXPECTED_X else 0.0
        misfit = x - constraints[row, X] if dx else y - constraints[row, Y]
        cost, weight = _student(misfit, constraints[row, VARIANCE], _TAIL_IF_LONG)
        return cost, weight, misfit, dx, 1 - dx
    best = (np.inf, 0.0, 0.0, 0.0, 0.0)
    is_ambiguous = (
        constraints[row, X] != constraints[row, OTHER_X]
        or constraints[row, Y] != constraints[row, OTHER_Y]
    )
    for column in range(X, OTHER_X + 1 if is_ambiguous else X + 1, 2):
        dx, dy = x - constraints[row, column], y - constraints[row, column + 1]
        apart = math.sqrt(dx * dx + dy * dy)
        misfit = apart - constraints[row, DISTANCE]
        if constraints[row, KIND] == UNHEARD and misfit >= 0:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        dx, dy = (dx / apart, dy / apart) if apart > 0 else (1.0, 0.0)
        variance = (
            constraints[row, VARIANCE]
            + constraints[row, XX] * dx * dx
            + constraints[row, YY] * dy * dy
        )
        variance += 2 * constraints[row, XY] * dx * dy
        cost, weight = _student(misfit, variance, _TAIL_IF_LONG if misfit < 0 else _TAIL_IF_SHORT)
        if cost < best[0]:
            best = cost, weight, misfit, dx, dy
    return best


@kernel
def total_cost(constraints: Floats, x: float, y: float) -> float:
    total = 0.0
    for row in range(len(constraints)):
        total += residual(constraints, row, x, y)[0]
    return total


@kernel
def min_weight(constraints: Floats) -> float:
    """In a direction that nothing constrains, a node is still within a range or so."""
    return float(1 / (constraints[:, DISTANCE].max() ** 2 + 1e-6))


@kernel
def _descend(constraints: Floats, x: float, y: float, field: Floats) -> Floats:
    """Reweighted Gauss-Newton steps to a local minimum: its cost, x, y, and covariance."""
    x, y = min(max(x, field[0]), field[2]), min(max(y, field[1]), field[3])
    cost, floor = total_cost(constraints, x, y), min_weight(constraints)
    for _ in range(30):
        xx, xy, yy, pull_x, pull_y = floor, 0.0, floor, 0.0, 0.0
        for row in range(len(constraints)):
            _, weight, misfit, dx, dy = residual(constraints, row, x, y)
            xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
            pull_x, pull_y = pull_x - weight * misfit * dx, pull_y - weight * misfit * dy
        size = max(xx * yy - xy * xy, floor * (xx + yy) / 2)
        step_x, step_y = (yy * pull_x - xy * pull_y) / size, (xx * pull_y - xy * pull_x) / size
        gain = 0.0
        for _ in range(8):
            to_x = min(max(x + step_x, field[0]), field[2])
            to_y = min(max(y + step_y, field[1]), field[3])
            gain = cost - total_cost(constraints, to_x, to_y)
            if gain > 0:
                x, y, cost = to_x, to_y, cost - gain
                break
            step_x, step_y = step_x / 2, step_y / 2
        if gain < 1e-3:
            break
    return np.array([cost, x, y, yy / size, -xy / size, xx / size])


@kernel
def local_minima(constraints: Floats, starts: Floats, field: Floats, wide: bool) -> Floats:
    """Distinct local minima, best first, as rows of cost, x, y and covariance (xx, xy, yy).

    The search starts at `starts` and, if `wide`, where the circles of the surest ranges cross.
    """
    found = [_descend(constraints, start[0], start[1], field) for start in starts]
    circles = [(0, 0.0, 0.0, 0.0)][:0]  # empty, with a type that Numba can infer
    variances = (
        constraints[:, XX] + constraints[:, YY] + np.where(constraints[:, KIND] == RANGE, 0, np.inf)
    )
    paired = _MAX_PAIRED if wide else 0
    for row in np.argsort(variances, kind="mergesort")[:paired]:
        constraint = constraints[row]
        if constraint[KIND] == RANGE:
            circles.append((row, constraint[X], constraint[Y], constraint[DISTANCE]))
            if constraint[X] != constraint[OTHER_X] or constraint[Y] != constraint[OTHER_Y]:
                circles.append(
                    (row, constraint[OTHER_X], constraint[OTHER_Y], constraint[DISTANCE])
                )
    for row, x, y, radius in circles:
        for other_row, other_x, other_y, other_radius in circles:
            dx, dy = other_x - x, other_y - y
            if row != other_row and dx * dx + dy * dy > 0:  # the two orders give the two sides
                along = (radius**2 - other_radius**2) / (2 * (dx * dx + dy * dy)) + 0.5
                across = math.sqrt(max(0.0, radius**2 / (dx * dx + dy * dy) - along * along))
                to_x, to_y = x + along * dx - across * dy, y + along * dy + across * dx
                found.append(_descend(constraints, to_x, to_y, field))
    distinct, count = np.empty((len(found), 6)), 0
    for index in np.argsort(np.array([each[0] for each in found]), kind="mergesort"):
        fresh, minimum = True, found[index]
        for known in distinct[:count]:
            apart = (minimum[1] - known[1]) ** 2 + (minimum[2] - known[2]) ** 2
            fresh &= apart > 9 * (known[3] + known[5])
        if fresh:
            distinct[count] = minimum
            count += 1
    return distinct[:count]
