"""Reads node positions."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emulator.inputs import cooja
from emulator.inputs.headers import Schema
from emulator.inputs.layout import Layout
from emulator.inputs.numbers import is_missing, looks_numeric, parse_angle, unguard
from emulator.inputs.projection import TangentPlane
from emulator.inputs.tables import Table, arrange, parse_table, read_content
from emulator.scenario import MOST_NODES
from emulator.terrain.ground import Projection

_WIDEST_PLANE_METRES = 1e6
_FARTHEST_METRES = 1e8
_YES = {"1", "1.0", "true", "yes", "y", "x", "anchor", "beacon", "wahr", "vrai", "ja", "oui"}
_NO = {"", "0", "0.0", "false", "no", "n", "-", "falsch", "faux", "nein", "non"}
_THINGS = ("node", "sensor", "mote", "device", "station")


def _axis(letter: str, *others: str) -> list[str]:
    words = ("pos", "position", "coord", "coordinate", "loc", "location")
    return [letter, *(letter + word for word in words), *(word + letter for word in words), *others]


def _guess(rows: list[list[str]]) -> Sequence[str] | None:
    first = [cells[0] for cells in rows]
    has_ids = all(re.fullmatch(r"\d+([.,]0+(e\+00)?)?", c) or not looks_numeric(c) for c in first)
    if len(rows[0]) == 3:
        return ("id", "x", "y") if has_ids else ("x", "y", "z")
    return {2: ("x", "y"), 4: ("id", "x", "y", "z")}.get(len(rows[0]))


_SCHEMA = Schema(
    names={
        # A run's nodes.csv has both, and keeps a layout's own ids as its labels.
        "id": [
            "label",
            "id",
            *(thing + suffix for suffix in ("id", "", "name", "no", "number") for thing in _THINGS),
            *(
                "name",
                "mac",
                "address",
                "networkaddress",
                "uid",
                "fid",
                "no",
                "nr",
                "number",
                "index",
            ),
        ],
        "x": _axis("x", "easting", "east"),
        "y": _axis("y", "northing", "north"),
        "lat": ["lat", "latitude", "latdd", "gpslat", "gpslatitude", "decimallatitude", "breite"],
        "lon": [
            *("lon", "longitude", "lng", "long", "londd"),
            *("gpslon", "gpslongitude", "decimallongitude", "länge"),
        ],
        "z": _axis("z", "height", "altitude", "alt", "elevation", "elev"),
        "anchor": ["anchor", "isanchor", "beacon", "isbeacon"],
    },
    needed=[("x", "y"), ("lat", "lon")],
    guess=_guess,
    flag="--layout-columns",
    most_rows=MOST_NODES,
)


def read_layout(
    path: Path,
    columns: Sequence[str] | None = None,
    notes: list[str] | None = None,
    skip_incomplete: bool = False,
    projection: Projection | None = None,
) -> Layout:
    """Degrees go through `projection`, or else onto the plane that touches their middle."""
    content, notes, radio_range = read_content(path), [] if notes is None else notes, None
    if isinstance(content, str) and cooja.is_xml(content):
        rows, radio_range = cooja.read_motes(path, content, notes)
        table = arrange(path, rows, _SCHEMA, columns, notes, noun="mote")
    else:
        table = parse_table(path, content, _SCHEMA, columns, notes)
    axes = ["x", "y"] if table.columns.keys() >= {"x", "y"} else ["lon", "lat"]
    if "z" in table.columns and not all(map(is_missing, table.texts("z"))):
        axes.append("z")
    table = _complete(table, axes, skip_incomplete, notes)
    if "lat" in axes:
        positions, projection = _projected(table, axes, projection)
    else:
        positions, projection = np.column_stack(table.numbers(*axes)), None
        if columns is None and radio_range is None:
            _check_metres(table, positions, notes)
    for row in np.flatnonzero(~(np.abs(positions).max(axis=1) <= _FARTHEST_METRES)):
        raise table.error(table.rows[row][0], f"a coordinate is beyond {_FARTHEST_METRES:g} m")
    if not positions[:, 2:].any():
        positions = positions[:, :2]
    # Adding zero turns -0.0 into 0.0, which the digest would tell apart.
    return Layout(positions + 0.0, _labels(table), _anchors(table), projection, radio_range)


def _complete(table: Table, axes: list[str], skip: bool, notes: list[str]) -> Table:
    gaps = {
        row[0]: axis
        for axis in reversed(axes)
        for row, cell in zip(table.rows, table.texts(axis), strict=True)
        if is_missing(cell)
    }
    if not gaps:
        return table
    first = min(gaps)
    if not skip or len(gaps) == len(table.rows):
        raise table.error(first, f"no {gaps[first]}; fill it in, or add --skip-incomplete")
    notes.append(str(table.error(first, f"skipped {len(gaps):,} in all that lack a coordinate")))
    return dataclasses.replace(table, rows=[row for row in table.rows if row[0] not in gaps])


def _projected(
    table: Table, axes: list[str], projection: Projection | None
) -> tuple[NDArray[np.float64], Projection]:
    angles = [[*map(parse_angle, table.texts(axis))] for axis in axes[:2]]
    if any(None in column for column in angles):
        angles = [[*column] for column in table.numbers(*axes[:2])]
    lon, lat = np.array(angles, float)
    for row in np.flatnonzero((np.abs(lat) > 90) | (np.abs(lon) > 360)):
        swapped = table.spelling(lat="lon", lon="lat")
        cause = f"no place has latitude {lat[row]:g} and longitude {lon[row]:g}"
        raise table.error(
            table.rows[row][0], f"{cause}; if swapped, use --layout-columns={swapped}"
        )
    plane = TangentPlane.under(lon, lat)
    if plane.farthest(lon, lat) > _WIDEST_PLANE_METRES:
        stray = int(np.hypot(lon - np.median(lon), lat - np.median(lat)).argmax())
        cause = (
            f"the nodes lie over {_WIDEST_PLANE_METRES / 500:,.0f} km apart, too far for a plane"
        )
        raise table.error(table.rows[stray][0], f"with this one, {cause}")
    projection = projection or plane
    flat = np.round(projection.to_metres(lon, lat), 6)
    return np.column_stack([*flat, *table.numbers(*axes[2:])]), projection


def _check_metres(table: Table, positions: NDArray[np.float64], notes: list[str]) -> None:
    """Degrees without a header, or under x and y, would crowd all nodes into one metre."""
    flat = positions[:, :2]
    reach, span = np.abs(flat).max(axis=0), np.ptp(flat, axis=0).max()
    fine = table.guessed or not np.allclose(flat, flat.round(3), rtol=0, atol=1e-9)
    if fine and 0 < span < 1 < reach.max() <= 180 and reach.min() <= 90:
        lat_first = reach[1] > 90 or (table.guessed and reach[0] <= 90)
        x, y = ("lat", "lon") if lat_first else ("lon", "lat")
        raise table.error(
            table.rows[0][0],
            f"the coordinates span only {span:.2g}, and look like degrees. If they are, use "
            f"--layout-columns={table.spelling(x=x, y=y)} (check the order); if they are metres, "
            f"--layout-columns={table.spelling()}",
        )
    if table.guessed and len(table.columns) == 3 and "id" in table.columns:
        ids = table.texts("id")
        if all(map(str.isdecimal, ids)) and int(ids[-1]) - int(ids[0]) != len(ids) - 1:
            notes.append(
                f"{table.path} is read as id,x,y; --layout-columns=x,y,z would change that"
            )


def _labels(table: Table) -> tuple[str, ...] | None:
    if "id" not in table.columns:
        return None
    lines: dict[str, int] = {}
    for (line, _), cell in zip(table.rows, table.texts("id"), strict=True):
        label = node_label(cell)
        if not label or label in lines:
            cause = f"id {label!r} is also on {table.noun} {lines[label]}" if label else "no id"
            remedy = f"correct it, or skip ids with --layout-columns={table.spelling(id='-')}"
            raise table.error(line, f"{cause}; {remedy}")
        lines[label] = line
    return tuple(lines)


def node_label(cell: str) -> str:
    """An id without what spreadsheets and our own CSV files add to it."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unguard(cell))


def _anchors(table: Table) -> NDArray[np.bool_] | None:
    if "anchor" not in table.columns:
        return None
    marks = [cell.lower() for cell in table.texts("anchor")]
    for (line, _), mark in zip(table.rows, marks, strict=True):
        if mark not in _YES and mark not in _NO:
            raise table.error(line, f"anchor should be 1 or 0, not {mark[:40]!r}")
    return np.array([mark in _YES for mark in marks]) if _YES.intersection(marks) else None
