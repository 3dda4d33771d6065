"""What a node harvests: so many watts, a simple sun, a file, or a function."""

import os
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from emulator.errors import InputError
from emulator.scenario.quantities import POWER, TIME, parsed, with_unit
from emulator.scenario.settings import Real, Settings, keyed, validate

MAX_WATTS = 1e9
_LOOKS_LIKE_WATTS = re.compile(r"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*[^\W\d]*\s*")


class Sun(Settings):
    """Half a sine wave each day. The run starts at midnight."""

    peak: Annotated[Real, Field(ge=0, le=MAX_WATTS), with_unit(POWER)]
    daylight: Annotated[Real, Field(ge=3600, le=86_400), with_unit(TIME)] = 43_200.0


def sun_of(value: Any) -> Sun | None:
    if not (isinstance(value, str) and re.match(r"\s*sun\s*(:|$)", value)):
        return None
    keys = keyed(value, "kind")
    if keys.pop("kind") != "sun" or "peak" not in keys:
        raise InputError("a sun should look like sun:peak=50mW")
    return validate(Sun, keys, "key")


def names_a_file(value: Any) -> bool:
    if not isinstance(value, str) or value == "none":
        return False
    return not (_LOOKS_LIKE_WATTS.fullmatch(value) or re.match(r"\s*sun\s*(:|$)", value))


def _harvest(value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if callable(value) or names_a_file(value) or sun_of(value):
        return value
    watts = 0.0 if value == "none" else parsed(value, POWER)
    try:
        is_valid = not isinstance(watts, bool) and 0 <= float(watts) <= MAX_WATTS
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise ValueError("should be watts, sun:peak=WATTS, FILE.csv or FILE.py:NAME")
    return watts if isinstance(watts, float) else float(watts)


Harvest = Annotated[float | str | Callable[..., Any], PlainValidator(_harvest)]
