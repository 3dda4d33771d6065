"""Between degrees on WGS 84 and metres east and north of a reference point."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014
_Pair = tuple[NDArray[np.float64], NDArray[np.float64]]


def metres_per_degree(latitude: ArrayLike) -> _Pair:
    """Eastwards and northwards."""
    angle = np.radians(latitude)
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    across = _EQUATOR_RADIUS / np.sqrt(squeeze) * math.pi / 180
    return across * np.cos(angle), across * (1 - _ECCENTRICITY_SQUARED) / squeeze


@dataclass(frozen=True)
class Projection:
    """Equirectangular, so a grid in degrees stays a grid. True to scale at `latitude`."""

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
