"""Reads the points of KML, KMZ and GPX files."""

import io
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element

from emulator.errors import InputError
from emulator.inputs.rows import Row
from emulator.scenario.text import MEGABYTE, decoding

MAX_MEGABYTES = 50
_HEADER = ["id", "lon", "lat", "z"]


def unzipped(path: Path, data: bytes) -> bytes:
    """The KML in a KMZ. Any other data is returned as it is."""
    if not data.startswith(b"PK\x03\x04"):
        return data
    with decoding(path, "a KMZ file or an xlsx workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        inner = [it for it in archive.filelist if it.filename.lower().endswith(".kml")]
        if len(inner) > 1:
            raise InputError(f"{path} holds {len(inner)} KML files: unzip it, and pick one")
        if inner and inner[0].file_size > MAX_MEGABYTES * MEGABYTE:
            raise InputError(f"{path} unpacks to over the limit of {MAX_MEGABYTES} MB")
        return archive.read(inner[0]) if inner else data


def read_placemarks(path: Path, root: Element, notes: list[str]) -> list[Row]:
    """A point that is clamped to the ground has no height, whatever its third number."""
    points, others = [], len(root.findall(".//{*}NetworkLink"))
    for mark in root.iterfind(".//{*}Placemark"):
        own = mark.findall(".//{*}Point")
        if not own:
            others += 1
        name = mark.findtext("{*}name", "").strip()
        for number, point in enumerate(own, 1):
            numbers = "".join(point.findtext("{*}coordinates", "").split()).split(",")
            lifted = not point.findtext("{*}altitudeMode", "clamp").strip().startswith("clamp")
            if len(numbers) > 3:
                raise InputError(f"{path}: the point {name[:40]} has {len(numbers)} coordinates")
            lon, lat, z = [*numbers, "", ""][:3]
            label = f"{name} {number}" if name and len(own) > 1 else name
            points.append([label, lon, lat, z if lifted else ""])
    return _rows(path, points, others, "placemarks and links", notes)


def read_waypoints(path: Path, root: Element, notes: list[str]) -> list[Row]:
    points = [
        [
            it.findtext("{*}name", ""),
            it.get("lon", ""),
            it.get("lat", ""),
            it.findtext("{*}ele", ""),
        ]
        for it in root.iterfind("{*}wpt")
    ]
    others = len(root.findall("{*}trk")) + len(root.findall("{*}rte"))
    return _rows(path, points, others, "tracks and routes", notes)


def _rows(
    path: Path, points: list[list[str]], others: int, kinds: str, notes: list[str]
) -> list[Row]:
    if not points:
        instead = f", only {others:,} other {kinds}" if others else ""
        raise InputError(f"{path} has no points{instead}")
    if others:
        notes.append(f"{path}: skipped {others:,} {kinds}, which are not points")
    heights = sum(bool(point[3].strip()) for point in points)
    if 0 < heights < len(points):
        notes.append(f"{path}: only {heights:,} of its points have a height, so none is used")
    named = any(point[0].strip() for point in points)
    kept = slice(0 if named else 1, 4 if heights == len(points) else 3)
    rows = ([cell.strip() for cell in point[kept]] for point in points)
    return [(0, _HEADER[kept]), *enumerate(rows, 1)]
