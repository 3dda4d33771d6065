"""The positions that explain what a `coop` node knows, and how well.

A cost is a negative log-likelihood. Each clue is a row with the columns named below, and is of one
of four kinds: a range to a neighbour, the silence of a node that must therefore be beyond radio
range, or the x or the y at which the node expects itself after a move. A neighbour that wavers
between two positions counts with whichever of them fits better.
"""

import math

import numpy as np

from nodes.kernels import Floats, inner_kernel, kernel

X, Y, OTHER_X, OTHER_Y, XX, XY, YY, DISTANCE, VARIANCE, KIND, COLUMNS = range(11)
"""Two positions, their covariance, the distance with its variance, and the kind of clue."""
RANGE, SILENCE, EXPECTED_X, EXPECTED_Y = range(4)
_TAIL_IF_LONG, _TAIL_IF_SHORT = 2.0, 8.0
"""Degrees of freedom of Student's t. An obstacle makes a range too long, but hardly too short."""
_MAX_PAIRED = 5


@inner_kernel
def _student(misfit: float, variance: float, tail: float) -> tuple[float, float]:
    """The cost of a misfit, and its weight in a least-squares step."""
    excess = misfit * misfit / (tail + 1)
    return (tail + 1) / 2 * math.log1p(excess / variance), 1 / (variance + excess)


@inner_kernel
def judge(clues: Floats, row: int, x: float, y: float) -> tuple[float, float, float, float, float]:
    """One clue's cost at (x, y), its weight, its misfit, and the direction in which that grows."""
    if clues[row, KIND] >= EXPECTED_X:
        dx = 1.0 if clues[row, KIND] == EXPECTED_X else 0.0
        misfit = x - clues[row, X] if dx else y - clues[row, Y]
        cost, weight = _student(misfit, clues[row, VARIANCE], _TAIL_IF_LONG)
        return cost, weight, misfit, dx, 1 - dx
    best = (np.inf, 0.0, 0.0, 0.0, 0.0)
    wavers = clues[row, X] != clues[row, OTHER_X] or clues[row, Y] != clues[row, OTHER_Y]
    for column in range(X, OTHER_X + 1 if wavers else X + 1, 2):
        dx, dy = x - clues[row, column], y - clues[row, column + 1]
        apart = math.sqrt(dx * dx + dy * dy)
        misfit = apart - clues[row, DISTANCE]
        if clues[row, KIND] == SILENCE and misfit >= 0:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        dx, dy = (dx / apart, dy / apart) if apart > 0 else (1.0, 0.0)
        variance = clues[row, VARIANCE] + clues[row, XX] * dx * dx + clues[row, YY] * dy * dy
        variance += 2 * clues[row, XY] * dx * dy
        cost, weight = _student(misfit, variance, _TAIL_IF_LONG if misfit < 0 else _TAIL_IF_SHORT)
        if cost < best[0]:
            best = cost, weight, misfit, dx, dy
    return best


@kernel
def total_cost(clues: Floats, x: float, y: float) -> float:
    total = 0.0
    for row in range(len(clues)):
        total += judge(clues, row, x, y)[0]
    return total


@kernel
def loosest_weight(clues: Floats) -> float:
    """In a direction of which the clues say nothing, a node is still within a range or so."""
    return float(1 / (clues[:, DISTANCE].max() ** 2 + 1e-6))


@kernel
def _descend(clues: Floats, x: float, y: float, field: Floats) -> Floats:
    """Reweighted Gauss-Newton steps to a hollow: its cost, x, y, and covariance."""
    x, y = min(max(x, field[0]), field[2]), min(max(y, field[1]), field[3])
    cost, loosest = total_cost(clues, x, y), loosest_weight(clues)
    for _ in range(30):
        xx, xy, yy, pull_x, pull_y = loosest, 0.0, loosest, 0.0, 0.0
        for row in range(len(clues)):
            _, weight, misfit, dx, dy = judge(clues, row, x, y)
            xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
            pull_x, pull_y = pull_x - weight * misfit * dx, pull_y - weight * misfit * dy
        size = max(xx * yy - xy * xy, loosest * (xx + yy) / 2)
        step_x, step_y = (yy * pull_x - xy * pull_y) / size, (xx * pull_y - xy * pull_x) / size
        gain = 0.0
        for _ in range(8):
            to_x = min(max(x + step_x, field[0]), field[2])
            to_y = min(max(y + step_y, field[1]), field[3])
            gain = cost - total_cost(clues, to_x, to_y)
            if gain > 0:
                x, y, cost = to_x, to_y, cost - gain
                break
            step_x, step_y = step_x / 2, step_y / 2
        if gain < 1e-3:
            break
    return np.array([cost, x, y, yy / size, -xy / size, xx / size])


@kernel
def hollows(clues: Floats, starts: Floats, field: Floats, wide: bool) -> Floats:
    """Distinct local minima, best first, as rows of cost, x, y and covariance (xx, xy, yy).

    The search starts at `starts` and, if `wide`, where the circles of the surest ranges cross.
    """
    found = [_descend(clues, start[0], start[1], field) for start in starts]
    circles = [(0, 0.0, 0.0, 0.0)][:0]
    doubts = clues[:, XX] + clues[:, YY] + np.where(clues[:, KIND] == RANGE, 0, np.inf)
    for row in np.argsort(doubts, kind="mergesort")[: _MAX_PAIRED if wide else 0]:
        clue = clues[row]
        if clue[KIND] == RANGE:
            circles.append((row, clue[X], clue[Y], clue[DISTANCE]))
            if clue[X] != clue[OTHER_X] or clue[Y] != clue[OTHER_Y]:
                circles.append((row, clue[OTHER_X], clue[OTHER_Y], clue[DISTANCE]))
    for row, x, y, radius in circles:
        for other_row, other_x, other_y, other_radius in circles:
            dx, dy = other_x - x, other_y - y
            if row != other_row and dx * dx + dy * dy > 0:  # the two orders give the two sides
                along = (radius**2 - other_radius**2) / (2 * (dx * dx + dy * dy)) + 0.5
                across = math.sqrt(max(0.0, radius**2 / (dx * dx + dy * dy) - along * along))
                to_x, to_y = x + along * dx - across * dy, y + along * dy + across * dx
                found.append(_descend(clues, to_x, to_y, field))
    distinct, count = np.empty((len(found), 6)), 0
    for index in np.argsort(np.array([each[0] for each in found]), kind="mergesort"):
        fresh, hollow = True, found[index]
        for known in distinct[:count]:
            apart = (hollow[1] - known[1]) ** 2 + (hollow[2] - known[2]) ** 2
            fresh &= apart > 9 * (known[3] + known[5])
        if fresh:
            distinct[count] = hollow
            count += 1
    return distinct[:count]
