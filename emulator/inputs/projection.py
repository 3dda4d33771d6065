"""Between degrees on WGS 84, and metres east and north."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulator.terrain.ground import Projection

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014
_Floats = NDArray[np.float64]
_Pair = tuple[_Floats, _Floats]


def metres_per_degree(latitude: ArrayLike) -> _Pair:
    """Eastwards and northwards."""
    angle = np.radians(latitude)
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    across = _EQUATOR_RADIUS / np.sqrt(squeeze) * math.pi / 180
    return across * np.cos(angle), across * (1 - _ECCENTRICITY_SQUARED) / squeeze


@dataclass(frozen=True)
class Equirectangular:
    """A grid in degrees stays a grid. True to scale at `latitude`."""

    longitude: float
    latitude: float

    def to_metres(self, longitude: ArrayLike, latitude: ArrayLike) -> _Pair:
        east, north = metres_per_degree(self.latitude)
        turn = (np.subtract(longitude, self.longitude) + 180) % 360 - 180
        return turn * east, np.subtract(latitude, self.latitude) * north

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> _Pair:
        """Longitudes and latitudes."""
        east, north = metres_per_degree(self.latitude)
        longitude = (self.longitude + np.divide(x, east) + 180) % 360 - 180
        return longitude, self.latitude + np.divide(y, north)


def _from_centre(longitude: ArrayLike, latitude: ArrayLike) -> _Floats:
    """Metres from the Earth's centre, along its three axes."""
    turn, rise = np.radians(longitude), np.radians(latitude)
    radius = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(rise) ** 2)
    flat, polar = radius * np.cos(rise), radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(rise)
    return np.stack([flat * np.cos(turn), flat * np.sin(turn), polar], axis=-1)


def _angles(points: _Floats) -> _Pair:
    x, y, z = points.T
    rise = np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.degrees(np.arctan2(y, x)), np.degrees(rise)


@dataclass(frozen=True)
class TangentPlane:
    """Lengths are right to 0.01% within 90 km of the point of contact, and to 1% within 900 km."""

    longitude: float
    latitude: float

    @classmethod
    def under(cls, longitude: ArrayLike, latitude: ArrayLike) -> "TangentPlane":
        points = _from_centre(longitude, latitude)
        middle = _angles((points.min(axis=0) + points.max(axis=0)) / 2)
        return cls(round(float(middle[0]), 6), round(float(middle[1]), 6))

    def farthest(self, longitude: ArrayLike, latitude: ArrayLike) -> float:
        away = _from_centre(longitude, latitude) - _from_centre(self.longitude, self.latitude)
        return float(np.linalg.norm(away, axis=-1).max())

    def to_metres(self, longitude: ArrayLike, latitude: ArrayLike) -> _Pair:
        away = _from_centre(longitude, latitude) - _from_centre(self.longitude, self.latitude)
        east, north, _ = self._axes()
        return (away * east).sum(axis=-1), (away * north).sum(axis=-1)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> _Pair:
        east, north, up = self._axes()
        above = _from_centre(self.longitude, self.latitude) + np.array([x, y], float).T @ [
            east,
            north,
        ]
        # Straight down to the ellipsoid: the nearer root of a quadratic.
        weights = np.array([1, 1, 1 / (1 - _ECCENTRICITY_SQUARED)])
        a, b, c = up**2 @ weights, above * up @ weights, above**2 @ weights - _EQUATOR_RADIUS**2
        with np.errstate(invalid="ignore"):
            return _angles(above - np.outer(c / (b + np.sqrt(b * b - a * c)), up))

    def _axes(self) -> tuple[_Floats, _Floats, _Floats]:
        turn, rise = math.radians(self.longitude), math.radians(self.latitude)
        east = np.array([-math.sin(turn), math.cos(turn), 0])
        up = np.array([*(math.cos(rise) * np.array([east[1], -east[0]])), math.sin(rise)])
        return east, np.cross(up, east), up


@dataclass(frozen=True)
class MapGrid:
    """A GeoTIFF's own coordinate system, such as a UTM zone."""

    system: str
    metres_a_unit: float = 1.0

    def to_metres(self, longitude: ArrayLike, latitude: ArrayLike) -> _Pair:
        x, y = _transform("EPSG:4326", self.system, longitude, latitude)
        return x * self.metres_a_unit, y * self.metres_a_unit

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> _Pair:
        units = np.array([x, y], float) / self.metres_a_unit
        return _transform(self.system, "EPSG:4326", *units)


def _transform(source: str, target: str, x: ArrayLike, y: ArrayLike) -> _Pair:
    from rasterio.warp import transform

    points = np.array([x, y], float)
    known = ~np.isnan(points[0])
    points[:, known] = transform(source, target, *points[:, known].tolist())
    return points[0], points[1]


def lat_lon(projection: Projection, points: _Floats) -> _Floats:
    """To a tenth of a millimetre."""
    longitude, latitude = projection.to_degrees(points[:, 0], points[:, 1])
    return np.column_stack([latitude, longitude]).round(9)
