"""Between degrees on WGS 84, and metres east and north. pyproj is slow to load."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulator.errors import InputError
from emulator.terrain.ground import Projection

DEGREES = "EPSG:4326"
_Floats = NDArray[np.float64]
_Pair = tuple[_Floats, _Floats]
_TRUE_WITHIN = 0.01
"""A map grid whose lengths are this near the true ones is used as it is."""
_STEP_DEGREES = 1e-3


@functools.lru_cache(32)
def _transformer(source: str, target: str | None = None) -> Any:
    from pyproj import Transformer

    if target is None:
        return Transformer.from_pipeline(source)
    return Transformer.from_crs(source, target, always_xy=True)


def _apply(transformer: Any, *values: ArrayLike, direction: str = "FORWARD") -> _Floats:
    """NaN for a point that the projection cannot show."""
    given = np.array(np.broadcast_arrays(*values), float)
    found = np.array(transformer.transform(*given.tolist(), direction=direction), float)
    return np.where(np.isfinite(found), found, np.nan)


def _geodesic(*ends: ArrayLike) -> Any:
    """Bearing, back bearing and metres."""
    from pyproj import Geod

    return Geod(ellps="WGS84").inv(*(np.asarray(each).tolist() for each in ends))


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Eastwards and northwards."""
    middle = min(max(latitude, _STEP_DEGREES - 90), 90 - _STEP_DEGREES)
    east = _geodesic(0, middle, _STEP_DEGREES, middle)[2]
    north = _geodesic(0, middle - _STEP_DEGREES / 2, 0, middle + _STEP_DEGREES / 2)[2]
    return east / _STEP_DEGREES, north / _STEP_DEGREES


@dataclass(frozen=True)
class Plane:
    """A projection, and the metres to its unit along each axis."""

    source: str
    target: str | None = None
    """Without one, the source is a pipeline of PROJ's."""
    scales: tuple[float, float] = (1.0, 1.0)

    def to_metres(self, longitude: ArrayLike, latitude: ArrayLike) -> _Pair:
        x, y = _apply(_transformer(self.source, self.target), longitude, latitude)
        return x * self.scales[0], y * self.scales[1]

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> _Pair:
        """Longitudes and latitudes."""
        units = np.divide(x, self.scales[0]), np.divide(y, self.scales[1])
        found = _apply(_transformer(self.source, self.target), *units, direction="INVERSE")
        return found[0], found[1]


def equirectangular(longitude: float, latitude: float) -> Plane:
    """A grid in degrees stays a grid, true to scale at this latitude."""
    place = f"+lon_0={longitude!r} +lat_0={latitude!r} +R={math.degrees(1)!r}"
    return Plane(f"+proj=eqc {place}", scales=metres_per_degree(latitude))


def tangent_plane(longitude: _Floats, latitude: _Floats) -> tuple[Plane, float]:
    """The plane that touches the middle of some points, and how far the farthest is from there.

    Lengths are right to 0.01% within 90 km of that middle, and to 1% within 900 km.
    """
    in_space = _transformer("+proj=cart +ellps=WGS84")
    points = _apply(in_space, longitude, latitude, 0.0)
    middle = (points.min(axis=1) + points.max(axis=1)) / 2
    east, north, _ = _apply(in_space, *middle, direction="INVERSE").round(6).tolist()
    away = points.T - _apply(in_space, east, north, 0.0)
    plane = Plane(f"+proj=ortho +ellps=WGS84 +lon_0={east!r} +lat_0={north!r}")
    return plane, float(np.linalg.norm(away, axis=1).max())


def map_grid(path: Path, system: str, unit: float, x: float, y: float) -> Plane:
    """To scale at (x, y): Mercator's metres, for one, are short away from the equator."""
    step = 1 / unit
    lon, lat = Plane(DEGREES, system).to_degrees([x, x + step, x], [y, y, y + step])
    if np.isnan(lon).any():
        raise InputError(f"{path}: its coordinates lie outside the system that it names")
    bearings, _, metres = _geodesic(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
    if abs(math.cos(math.radians(bearings[0] - bearings[1]))) > 2 * _TRUE_WITHIN:
        raise InputError(
            f"{path}: its projection is skewed there. Reproject it, for example to UTM"
        )
    if max(abs(each - 1) for each in metres) < _TRUE_WITHIN:
        return Plane(DEGREES, system, (unit, unit))
    return Plane(DEGREES, system, (round(metres[0] * unit, 6), round(metres[1] * unit, 6)))


def on_wgs84(system: str, longitude: _Floats, latitude: _Floats) -> _Pair:
    return Plane(system, DEGREES).to_metres(longitude, latitude)


def lat_lon(projection: Projection, points: _Floats) -> _Floats:
    """To a tenth of a millimetre."""
    longitude, latitude = projection.to_degrees(points[:, 0], points[:, 1])
    return np.column_stack([latitude, longitude]).round(9)
