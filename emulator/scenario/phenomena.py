"""What there is to sense."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from emulator.scenario.settings import Real, Settings, Speed, keyed

_Function = str | Callable[..., Any]


def _function(value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not (isinstance(value, str) or callable(value)):
        raise ValueError("should be FILE.py:NAME, or a function of x, y and time")
    return value


class Phenomenon(Settings):
    function: Annotated[_Function, PlainValidator(_function)] | None = None
    raster: Path | None = None
    target: Path | None = None
    speed: Speed | None = None
    noise: Annotated[Real, Field(ge=0, le=1e12)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.given().keys() & {"function", "raster", "target"}) != 1:
            raise ValueError("a phenomenon needs one of function, raster and target")
        if self.speed is not None and self.target != Path("waypoint"):
            raise ValueError("only a target that is waypoint takes a speed")
        return self


def by_name(value: Any) -> Any:
    """From texts such as `heat:raster=heat.asc,noise=0.2`."""
    texts = [value] if isinstance(value, str) else value
    if not (isinstance(texts, list | tuple) and all(isinstance(each, str) for each in texts)):
        return value
    return {keys.pop("name"): keys for keys in (keyed(each, "name") for each in texts)}
