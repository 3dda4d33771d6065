"""A scenario with its defaults filled in and its files read: all that the engine needs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.layout import Layout
from emulator.scenario import Scenario
from emulator.terrain.ground import Projection, Terrain
from emulator.world.mobility import Script
from emulator.world.shipping import Code
from nodes.node import SECOND, Specs

Samples = dict[tuple[int, int], list[float]]
"""Measured ranges, under (lower id, higher id)."""
Links = dict[int, dict[int, float]]
"""For each sender, each receiver's chance of getting a frame."""


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def clock(time: int) -> str:
    return f"t={time / SECOND:.9f}".rstrip("0").rstrip(".") + " s"


class PathLoss(NamedTuple):
    """The log-distance model, in dBm and dB."""

    at_one_metre: float
    exponent: float
    shadowing: float
    sensitivity: float

    def distance_at(self, power: float) -> float:
        return float(10 ** ((self.at_one_metre - power) / (10 * self.exponent)))

    @property
    def range(self) -> float:
        return self.distance_at(self.sensitivity)


class Draws(NamedTuple):
    watts: tuple[float, ...]
    """While sending, receiving, listening and asleep."""
    joules_a_metre: float
    battery: float | None


class Strike(NamedTuple):
    """A fault, with its nodes picked."""

    kind: str
    at: int
    until: int | None
    nodes: NDArray[np.bool_]
    region: tuple[float, float, float] | None
    """If there is one, only the nodes within it are struck."""
    drifts: NDArray[np.float64] | None


@dataclass(frozen=True, kw_only=True)
class World:
    scenario: Scenario
    asked: Scenario
    """As it was given."""
    code: Code
    specs: Specs
    layout: Layout
    terrain: Terrain | None
    anchors: NDArray[np.bool_]
    ranges: Samples | None
    links: Links | None
    path_loss: PathLoss | None
    draws: Draws | None
    strikes: tuple[Strike, ...]
    script: Script | None
    traced: NDArray[np.bool_] | None
    notes: tuple[str, ...]
    """What the user should know about how the input was read."""
    duration: int
    sample_interval: int
    cycle: int | None
    own_modules: bool = False
    """Each host loads a copy of the protocol's file, as if it were in a process of its own."""

    @property
    def node_count(self) -> int:
        return len(self.layout.positions)

    @property
    def projection(self) -> Projection | None:
        return self.terrain.projection if self.terrain else self.layout.projection

    @property
    def lookahead(self) -> int:
        """Nothing that one node does reaches another sooner than this."""
        return nanoseconds(self.specs.radio_delay)

    def describe(self, node: int) -> str:
        labels = self.layout.labels
        return f"{node} ({labels[node]})" if labels and labels[node] != str(node) else str(node)
