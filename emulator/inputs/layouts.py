"""Reads node positions."""

import csv
import dataclasses
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml.ElementTree import fromstring
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs import cooja, kml_gpx, layout_checks, units
from emulator.inputs.crs import CoordinateSystem, system_of
from emulator.inputs.headers import Schema, find_header
from emulator.inputs.layout import Coordinates, Layout
from emulator.inputs.numbers import is_missing, looks_numeric, parse_angle, unguard
from emulator.inputs.projection import on_wgs84, tangent_plane
from emulator.inputs.tables import MAX_MEGABYTES, DataTable, arrange, content_of, parse_table
from emulator.scenario import MAX_NODES
from emulator.scenario.given_tables import GivenTable
from emulator.scenario.text import read_unpacked
from emulator.status import waiting
from emulator.terrain.ground import Projection

_MAX_PLANE_METRES = 1e6
_MAX_COORDINATE_METRES = 1e8
_YES = {"1", "1.0", "true", "yes", "y", "x", "anchor", "beacon", "wahr", "vrai", "ja", "oui"}
_NO = {"", "0", "0.0", "false", "no", "n", "-", "falsch", "faux", "nein", "non"}
_FOREIGN = {b"\0\0\x27\x0a": "a shapefile", b"SQLite format 3": "a GeoPackage or a database"}
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(simconf|kml|gpx)\b)")
_THINGS = ("node", "sensor", "mote", "device", "station")


def _axis(letter: str, *others: str) -> list[str]:
    words = ("pos", "position", "coord", "coordinate", "loc", "location")
    return [letter, *(letter + word for word in words), *(word + letter for word in words), *others]


def _is_whole(cell: str) -> bool:
    """As NumPy writes a whole number."""
    return bool(re.fullmatch(r"\d\.\d+e\+0\d", cell)) and float(cell).is_integer()


def _guess(rows: list[list[str]]) -> Sequence[str] | None:
    first = [cells[0] for cells in rows]
    has_ids = all(
        re.fullmatch(r"\d+([.,]0+)?", c) or not looks_numeric(c) or _is_whole(c) for c in first
    )
    if len(rows[0]) == 3:
        return ("id", "x", "y") if has_ids else ("x", "y", "z")
    return {2: ("x", "y"), 4: ("id", "x", "y", "z") if has_ids else None}.get(len(rows[0]))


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
    max_rows=MAX_NODES,
    dimensions=dict.fromkeys("xyz", units.LENGTH) | dict.fromkeys(("lat", "lon"), units.ANGLE),
)


@waiting("Reading the layout")
def read_layout(
    source: Path | GivenTable,
    columns: Sequence[str] | None = None,
    notes: list[str] | None = None,
    skip_incomplete: bool = False,
    projection: Projection | None = None,
) -> Layout:
    """Degrees go through `projection`, or else onto the plane that touches their middle."""
    notes = [] if notes is None else notes
    if isinstance(source, GivenTable):
        table, simulation = _given(source, columns, notes), None
    else:
        table, simulation = _table(source, columns, notes)
    path = table.path
    has_grid = table.columns.keys() >= {"x", "y"} and table.noun != "mote"
    system = system_of(path, table.system, notes) if table.system or has_grid else None
    if columns is None and table.columns.keys() >= {"x", "y"} and _holds_degrees(table, system):
        renamed = {"x": "lon", "y": "lat"}
        table = dataclasses.replace(
            table,
            columns=table.columns | {new: table.columns[old] for old, new in renamed.items()},
            units=table.units | dict.fromkeys(renamed.values(), "deg"),
        )
        del table.columns["x"], table.columns["y"]
    axes = ["x", "y"] if table.columns.keys() >= {"x", "y"} else ["lon", "lat"]
    if "z" in table.columns and not all(map(is_missing, table.texts("z"))):
        axes.append("z")
        if system and system.height_unit:
            table.units.setdefault("z", system.height_unit)
    table, rescaled = _complete(table, axes, skip_incomplete, notes), False
    if "lat" in axes:
        datum = system if system and system.unit is None else None
        positions, projection = _projected(table, axes, datum, projection)
        understood = f"{table.describe()}, in degrees of {datum.name if datum else 'WGS 84'}"
        coordinates = Coordinates(None, datum=datum.definition if datum else None)
    else:
        positions = np.column_stack(table.numbers(*axes))
        understood, rescaled = table.describe(*axes), table.scale("x") != 1
        coordinates = Coordinates(table.scale("x"), (table.scale("x"), table.scale("y")))
        if system and system.unit:
            flat = positions[:, :2] / (table.scale("x"), table.scale("y"))
            plane, scales = system.scaled_at(path, *(flat.min(axis=0) + flat.max(axis=0)) / 2)
            positions[:, :2], rescaled = flat * scales, scales != (1, 1)
            understood = f"{table.describe()}, in {system.describe(scales)}"
            coordinates = Coordinates(system.unit, scales, grid=plane if projection else None)
            if plane and projection:
                positions[:, :2] = np.round(
                    projection.to_metres(*plane.to_degrees(*positions.T[:2])), 6
                ).T
            if (
                "z" in axes
                and "z" not in table.units
                and system.unit != 1
                and positions[:, 2].any()
            ):
                notes.append(f"{path}: heights are taken as metres; else {table.advice(z='z_ft')}")
            projection = plane and (projection or plane)
        else:
            projection = None
            if columns is None and table.noun != "mote":
                layout_checks.check_metres(table, positions, notes)
    if (too_far := ~(np.abs(positions).max(axis=1) <= _MAX_COORDINATE_METRES)).any():
        row = too_far.argmax()
        raise table.error(
            table.rows[row][0], f"a coordinate is beyond {_MAX_COORDINATE_METRES:g} m"
        )
    if not positions[:, 2:].any():
        positions = positions[:, :2]
    rates = np.array([simulation.clock_rates[row] for row, _ in table.rows] if simulation else [])
    if deviating := np.count_nonzero(rates != 1):
        understood += f"; the clocks of {deviating:,} of them deviate"
    return Layout(
        positions + 0.0,  # which turns -0.0 into 0.0, as the digest would tell them apart
        _labels(table),
        _anchors(table),
        projection,
        simulation.radio_range if simulation else None,
        understood,
        coordinates,
        rescaled=rescaled,
        from_cooja=simulation is not None,
        clock_rates=rates if deviating else None,
    )


