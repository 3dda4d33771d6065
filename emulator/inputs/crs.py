"""The coordinate system that a file names, in itself or in a .prj beside it."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from emulator.errors import InputError
from emulator.inputs import units
from emulator.inputs.projection import DEGREES, Plane, map_grid
from emulator.scenario.text import read_text

_MAX_MEGABYTES = 1


class CoordinateSystem(NamedTuple):
    name: str
    definition: str | None
    """For pyproj; None if it has no place on Earth."""
    unit: float | None
    """Metres to its unit; None for degrees."""
    height_unit: str | None = None

    def scaled_at(self, path: Path, x: float, y: float) -> tuple[Plane | None, tuple[float, float]]:
        """Its plane in true metres near a point, and the metres to its unit along each axis."""
        assert self.unit is not None
        if self.definition is None:
            return None, (self.unit, self.unit)
        plane = map_grid(path, self.definition, self.unit, x, y)
        return plane, plane.scales

    def describe(self, scales: tuple[float, float]) -> str:
        sizes = " by ".join(dict.fromkeys(f"{scale:.6g}" for scale in scales))
        return f"{self.name}, in " + ("metres" if sizes == "1" else f"units of {sizes} m")


def system_named(path: Path, text: str) -> CoordinateSystem | None:
    """None if pyproj does not know it."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        whole = CRS.from_user_input(text)
        flat = whole.sub_crs_list[0] if whole.is_compound else whole
        if flat.is_projected or flat.is_geographic:
            Transformer.from_crs(DEGREES, flat)
    except (ProjError, ValueError, RecursionError):
        return None
    if len(axes := whole.axis_info) < 2 or flat.is_geocentric:
        raise InputError(f"{path}: {whole.name} is no map. Reproject it, for example to UTM")
    height, unit = axes[2].unit_name if len(axes) > 2 else None, axes[0].unit_conversion_factor
    if flat.is_geographic:
        if abs(math.degrees(unit) - 1) > 1e-6 or (
            flat.prime_meridian and flat.prime_meridian.longitude
        ):
            raise InputError(f"{path} is not in degrees from Greenwich. Reproject it to WGS 84")
        return CoordinateSystem(flat.name, flat.to_wkt(), None, height)
    return CoordinateSystem(flat.name, flat.to_wkt() if flat.is_projected else None, unit, height)


def system_of(path: Path, named: str | None, notes: list[str]) -> CoordinateSystem | None:
    """That which a table names, or else that of a .prj beside it."""
    if named is None:
        return system_beside(path, notes)
    if (system := system_named(path, named)) is None:
        raise InputError(f"{path}: its crs, {named[:60]}, is not known here")
    return system


def system_beside(path: Path, notes: list[str]) -> CoordinateSystem | None:
    stem = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    found = (stem.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    if (beside := next((it for it in found if it.is_file() and it.stat().st_size), None)) is None:
        return None
    text = read_text(beside, _MAX_MEGABYTES).strip()
    if system := system_named(beside, text):
        return system
    system = _units_only(beside, text)
    outcome = "only its units are used" if system else "it is not used"
    notes.append(f"{beside} names no coordinate system that is known here, so {outcome}")
    return system


def _units_only(path: Path, text: str) -> CoordinateSystem | None:
    """From ArcInfo's old form, or from well-known text that is not quite right."""
    keys = {key.lower(): word for key, word in re.findall(r"(?m)^(\w+)[ \t]+(\S+)", text)}
    height = None if keys.get("zunits", "no").lower() == "no" else keys["zunits"]
    if "PROJCS" in text.upper() or "PROJCRS" in text.upper():
        names = re.findall(r'(?i)UNIT\["([^"]*)"', text)
        keys["units"] = next((it for it in reversed(names) if "degree" not in it.lower()), "m")
    elif "GEOG" in text.upper():
        return CoordinateSystem(f"the system of {path.name}", None, None, height)
    if "units" not in keys:
        return None
    if (unit := units.size_of(keys["units"], units.LENGTH)) is None:
        raise InputError(f"{path}: {keys['units'][:40]} is no unit of length that is known here")
    return CoordinateSystem(f"the system of {path.name}", None, unit, height)
