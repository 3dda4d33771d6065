"""How a terrain file is read and how sensors perceive it. Runs and plans share these settings."""

from typing import Annotated, Literal

from pydantic import Field

from emulator.errors import InputError
from emulator.scenario.settings import (
    COMMA,
    Coordinate,
    Metres,
    Real,
    Settings,
    Whole,
    option,
    split_on,
)
from emulator.terrain.sensor import MODELS, Sensor

_Box = tuple[Coordinate, Coordinate, Coordinate, Coordinate]


class TerrainSettings(Settings):
    crop: Annotated[_Box, split_on(COMMA, "WEST,SOUTH,EAST,NORTH", 4)] | None = option(
        None, "W,S,E,N", "The part of the terrain to use, in the file's own coordinates"
    )
    terrain_units: Literal["metres", "degrees"] | None = option(
        None, "metres|degrees", "What the terrain's coordinates are, if the file does not say"
    )
    cell_size: Metres | None = option(None, "M", "Width of a cell, if the file does not say [1]")
    no_data: Real | None = option(None, "VALUE", "A height that marks cells without data")
    height_scale: Annotated[Real, Field(gt=0, le=1e6)] | None = option(
        None, "M", "Metres to one unit of the terrain's heights [1]"
    )
    sensor_height: Annotated[Real, Field(ge=0, le=1e5)] | None = option(
        None, "M", "Height of a sensor above the terrain [1]"
    )
    sensing_model: Literal["binary", "exponential", "sigmoid"] | None = option(
        None, "binary|exponential|sigmoid", "How detection fades with distance on terrain [binary]"
    )
    sensing_uncertainty: Annotated[Real, Field(ge=0, le=1e8)] | None = option(
        None, "M", "Exponential model: half the width of its fading ring [a sixth of the range]"
    )
    sensing_alpha: Annotated[Real, Field(gt=0, le=1e12)] | None = option(
        None, "A", "The sensing model's α [exponential: 0.8; sigmoid: twice the range]"
    )
    sensing_beta: Annotated[Real, Field(gt=0, le=100)] | None = option(
        None, "B", "The sensing model's β [exponential: 0.4; sigmoid: 4]"
    )
    sensing_distance: Literal["3d", "2d"] | None = option(
        None, "3d|2d", "Whether differences in height count towards the sensing range [3d]"
    )
    fusion: Literal["best", "independent"] | None = option(
        None, "best|independent", "How the chances of several sensors combine [best]"
    )
    k_coverage: Annotated[Whole, Field(ge=1, le=1000)] | None = option(
        None, "K", "Also measure the share of terrain that K sensors or more can sense [2]"
    )


def sensor_from(settings: TerrainSettings, sensing_range: float) -> Sensor:
    model = settings.sensing_model or "binary"
    uncertainty = settings.sensing_uncertainty
    if model != "exponential":
        uncertainty = 0.0
    elif uncertainty is None:
        uncertainty = sensing_range / 6
    elif uncertainty >= sensing_range:
        raise InputError("sensing_uncertainty should be less than sensing_range")
    alpha, beta = (2.0 * sensing_range, 4.0) if model == "sigmoid" else (0.8, 0.4)
    return Sensor(
        model=MODELS.index(model),
        range=float(sensing_range),
        uncertainty=uncertainty,
        alpha=settings.sensing_alpha or alpha,
        beta=settings.sensing_beta or beta,
        height=1.0 if settings.sensor_height is None else settings.sensor_height,
        slant=settings.sensing_distance != "2d",
        independent=settings.fusion == "independent",
        k=settings.k_coverage or 2,
    )
