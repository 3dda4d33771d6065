"""The settings of each planner. The flags of `emulate plan` come from here."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from emulator.scenario import MAX_NODES
from emulator.scenario.settings import (
    BY,
    COMMA,
    Metres,
    Real,
    Seed,
    Settings,
    Whole,
    option,
    split_on,
)
from emulator.scenario.terrain import TerrainSettings
from protocols.optimizers.methods import Method

MAX_SENSORS = 10_000
PAPERS: dict[str, dict[str, Any]] = {
    "unaldi": {
        "terrain": "undulating",
        "size": (64, 64),
        "sensors": 64,
        "sensing_range": 6,
        "sensing_model": "exponential",
        "sensor_height": 0,
    },
    "ko": {
        "terrain": "gaussian",
        "size": (100, 100),
        "sensors": 8,
        "sensing_range": 30,
        "sensing_distance": "2d",
    },
}
_Count = Annotated[Whole, Field(gt=0)]
_Size = Annotated[tuple[_Count, _Count], split_on(BY, "8x6", 2)]
_Iterations = Annotated[Whole, Field(gt=0, le=1_000_000)]
_Temperature = Annotated[Real, Field(gt=0, le=1e6)]
_Name = Annotated[str, BeforeValidator(lambda v: os.fspath(v) if isinstance(v, Path) else v)]
TerrainMethod = Literal[
    "greedy",
    "random",
    "delaunay",
    "sds-ga",
    "wtds1-ga",
    "wtds2-ga",
    "sds-sga",
    "wtds1-sga",
    "wtds2-sga",
    "lattice",
    "random-search",
    "sa-all",
    "sa-one",
    "ga-uniform",
    "ga-one-point",
    "ga-two-point",
    "ga-parsing",
]


class TerrainRequest(TerrainSettings):
    terrain: _Name = option(
        "undulating", "FILE|KIND", "A file of heights, or smooth, undulating, rough or gaussian"
    )
    sensors: Annotated[_Count, Field(le=MAX_SENSORS)] = option(16, "N", "Sensors to place")
    sensing_range: Metres | None = option(
        None, "M", "How far a sensor senses [three quarters of the mean distance between sensors]"
    )
    method: TerrainMethod = option("greedy", "NAME", "How to place them")
    seed: Seed = option(0, "S", "Seed of every random draw")
    iterations: _Iterations | None = option(
        None, "N", "Generations, steps or rounds of the search [the method's own]"
    )
    paper: Literal["unaldi", "ko"] | None = option(
        None, "unaldi|ko", "Start from a paper's terrain, sensors and sensing model"
    )
    size: _Size | None = option(None, "WxH", "Cells of a generated terrain [64x64]")
    sigma: Annotated[Real, Field(ge=0, le=1e6)] | None = option(
        None, "M", "Standard deviation of a generated terrain's heights [1]"
    )
    terrain_seed: Seed | None = option(None, "S", "Seed of a generated terrain [--seed]")
    spacing: Metres | None = option(
        None, "M", "Distance between the points of the lattice [the widest that fits]"
    )
    temperatures: (
        Annotated[tuple[_Temperature, _Temperature], split_on(COMMA, "0.5,0.01", 2)] | None
    ) = option(None, "FIRST,LAST", "Of the annealing, as shares of the ground [0.01,0.0001]")
    genes: Literal["sensors", "coordinates"] | None = option(
        None, "sensors|coordinates", "What the ga- methods cross and mutate [sensors]"
    )
    walk: Literal["anywhere", "sub-region"] | None = option(
        None, "anywhere|sub-region", "Where the sds- methods may move a sensor [anywhere]"
    )

    @model_validator(mode="before")
    @classmethod
    def _nodes_are_sensors(cls, values: Any) -> Any:
        if not isinstance(values, dict) or "nodes" not in values:
            return values
        others = {name: value for name, value in values.items() if name != "nodes"}
        if others.setdefault("sensors", values["nodes"]) != values["nodes"]:
            raise ValueError("nodes is another name for sensors: give one of them")
        return others


class GridRequest(Settings):
    grid: _Size = option(..., "WxH", "Points of the grid, one unit apart")
    radius: Annotated[Real, Field(gt=0, le=1e6)] = option(1, "R", "How far a sensor detects")
    costs: Path | None = option(None, "FILE", "What a sensor costs at each point [1 everywhere]")
    budget: Annotated[Real, Field(ge=0)] | None = option(
        None, "COST", "Spend at most this, and make the worst distance error least"
    )
    discriminate: bool = option(True, "", "Whether the sensors must tell all points apart")
    method: Literal["cga", "ga", "sa", "exact"] = option("cga", "NAME", "How to search")
    mend: bool = option(True, "", "Whether a search mends an infeasible candidate, or draws again")
    seed: Seed = option(0, "S", "Seed of every random draw")
    iterations: _Iterations = option(500, "N", "Generations, or temperatures of the annealing")
    time_limit: Annotated[Real, Field(gt=0)] = option(60, "SECONDS", "Time for the exact method")


class AirdropRequest(Settings):
    image: Path = option(..., "FILE", "The ground, seen from above")
    band: _Count | None = option(
        None, "N", "The image's band to use, from 1 [luminance, or their mean]"
    )
    classes: Annotated[Whole, Field(ge=2, le=32)] = option(3, "N", "Classes of brightness")
    keep: Annotated[tuple[Whole, ...], split_on(COMMA, "1,2")] | None = option(
        None, "A,B", "Classes to drop nodes on; 0 is the darkest [all others]"
    )
    nodes: Annotated[_Count, Field(le=MAX_NODES)] = option(48, "N", "Nodes, anchors included")
    anchors: Annotated[Whole, Field(ge=0)] | None = option(
        None, "K", "Nodes that know their position [a sixth of them]"
    )
    pixel_size: Metres | None = option(
        None, "M", "Width of a pixel [what gives the density of the ade protocol]"
    )
    method: Literal[Method, "exact"] = option("ade", "NAME", "How to find the thresholds")
    seed: Seed = option(0, "S", "Seed of every random draw")
    iterations: _Iterations = option(100, "N", "Generations of the optimizer")
    population: Annotated[Whole, Field(ge=6, le=10_000)] = option(
        30, "N", "Members of the optimizer"
    )
    restarts: Annotated[_Count, Field(le=10_000)] = option(
        20, "N", "Runs of the optimizer, of which the best counts"
    )


REQUESTS: dict[str, type[Settings]] = {
    "terrain": TerrainRequest,
    "grid": GridRequest,
    "airdrop": AirdropRequest,
}
