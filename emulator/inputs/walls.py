"""Reads walls: a table of segments, or the lines and outlines of GeoJSON."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs import json_rows, units
from emulator.inputs.crs import CoordinateSystem, system_of
from emulator.inputs.headers import Schema, find_header
from emulator.inputs.layout import Coordinates
from emulator.inputs.numbers import is_missing, parse_angle
from emulator.inputs.projection import DEGREES, Plane
from emulator.inputs.rows import Row, as_cell
from emulator.inputs.tables import DataTable, arrange, content_of, parse_table
from emulator.scenario.text import read_unpacked
from emulator.status import waiting
from emulator.terrain.ground import Projection

MAX_WALLS = 200_000
_MAX_MEGABYTES = 50
_MAX_METRES, _MAX_DECIBELS = 1e8, 1e4
_MIN_SPAN_METRES, _MAX_METRES_ON_EARTH = 0.1, 50e3
"""Beyond these, degrees were taken for metres, or metres for degrees."""
_FLAT, _ON_EARTH = ("x1", "y1", "x2", "y2"), ("lon1", "lat1", "lon2", "lat2")
_EFFECTS = ("loss", "excess")
_Floats = NDArray[np.float64]


def _names_of_ends(*axes: str) -> dict[str, list[str]]:
    words = {"1": ("1", "start", "from"), "2": ("2", "end", "to")}
    return {
        axes[0] + end: [
            it for axis in axes for word in words[end] for it in (axis + word, word + axis)
        ]
        for end in words
    }


_SCHEMA = Schema(
    names={
        **_names_of_ends("x", "easting"),
        **_names_of_ends("y", "northing"),
        **_names_of_ends("lon", "longitude", "lng"),
        **_names_of_ends("lat", "latitude"),
        "loss": ["loss", "lossdb", "wallloss", "attenuation", "db"],
        "excess": ["excess", "excessrange", "excesslength"],
    },
    needed=[_FLAT, _ON_EARTH],
    guess=lambda rows: (*_FLAT, *_EFFECTS) if len(rows[0]) == 6 else None,
    flag="a header x1,y1,x2,y2,loss,excess",
    max_rows=MAX_WALLS,
    dimensions={
        **dict.fromkeys((*_FLAT, "excess"), units.LENGTH),
        **dict.fromkeys(_ON_EARTH, units.ANGLE),
        "loss": units.LEVEL,
    },
)


@waiting("Reading the walls")
def read_walls(
    path: Path, layout: Coordinates, projection: Projection | None, notes: list[str]
) -> tuple[_Floats, _Floats, _Floats, str]:
    """Each wall's ends in the field's metres, loss and excess; and how the file was understood."""
    content = content_of(path, read_unpacked(path, _MAX_MEGABYTES))
    if geojson := isinstance(content, str) and json_rows.geojson_in(path, content):
        features, metadata = geojson
        rows = _rows_of(path, features, notes)
        table = arrange(path, rows, _SCHEMA, None, notes, noun="entry", unit=metadata.unit)
        table = replace(table, noun="feature", system=metadata.system)
    else:
        table = parse_table(path, content, _SCHEMA, None, notes)
    points, coordinates = _ends(table, layout, projection, bool(geojson), notes)
    ends = points.reshape(-1, 2, 2)
    far = ~(np.abs(ends) <= _MAX_METRES).all(axis=(1, 2))
    _refuse(table, far, f"taken {coordinates}, this wall is far from the field")
    (loss, excess), long = _effects(table, notes), (ends[:, 0] != ends[:, 1]).any(axis=1)
    if np.ptp(ends, axis=(0, 1)).max() < _MIN_SPAN_METRES or not long.any():
        raise InputError(
            f"{path}: taken {coordinates}, its walls are shorter than {_MIN_SPAN_METRES} m. "
            "If they are in degrees, the layout must be too"
        )
    if not long.all() and not geojson:  # where an outline often repeats a point
        cause = f"skipped {np.count_nonzero(~long):,} in all that have no length"
        notes.append(str(table.error(table.rows[long.argmin()][0], cause)))
    understood = f"{'GeoJSON' if geojson else table.describe()}, {coordinates}"
    return ends[long], loss[long], excess[long], understood


def _refuse(table: DataTable, wrong: NDArray[np.bool_] | np.bool_, cause: str) -> None:
    if wrong.any():
        raise table.error(table.rows[wrong.argmax()][0], cause)


def _effects(table: DataTable, notes: list[str]) -> tuple[_Floats, _Floats]:
    """A wall needs one of the two. The other is then 0."""
    values, given = np.zeros((2, len(table.rows))), np.zeros((2, len(table.rows)), bool)
    if units.size_of(table.units.get("excess", "m"), units.ANGLE):  # meant for the coordinates
        del table.units["excess"]
    for at, name in enumerate(_EFFECTS):
        if name in table.columns:
            given[at] = [not is_missing(cell) for cell in table.texts(name)]
            filled = replace(table, rows=[*itertools.compress(table.rows, given[at])])
            values[at, given[at]] = filled.numbers(name)[0]
            if not given[at].all():
                cause = (
                    f"no {name}, which is taken as 0 for {np.count_nonzero(~given[at]):,} in all"
                )
                notes.append(str(table.error(table.rows[given[at].argmin()][0], cause)))
    _refuse(table, ~given.any(axis=0), "give it a loss in dB, an excess in metres, or both")
    loss, excess = values
    cause = f"loss should be from 0 to {_MAX_DECIBELS:,.0f}: the dB that a crossing costs"
    _refuse(table, (loss < 0) | (loss > _MAX_DECIBELS), cause)
    cause = (
        f"excess should be from 0 to {_MAX_METRES:g}: the metres that a crossing adds to a range"
    )
    _refuse(table, (excess < 0) | (excess > _MAX_METRES), cause)
    return loss, excess


def _ends(
    table: DataTable,
    layout: Coordinates,
    projection: Projection | None,
    is_geojson: bool,
    notes: list[str],
) -> tuple[_Floats, str]:
    """What the file says of its own coordinates comes first, and then what the layout's are."""
    system = system_of(table.path, table.system, notes)
    stated = {name: table.units[name] for name in _FLAT if name in table.units}
    if not table.columns.keys() >= set(_FLAT):
        points = _numbers(table, _ON_EARTH)
    elif system or any(units.size_of(it, units.ANGLE) == 1 for it in stated.values()):
        points = _numbers(replace(table, units={}), _FLAT)
        if system and system.unit:
            return _from_map_grid(points, system, projection), f"in {system.name}"
    else:
        points = _numbers(table, _FLAT)
        if layout.unit and (stated or not (is_geojson and projection and _on_earth(points).all())):
            with np.errstate(over="ignore"):
                points /= [layout.unit if name in stated else 1 for name in _FLAT]
            unit = "metres" if layout.unit == 1 else f"units of {layout.unit:.6g} m"
            names = ", ".join(dict.fromkeys(stated.values())) or f"{unit}, as the nodes are"
            return layout.to_metres(points, projection), f"in {names}"
        if stated:
            raise InputError(f"{table.path} has units of length, but the layout is in degrees")
    datum = None if is_geojson else layout.datum
    if system and system.unit is None:
        datum = system.definition
    return _from_degrees(table, points, datum, projection), "in degrees"


