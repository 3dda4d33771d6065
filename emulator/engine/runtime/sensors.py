"""Works out what a node senses."""

import math

import numpy as np

from emulator.errors import unknown
from emulator.inputs.movement import ScriptedMove
from emulator.network import Network, NodeType
from emulator.network.phenomena import Source
from emulator.terrain.ground import Terrain
from emulator.terrain.sensor import Sensor
from nodes import streams
from nodes.message import ProtocolError
from nodes.metrics import number
from nodes.node import SECOND

_Point = tuple[float, float]


class _Target:
    """Questions must come in order of time."""

    def __init__(self, source: Source, index: int) -> None:
        assert source.routes is not None
        self.routes, self.index, self.done = source.routes, index, 0
        self.origin = self.goal = complex(*source.starts[index])
        self.start = self.span = 0
        self.next = self.routes.move(index, 0, ScriptedMove(0, *source.starts[index], 0))

    def at(self, time: int) -> _Point:
        while (move := self.next) is not None and move.start <= time:
            here = self._on_leg(move.start)
            self.span, x, y = move.leg(here)
            self.origin, self.goal, self.start = complex(*here), complex(x, y), move.start
            self.done += 1
            self.next = self.routes.move(self.index, self.done, move)
        return self._on_leg(time)

    def _on_leg(self, time: int) -> _Point:
        here = self.goal
        if time < self.start + self.span:
            here = self.origin + (self.goal - self.origin) * ((time - self.start) / self.span)
        return here.real, here.imag


class Sensors:
    def __init__(self, network: Network) -> None:
        self.seed, self.sources = network.seed, network.phenomena
        self.functions = {name: source.function() for name, source in self.sources.items()}
        self.targets = {
            name: [_Target(source, index) for index in range(len(source.starts))]
            for name, source in self.sources.items()
        }

    def read(self, name: str, kind: NodeType, here: _Point, time: int, *draw: int) -> float | None:
        """`draw` names the reading's random numbers."""
        if not isinstance(name, str) or (source := self.sources.get(name)) is None:
            raise ProtocolError(str(unknown("phenomenon", str(name), self.sources)))
        if (function := self.functions[name]) is not None:
            value = function(*here, time / SECOND)
            value = math.nan if value is None else number(value, f"the phenomenon {name}")
        elif source.raster is not None:
            value = source.values_at(np.array([here]))[0]
        else:
            chance_draw = streams.uniform(self.seed, "detection", *draw) if kind.sensor else 0.0
            seen = (
                _sensed(source, kind, here, it.at(time), chance_draw) for it in self.targets[name]
            )
            value = min((each for each in seen if each is not None), default=math.nan)
        if math.isnan(value):
            return None
        if source.noise:
            value += source.noise * streams.normal(self.seed, "sensing", *draw)
        return float(max(value, 0.0) if source.starts else value)


def _sensed(
    source: Source, kind: NodeType, here: _Point, there: _Point, chance_draw: float
) -> float | None:
    if kind.sensor is not None and source.ground is not None:
        return _on_terrain(source.ground, kind.sensor, np.array([here, there]), chance_draw)
    distance, reach = math.dist(here, there), kind.specs.sensing_range
    return distance if reach and distance <= reach else None


def _on_terrain(
    ground: Terrain, sensor: Sensor, ends: np.ndarray, chance_draw: float
) -> float | None:
    """By the rules of coverage: the sensor is on its mast, and the target on the ground."""
    from emulator.terrain.sight import detection, in_sight  # Numba is slow to import

    if not ground.holds(ends).all():
        return None
    near, far = (divmod(cell, ground.heights.shape[1]) for cell in ground.cells_at(ends).tolist())
    eye, aim = ground.heights[near] + sensor.height, ground.heights[far]
    distance = math.hypot(*(ends[1] - ends[0]), (aim - eye) * sensor.slant)
    if distance > sensor.range + sensor.uncertainty or chance_draw > detection(sensor, distance):
        return None
    seen = in_sight(ground.heights, near[0], near[1], eye, far[0], far[1], aim)
    return distance if seen else None
