"""Checks that a layout's numbers are plausible for the way in which it has been read."""

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.tables import DataTable

_MAX_SPAN_DEGREES = 20


def check_metres(table: DataTable, positions: NDArray[np.float64], notes: list[str]) -> None:
    if "x" not in table.units:
        _check_degrees(table, positions[:, :2], notes)
    if not table.guessed:
        return
    ids = table.texts("id") if "id" in table.columns else []
    steps = np.diff([float(id) for id in ids]) if all(map(str.isdecimal, ids)) else np.ones(0)
    narrow, wide = np.sort(np.ptp(positions[:, :2], axis=0))
    if (steps <= 0).any():
        cause = "its ids do not count up"
    elif 0 < narrow < min(1, wide / 20):
        cause = f"that makes it only {narrow:.2g} m wide"
    elif len(table.columns) == 3 and (steps > 1).any():
        cause = "its ids have gaps"
    else:
        return
    other = "x,y,z" if len(table.columns) == 3 and ids else "x,y"
    notes.append(
        f"{table.path} is read as {table.spelling()}, though {cause}; "
        f"--layout-columns={other} would change that"
    )


def _check_degrees(table: DataTable, flat: NDArray[np.float64], notes: list[str]) -> None:
    """Degrees without a header, or under x and y, would crowd all nodes into a few metres."""
    largest, span = np.abs(flat).max(axis=0), np.ptp(flat, axis=0).max()
    if not (0 < span < _MAX_SPAN_DEGREES and 1 < largest.max() <= 180 and largest.min() <= 90):
        return
    fine = not np.allclose(flat, flat.round(3), rtol=0, atol=1e-9)
    lat_first = largest[1] > 90 or (table.guessed and largest[0] <= 90)
    x, y = ("lat", "lon") if lat_first else ("lon", "lat")
    hint = (
        f"the coordinates span only {span:.2g}, and look like degrees. If they are, "
        f"{table.advice(x=x, y=y)} (check the order); if they are metres, "
        f"--layout-columns={table.spelling()}"
    )
    if span < (1 if fine or table.guessed else 0.1):
        raise table.error(table.rows[0][0], hint)
    away = np.abs(flat).min(axis=0).max()
    if away > span * (0.75 if fine else 2) and (flat % 1).any():
        notes.append(f"{table.path} is read as metres, but {hint}")