def _numbers(table: DataTable, axes: tuple[str, ...]) -> _Floats:
    """A row for each wall."""
    if axes == _ON_EARTH:
        angles = [[*map(parse_angle, table.texts(axis))] for axis in axes]
        if not any(None in column for column in angles):
            return np.array(angles, float).T
    return np.array(table.numbers(*axes)).T


def _on_earth(points: _Floats) -> NDArray[np.bool_]:
    return np.asarray((np.abs(points) <= (360, 90, 360, 90)).all(axis=1))


def _from_map_grid(
    points: _Floats, system: CoordinateSystem, projection: Projection | None
) -> _Floats:
    assert system.unit
    grid = Plane(DEGREES, system.definition) if system.definition and projection else None
    scale = 1.0 if grid else system.unit
    return Coordinates(system.unit, (scale, scale), grid=grid).to_metres(points, projection)


def _from_degrees(
    table: DataTable, points: _Floats, datum: str | None, projection: Projection | None
) -> _Floats:
    if projection is None:
        raise InputError(f"{table.path} is in degrees, but the layout has no place on Earth")
    _refuse(table, ~_on_earth(points), "taken in degrees, this wall is no place on Earth")
    metres = Coordinates(None, datum=datum).to_metres(points, projection)
    too_long = np.hypot(*(metres[:, 2:] - metres[:, :2]).T) > _MAX_METRES_ON_EARTH
    _refuse(table, too_long, f"taken in degrees, it is over {_MAX_METRES_ON_EARTH / 1e3:g} km long")
    return metres


def _rows_of(path: Path, features: list[Any], notes: list[str]) -> list[Row]:
    """A header, and a row for each segment under the number of its feature."""
    rows: list[Row] = []
    headings, others = dict.fromkeys(_EFFECTS, ""), 0
    for number, feature in enumerate(features, 1):
        before = len(rows)
        try:
            effects = _properties(path, feature.get("properties") or {}, headings)
            for line in _lines(feature.get("geometry", feature)):
                for (x, y, *_), (to_x, to_y, *_) in itertools.pairwise(line):
                    rows.append((number, [*map(as_cell, (x, y, to_x, to_y)), *effects]))
                    if len(rows) > MAX_WALLS:
                        raise InputError(f"{path} is over the limit of {MAX_WALLS:,} segments")
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            raise InputError(f"{path}, feature {number}: not valid GeoJSON") from None
        others += len(rows) == before
    if not rows:
        raise InputError(f"{path} has no lines or polygons")
    if others:
        notes.append(f"{path}: skipped {others:,} of its features, which are no lines or polygons")
    return [(0, [*_FLAT, *headings.values()]), *rows]


def _properties(path: Path, properties: dict[str, Any], headings: dict[str, str]) -> list[str]:
    """A feature's loss and excess. `headings` keeps how the file names them, with any unit."""
    names, found = [*_FLAT, *properties], []
    columns = find_header([(0, names)], _SCHEMA)[1]
    for effect in _EFFECTS:
        name = names[columns[effect]] if effect in columns else None
        if name and headings[effect].lower() not in ("", name.lower()):
            raise InputError(f"{path} has both {headings[effect]} and {name}: keep to one name")
        headings[effect] = name or headings[effect]
        found.append(as_cell(properties[name]) if name else "")
    return found


def _lines(shape: Any) -> Iterator[Any]:
    kind = shape["type"] if shape else None
    if kind == "GeometryCollection":
        for part in shape["geometries"]:
            yield from _lines(part)
    elif kind in ("LineString", "MultiLineString"):
        yield from [shape["coordinates"]] if kind == "LineString" else shape["coordinates"]
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [shape["coordinates"]] if kind == "Polygon" else shape["coordinates"]:
            yield from (ring + ring[:1] for ring in rings)  # closed, even if the file's is not
