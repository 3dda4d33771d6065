"""Exact areas of sensing discs inside a rectangular field.

By Green's theorem an area is the integral of x dy along its outline. The outline of a union of
discs consists of arcs that lie in no other disc, and of covered stretches of the field's edge.
With the field's corner as origin, only the right edge adds anything.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nodes.kernels import Floats, kernel
from nodes.node import FIELD_PARTS, Field

_TURN = 2 * math.pi
_FEW = 24


@kernel
def _insert(spans: Floats, count: int, start: float, end: float) -> int:
    """Add a span to a list that is sorted by start."""
    place = count
    while place > 0 and spans[place - 1, 0] > start:
        spans[place, 0], spans[place, 1] = spans[place - 1, 0], spans[place - 1, 1]
        place -= 1
    spans[place, 0], spans[place, 1] = start, end
    return count + 1


@kernel
def _hide(spans: Floats, count: int, direction: float, half_width: float) -> int:
    """Add the angles around `direction`, split in two if they straddle zero."""
    start = (direction - half_width) % _TURN
    end = start + 2 * half_width
    if end > _TURN:
        count = _insert(spans, count, 0.0, end - _TURN)
    return _insert(spans, count, start, min(end, _TURN))


@kernel
def _free_arcs(
    x: float, y: float, others: Floats, radius: float, width: float, height: float, spans: Floats
) -> int:
    """Fill `spans` with the arcs around (x, y) that are in the field and in no other disc.

    An equal disc at the very same spot is taken for this one. `spans` needs 2 * len(others) + 9
    rows. The others have the same radius, unless they give theirs in a third column.
    """
    count = int(np.intp(0))  # a literal would have `_hide` compiled twice
    for side, gap in enumerate((width - x, height - y, x, y)):
        if gap <= -radius:
            return 0
        if gap < radius:
            count = _hide(spans, count, side * math.pi / 2, math.acos(gap / radius))
    for other in range(len(others)):
        dx, dy = others[other, 0] - x, others[other, 1] - y
        apart = math.sqrt(dx * dx + dy * dy)
        theirs = others[other, 2] if others.shape[1] > 2 else radius
        if theirs == radius:
            if 0 < apart < 2 * radius:
                count = _hide(spans, count, math.atan2(dy, dx), math.acos(apart / (2 * radius)))
        elif apart <= theirs - radius:
            return 0
        elif radius - theirs < apart < radius + theirs:
            cosine = (apart * apart + radius * radius - theirs * theirs) / (2 * apart * radius)
            count = _hide(spans, count, math.atan2(dy, dx), math.acos(min(1.0, max(-1.0, cosine))))
    spans[count, 0] = spans[count, 1] = _TURN
    free, reached = 0, 0.0
    for span in range(count + 1):
        start, end = spans[span, 0], spans[span, 1]
        if start > reached:
            spans[free, 0], spans[free, 1] = reached, start
            free += 1
        reached = max(reached, end)
    return free


@kernel
def _along_arc(x: float, radius: float, start: float, end: float) -> float:
    """The integral of x dy along an arc whose centre has abscissa `x`."""
    sin_start, sin_end = math.sin(start), math.sin(end)
    swept = end - start + sin_end * math.cos(end) - sin_start * math.cos(start)
    return radius * (x * (sin_end - sin_start) + radius * swept / 2)


@kernel
def _edge_cover(discs: Floats, radius: float, width: float, low: float, high: float) -> float:
    """How much of the field's right edge between `low` and `high` the discs cover."""
    spans, count, length = np.empty((len(discs), 2)), int(np.intp(0)), 0.0
    for disc in range(len(discs)):
        gap = discs[disc, 0] - width
        if abs(gap) < radius:
            half = math.sqrt(radius * radius - gap * gap)
            count = _insert(spans, count, discs[disc, 1] - half, discs[disc, 1] + half)
    for span in range(count):
        start, end = max(spans[span, 0], low), min(spans[span, 1], high)
        if end > start:
            length += end - start
            low = end
    return length


