"""Turns the usual shapes of JSON, and GeoJSON, into a header and rows of cells."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from emulator.errors import InputError
from emulator.inputs.rows import Row, as_cell

_Record = dict[str, Any]
_LISTS = ("nodes", "sensors", "motes", "items", "devices", "data", "links", "ranges", "positions")
_LINK_LISTS = ("connections", "edges")
_PLACES = ("position", "pos", "location", "loc", "coordinates", "coords", "xy", "xyz")
_MAX_KEYS = 256
_REMARK = re.compile(r"^[ \t]*//.*", re.MULTILINE)


class JsonMetadata(NamedTuple):
    """The coordinate system and the unit that a file gives for all its entries."""

    system: str | None = None
    unit: str | None = None


def is_json(text: str) -> bool:
    """A title such as [Lab 2] is not."""
    start = "".join(_REMARK.sub("", text[:2000]).split())
    return start[:2] in ('{"', "[{", "[[", "[]", "{}")


def json_rows(path: Path, text: str, notes: list[str]) -> tuple[list[Row], JsonMetadata]:
    """Entries count from 1."""
    value = _parse(path, _REMARK.sub("", text))
    if isinstance(value, dict) and isinstance(value.get("type"), str) and _is_geo(value):
        entries: list[Any] = _points(path, value, notes)
    else:
        entries = _entries(value)
    metadata = _metadata(path, value) if isinstance(value, dict) else JsonMetadata()
    if isinstance(value, dict) and value and not any(entries):
        raise InputError(f"{path} holds no table: its keys are {', '.join(value)[:120]}")
    if all(isinstance(entry, list) for entry in entries):
        return [
            (number, [*map(as_cell, entry)]) for number, entry in enumerate(entries, 1)
        ], metadata
    records = [_flat(entry) for entry in entries]
    header = list(dict.fromkeys(key for record in records for key in record))[:_MAX_KEYS]
    rows = ([as_cell(record.get(key)) for key in header] for record in records)
    return [(0, header), *enumerate(rows, 1)], metadata


def geojson_in(path: Path, text: str) -> tuple[list[Any], JsonMetadata] | None:
    """Its features, if it is GeoJSON: a collection, a list of them, or one alone."""
    value = _parse(path, _REMARK.sub("", text)) if is_json(text) else None
    first = value[0] if isinstance(value, list) and value else value
    if not (isinstance(first, dict) and isinstance(first.get("type"), str) and _is_geo(first)):
        return None
    features = value if isinstance(value, list) else first.get("features", [first])
    if not isinstance(features, list):
        raise InputError(f"{path} is not valid GeoJSON")
    return features, _metadata(path, first)


def _metadata(path: Path, value: _Record) -> JsonMetadata:
    keys = {key.lower(): each for key, each in value.items()}
    system, unit = keys.get("crs") or keys.get("epsg"), keys.get("units") or keys.get("unit")
    if isinstance(system, dict) and isinstance(known := system.get("properties"), dict):
        system = known.get("name") or known.get("code") or system
    if isinstance(system, dict | list):
        raise InputError(f"{path}: its crs should give a name, such as EPSG:32632")
    name = None if system is None else f"EPSG:{system}" if str(system).isdecimal() else str(system)
    return JsonMetadata(name, unit if isinstance(unit, str) else None)


def _parse(path: Path, text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")  # JSON Lines
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply, or has an endless number") from None


def _entries(value: Any) -> list[Any]:
    if not isinstance(value, dict):
        return value if isinstance(value, list) else []
    lowered = {key.lower(): each for key, each in value.items()}
    if isinstance(lowered.get("columns"), list) and isinstance(lowered.get("data"), list):
        return [lowered["columns"], *lowered["data"]]
    if lowered.keys() & {"x", "lat", "latitude"}:  # column by column
        columns = {
            name: dict(enumerate(each)) if isinstance(each, list) else each
            for name, each in value.items()
            if isinstance(each, list | dict)
        }
        places = dict.fromkeys(place for column in columns.values() for place in column)
        return [{name: each.get(at) for name, each in columns.items()} for at in places] or [value]
    for name in (*_LISTS, *_LINK_LISTS):
        if isinstance(lowered.get(name), list | dict):
            return _entries(lowered[name])
    tables = [it for it in value.values() if isinstance(it, list) and it and _is_nested(it[0])]
    if len(tables) == 1:
        return tables[0]
    only = next(iter(value.values())) if len(value) == 1 else None
    if isinstance(only, dict) and all(map(_is_nested, only.values())):
        return _entries(only)
    return [
        {"id": id, **(each if isinstance(each, dict) else {"position": each})}
        for id, each in value.items()
        if isinstance(each, dict) or (isinstance(each, list) and not any(map(_is_nested, each)))
    ]


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _flat(entry: Any) -> _Record:
    record: _Record = {}
    if not isinstance(entry, dict):
        return record
    for key, value in entry.items():
        if not _is_nested(value):
            record[key] = value
        elif isinstance(value, dict):
            record = {k: v for k, v in value.items() if not _is_nested(v)} | record
        elif key.lower() in _PLACES:
            record |= dict(zip("xyz", value, strict=False))
    return record


def _is_geo(value: _Record) -> bool:
    return bool(value.keys() & {"features", "geometry", "coordinates"})


def _points(path: Path, value: _Record, notes: list[str]) -> list[_Record]:
    """GeoJSON has longitude first, unless an older file names its system."""
    axes = ("x", "y", "z") if value.get("crs") else ("lon", "lat", "z")
    records, others = [], 0
    try:
        for feature in value.get("features", [value]):
            shape = feature.get("geometry", feature) or {"type": "Point", "coordinates": []}
            known = {"id": feature["id"]} if "id" in feature else {}
            for key, each in (feature.get("properties") or {}).items():
                if key.lower() not in ("x", "y", "lat", "lon", "latitude", "longitude"):
                    known[key] = each
            if shape["type"] not in ("Point", "MultiPoint"):
                others += 1
                continue
            points = [shape["coordinates"]] if shape["type"] == "Point" else shape["coordinates"]
            for point in points:
                records.append(
                    dict(zip(axes, point, strict=False)) | (known if len(points) == 1 else {})
                )
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{path} is not valid GeoJSON") from None
    if others:
        notes.append(f"{path}: skipped {others:,} of its features, which are not points")
    return records