def _given(source: GivenTable, columns: Sequence[str] | None, notes: list[str]) -> DataTable:
    """Read as its file will be, when the run is resumed. Rows count from 0, as in Python."""
    header, *rows = csv.reader(io.StringIO(source.text))
    if columns is None and not find_header([(1, header), (2, rows[0])], _SCHEMA)[1]:
        raise InputError(
            f"the layout has the columns {', '.join(header)[:100]}, and needs x and y, or lat and "
            "lon: rename them, or say what they hold in layout_columns"
        )
    table = parse_table(Path("the layout"), source.text, _SCHEMA, columns, notes)
    if len(table.rows) != len(rows):
        raise InputError(
            f"{abs(len(rows) - len(table.rows)):,} of the layout's rows are empty, or look like a "
            "comment or a total: drop them, or make x the first column"
        )
    numbered = [(at, cells) for at, (_, cells) in enumerate(table.rows)]
    return dataclasses.replace(table, rows=numbered, noun="row")


def _table(
    path: Path, columns: Sequence[str] | None, notes: list[str]
) -> tuple[DataTable, cooja.Simulation | None]:
    """And the rest of the file, if it is Cooja's."""
    data = read_unpacked(path, MAX_MEGABYTES)
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}: export its points as CSV, GeoJSON or KML")
    content = content_of(path, kml_gpx.unzipped(path, data))
    if isinstance(content, bytes) or not _XML.match(content[:400]):
        return parse_table(path, content, _SCHEMA, columns, notes), None
    try:
        root = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", content))
    except (ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid XML: {str(error)[:100]}") from None
    readers = {"kml": kml_gpx.read_placemarks, "gpx": kml_gpx.read_waypoints}
    if reader := readers.get(root.tag.rpartition("}")[2]):
        return arrange(path, reader(path, root, notes), _SCHEMA, columns, notes, noun="entry"), None
    simulation = cooja.read_simulation(path, root, notes)
    return arrange(path, simulation.motes, _SCHEMA, columns, notes, noun="mote"), simulation


def _holds_degrees(table: DataTable, system: CoordinateSystem | None) -> bool:
    """Under x and y."""
    if "x" in table.units:
        return units.size_of(table.units["x"], units.ANGLE) == 1
    return system is not None and system.unit is None


def _complete(table: DataTable, axes: list[str], skip: bool, notes: list[str]) -> DataTable:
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
    table: DataTable, axes: list[str], datum: CoordinateSystem | None, projection: Projection | None
) -> tuple[NDArray[np.float64], Projection]:
    angles = [[*map(parse_angle, table.texts(axis))] for axis in axes[:2]]
    if any(None in column for column in angles):
        angles = [[*column] for column in table.numbers(*axes[:2])]
    lon, lat = np.array(angles, float)
    if (impossible := (np.abs(lat) > 90) | (np.abs(lon) > 360)).any():
        row = impossible.argmax()
        remedy = f"if they are metres, {table.advice(lon='x_m', lat='y_m')}"
        if np.abs(lon).max() <= 90 and np.abs(lat).max() <= 360:
            remedy = f"if swapped, {table.advice(lat='lon', lon='lat')}"
        cause = f"no place has latitude {lat[row]:g} and longitude {lon[row]:g}"
        raise table.error(table.rows[row][0], f"{cause}; {remedy}")
    if datum and datum.definition:
        lon, lat = on_wgs84(datum.definition, lon, lat)
    plane, farthest = tangent_plane(lon, lat)
    if not farthest <= _MAX_PLANE_METRES:
        outlier = int(np.hypot(lon - np.median(lon), lat - np.median(lat)).argmax())
        cause = f"the nodes lie over {_MAX_PLANE_METRES / 500:,.0f} km apart, too far for a plane"
        raise table.error(table.rows[outlier][0], f"with this one, {cause}")
    projection = projection or plane
    flat = np.round(projection.to_metres(lon, lat), 6)
    return np.column_stack([*flat, *table.numbers(*axes[2:])]), projection


def _labels(table: DataTable) -> tuple[str, ...] | None:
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
    if "e+" in cell and _is_whole(cell):
        return str(int(float(cell)))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unguard(cell))


def in_order(labels: Iterable[str]) -> list[str]:
    """Each once, and numbers by their size."""
    return sorted(set(labels), key=lambda label: (len(label), label))


def _anchors(table: DataTable) -> NDArray[np.bool_] | None:
    if "anchor" not in table.columns:
        return None
    marks = [cell.lower() for cell in table.texts("anchor")]
    for (line, _), mark in zip(table.rows, marks, strict=True):
        if mark not in _YES and mark not in _NO:
            raise table.error(line, f"anchor should be 1 or 0, not {mark[:40]!r}")
    return np.array([mark in _YES for mark in marks]) if _YES.intersection(marks) else None
