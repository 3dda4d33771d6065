"""Times, energies and powers with a unit, such as `180d`, `2500mAh` and `2mW`."""

import contextlib
import re
from typing import Any, NamedTuple

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

USUAL_VOLTS = 3.0
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\s*")


class AtUsualVoltage(float):
    """It was given as a charge or a current, so it follows the run's voltage."""


class Dimension(NamedTuple):
    name: str
    units: dict[str, float]
    electrical: dict[str, float]
    """Those that need a voltage."""


TIME = Dimension(
    "time", {"us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400, "y": 31_557_600}, {}
)
ENERGY = Dimension(
    "energy",
    {"uJ": 1e-6, "mJ": 1e-3, "J": 1, "kJ": 1e3, "mWh": 3.6, "Wh": 3600},
    {"mAh": 3.6, "Ah": 3600},
)
POWER = Dimension("power", {"uW": 1e-6, "mW": 1e-3, "W": 1}, {"uA": 1e-6, "mA": 1e-3, "A": 1})
_WORDS = {"sec": "s", "second": "s", "minute": "min", "hour": "h", "day": "d", "year": "y"}


def parsed(value: Any, dimension: Dimension, base: float = 1.0) -> Any:
    """In multiples of `base`. What has no unit is returned as it is."""
    if not isinstance(value, str) or not (match := _QUANTITY.fullmatch(value)):
        return value
    number, unit = float(match[1]), re.sub("[µμ]", "u", match[2])
    if dimension is TIME:
        unit = _WORDS.get(unit.removesuffix("s"), unit)
    for known, size in (dimension.units | dimension.electrical).items():
        if unit == known or (unit == known.lower() and dimension is not TIME):
            # Rounded, so that 100ms is 0.1 to the last bit.
            if known in dimension.electrical:
                return AtUsualVoltage(f"{number * size * USUAL_VOLTS / base:.15g}")
            return float(f"{number * size / base:.15g}")
    choices = ", ".join([*dimension.units, *dimension.electrical])
    raise ValueError(f"should be a number, or have a unit of {dimension.name} ({choices})")


def in_one_unit(values: list[Any], bare: str) -> tuple[list[float], str] | None:
    """In the first one's unit, if all are quantities of one kind. Plain numbers are in `bare`."""
    texts = [it if isinstance(it, str) else f"{it}{bare}" for it in values]
    units = [match[2] for it in texts if (match := _QUANTITY.fullmatch(it))]
    for dimension in (TIME, ENERGY, POWER) if len(units) == len(texts) else ():
        with contextlib.suppress(ValueError):
            sizes = [parsed(it, dimension) for it in texts]
            if len({*map(type, sizes)}) == 1:  # or else it would depend on the voltage
                return [it / parsed(f"1{units[0]}", dimension) for it in sizes], units[0]
    return None


def with_unit(dimension: Dimension, base: float = 1.0) -> WrapValidator:
    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        checked = handler(value := parsed(value, dimension, base))
        return value if isinstance(value, AtUsualVoltage) else checked

    return WrapValidator(check)


def at_voltage(value: Any, volts: float) -> Any:
    return value * volts / USUAL_VOLTS if isinstance(value, AtUsualVoltage) else value


_IN_SECONDS = re.compile(r"(?:^|\bin |: )seconds\b(?!.* (?:for each|per|a second)\b)", re.I)
_NAMES_A_TIME = re.compile(r"(?:^|_)(?:period|interval|timeout|delay|duration|time|seconds)$")
_OTHER_TIMES = re.compile(
    r"\b(?:[mµun]s|\w+seconds|minutes|hours|days|slots|cycles|rounds)\b", re.I
)


def dimension_of(name: str, description: str) -> Dimension | None:
    """Of a parameter, if its name or its help text leaves no doubt of its unit."""
    if _IN_SECONDS.search(description):
        return TIME
    if _NAMES_A_TIME.search(name) and not _OTHER_TIMES.search(description):
        return TIME
    for word, dimension in (("joules", ENERGY), ("watts", POWER)):
        if re.search(rf"(?:^|\bin |_){word}\b", f"{description} _{name}", re.I):
            return dimension
    return None