@kernel
def outline(discs: Floats, radius: float, width: float, height: float) -> Floats:
    """The arcs that bound a few discs, as rows of (disc, start angle, end angle)."""
    spans = np.empty((2 * len(discs) + 9, 2))
    arcs = np.empty((6 * len(discs) + 8, 3))
    count = 0
    for disc in range(len(discs)):
        x, y = discs[disc, 0], discs[disc, 1]
        repeated = False
        for earlier in range(disc):
            repeated |= discs[earlier, 0] == x and discs[earlier, 1] == y
        for span in range(0 if repeated else _free_arcs(x, y, discs, radius, width, height, spans)):
            if count == len(arcs):
                full, arcs = arcs, np.empty((2 * count, 3))
                for at in range(3 * count):
                    arcs[at // 3, at % 3] = full[at // 3, at % 3]
            arcs[count, 0], arcs[count, 1], arcs[count, 2] = disc, spans[span, 0], spans[span, 1]
            count += 1
    return arcs[:count]


@kernel
def added_area(
    x: float, y: float, discs: Floats, arcs: Floats, radius: float, width: float, height: float
) -> float:
    """The area that a disc at (x, y) adds to `discs`, whose `outline` is `arcs`."""
    for disc in range(len(discs)):
        if discs[disc, 0] == x and discs[disc, 1] == y:
            return 0.0
    spans = np.empty((2 * len(discs) + 9, 2))
    area = 0.0
    for span in range(_free_arcs(x, y, discs, radius, width, height, spans)):
        area += _along_arc(x, radius, spans[span, 0], spans[span, 1])
    for arc in range(len(arcs)):
        disc = int(arcs[arc, 0])
        dx, dy = x - discs[disc, 0], y - discs[disc, 1]
        apart = math.sqrt(dx * dx + dy * dy)
        if apart < 2 * radius:  # the old outline vanishes inside the new disc
            for span in range(
                _hide(spans, int(np.intp(0)), math.atan2(dy, dx), math.acos(apart / (2 * radius)))
            ):
                start, end = max(spans[span, 0], arcs[arc, 1]), min(spans[span, 1], arcs[arc, 2])
                if end > start:
                    area -= _along_arc(discs[disc, 0], radius, start, end)
    if abs(width - x) < radius:
        half = math.sqrt(radius * radius - (width - x) ** 2)
        low, high = max(y - half, 0.0), min(y + half, height)
        if high > low:
            area += width * (high - low - _edge_cover(discs, radius, width, low, high))
    return area


@kernel
def _band_start(discs: Floats, bands: Floats, band: float, x: float) -> int:
    """The first disc that lies in a later band, or in this one and not left of x."""
    low, high = 0, len(discs)
    while low < high:
        middle = (low + high) >> 1
        if bands[middle] < band or (bands[middle] == band and discs[middle, 0] < x):
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _add_arcs(
    discs: Floats, bands: Floats, areas: Floats, widest: float, width: float, height: float
) -> None:
    """To each disc's entry in `areas`, unless that is NaN.

    `discs` are distinct, and sorted by their band of the widest diameter's height, then by x.
    """
    near, few = np.empty((len(discs), 3)), np.empty((_FEW, 3))
    spans = np.empty((2 * len(discs) + 9, 2))
    for disc in range(len(discs)):
        if math.isnan(areas[disc]):
            continue
        x, y, radius = discs[disc, 0], discs[disc, 1], discs[disc, 2]
        count = taken = 0
        for band in (bands[disc] - 1, bands[disc], bands[disc] + 1):
            other = _band_start(discs, bands, band, x - 2 * widest)
            while other < len(discs) and bands[other] == band and discs[other, 0] < x + 2 * widest:
                near[count, 0], near[count, 1] = discs[other, 0], discs[other, 1]
                near[count, 2] = discs[other, 2]
                count += 1
                other += 1
        # In a crowd a few neighbours hide a whole circle, and the rest need no look.
        for other in range(0, count, count // _FEW + 1):
            few[taken, 0], few[taken, 1] = near[other, 0], near[other, 1]
            few[taken, 2], taken = near[other, 2], taken + 1
        if taken < count and _free_arcs(x, y, few[:taken], radius, width, height, spans) == 0:
            continue
        for span in range(_free_arcs(x, y, near[:count], radius, width, height, spans)):
            areas[disc] += _along_arc(x, radius, spans[span, 0], spans[span, 1])


def covered_parts(
    positions: Floats, own: NDArray[np.bool_], radii: Floats, widest: float, field: Field
) -> int:
    """What the `own` discs add to the integral, given at least all others that touch them.

    Of several equal discs at one spot, the first counts.
    """
    discs = np.asarray(positions, float)[:, :2] - (field.x_min, field.y_min)
    discs, bands = np.column_stack([discs, radii]), np.floor(discs[:, 1] / (2 * widest))
    order = np.lexsort((radii, discs[:, 1], discs[:, 0], bands))
    order = order[np.diff(discs[order], axis=0, prepend=np.nan).any(axis=1)]
    discs, width, height = discs[order], float(field.width), float(field.height)
    areas = np.where(own[order], 0.0, np.nan)
    edge = np.flatnonzero(np.abs(discs[:, 0] - width) < discs[:, 2])
    half = np.sqrt(discs[edge, 2] ** 2 - (discs[edge, 0] - width) ** 2)
    rank = np.argsort(discs[edge, 1] - half, kind="stable")
    starts, ends = ((discs[edge, 1] + side * half)[rank].clip(0, height) for side in (-1, 1))
    reached = np.maximum.accumulate(np.append(0.0, ends))[:-1]
    areas[edge[rank]] += width * (ends - np.maximum(starts, reached)).clip(min=0)
    _add_arcs(discs, bands[order], areas, float(widest), width, height)
    return int(np.rint(areas[own[order]] * (FIELD_PARTS / (width * height))).astype(np.int64).sum())


def coverage(positions: Floats, radius: float, field: Field) -> float:
    """The fraction of the field that lies within `radius` of some position."""
    own = np.ones(len(positions), bool)
    parts = covered_parts(positions, own, own * float(radius), radius, field)
    return min(max(parts / FIELD_PARTS, 0.0), 1.0)
