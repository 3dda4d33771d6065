"""All that the engine needs to know of a run, as plain data. Times are nanoseconds."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.movement import Trace
from emulator.terrain.ground import Terrain
from emulator.terrain.sensor import Sensor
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


class Contention(NamedTuple):
    """A MAC under which frames collide."""

    listens: bool
    retries: int
    capture: float | None
    """Decibels by which a frame must exceed the others. None for reception by SINR."""


class Radio(NamedTuple):
    range: float
    path_loss: PathLoss | None
    links: Links | None
    loss: float
    contention: Contention | None
    obstacles: Terrain | None
    mast: float


class Draws(NamedTuple):
    watts: tuple[float, ...]
    """While sending, receiving, listening and asleep."""
    joules_a_metre: float
    battery: float | None


class Ranger(NamedTuple):
    """How ranges are measured."""

    gaussian: bool
    percent: float | None
    sigma: float | None
    bias: float
    obstructed_share: float
    mean_detour: float
    samples: Samples | None


class Strike(NamedTuple):
    """A fault, with its nodes picked."""

    kind: str
    at: int
    until: int | None
    nodes: NDArray[np.bool_]
    region: tuple[float, float, float] | None
    """If there is one, only the nodes within it are struck."""
    drifts: NDArray[np.float64] | None

    def struck_at(self, positions: NDArray[np.float64]) -> NDArray[np.bool_]:
        if self.region is None:
            return self.nodes
        centre, radius = self.region[:2], self.region[2]
        inside = [math.dist(point, centre) <= radius for point in positions[:, :2].tolist()]
        return np.asarray(self.nodes & np.array(inside, bool))


@dataclass(frozen=True, kw_only=True)
class Network:
    node_count: int
    seed: int
    code: Code
    params: dict[str, Any]
    specs: Specs
    positions: NDArray[np.float64]
    """Where the nodes start."""
    labels: tuple[str, ...] | None
    anchors: NDArray[np.bool_]
    gps: bool
    terrain: Terrain | None
    sensor: Sensor | None
    """How nodes sense the terrain, if they do."""
    radio: Radio
    ranger: Ranger
    draws: Draws | None
    strikes: tuple[Strike, ...]
    script: Script | None
    traced: NDArray[np.bool_] | None
    storm_limit: int
    duration: int
    sample_interval: int
    cycle: int | None
    own_modules: bool = False
    """Each host loads a copy of the protocol's file, as if it were in a process of its own."""

    @property
    def lookahead(self) -> int:
        """Nothing that one node does reaches another sooner than this."""
        return nanoseconds(self.specs.radio_delay)

    def start_times(self) -> NDArray[np.int64]:
        times = np.zeros(len(self.positions), np.int64)
        for strike in self.strikes:
            if strike.kind == "late-start":
                times = np.maximum(times, strike.at * strike.struck_at(self.positions))
        return times

    def of(self, ids: NDArray[np.int64]) -> "Network":
        """What the host of these nodes needs. All that is given for each node is in their order."""
        links, script, chosen = self.radio.links, self.script, ids.tolist()
        if isinstance(script, Trace):
            script = Trace(
                {}, {id: script.stretches[id] for id in chosen if id in script.stretches}
            )
        strikes = (
            each._replace(
                nodes=each.nodes[ids], drifts=None if each.drifts is None else each.drifts[ids]
            )
            for each in self.strikes
        )
        return replace(
            self,
            positions=self.positions[ids],
            labels=self.labels and tuple(self.labels[id] for id in chosen),
            anchors=self.anchors[ids],
            terrain=None,
            radio=self.radio._replace(
                links=links and {id: links[id] for id in chosen if id in links}
            ),
            ranger=self.ranger._replace(samples=None),
            strikes=tuple(strikes),
            script=script,
            traced=None if self.traced is None else self.traced[ids],
        )

    def describe(self, node: int) -> str:
        return describe(node, self.labels, node)


def describe(id: int, labels: tuple[str, ...] | None, row: int) -> str:
    return f"{id} ({labels[row]})" if labels and labels[row] != str(id) else str(id)
