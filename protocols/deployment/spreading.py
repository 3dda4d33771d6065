"""The cycle that the deployment protocols share: exchange positions, decide, move."""

import math
from typing import Annotated

from nodes import (
    Message,
    Parameters,
    Protocol,
    ProtocolError,
    Reception,
    Specs,
    Timing,
    layer,
    on,
    param,
)
from nodes.hop_times import HopTimes
from protocols.clocks import assume_synchronized
from protocols.localization import Coop
from protocols.localization.base import CYCLE_HOP_TIMES

IGNORES_TERRAIN = "kept to the ground, but took no account of what the terrain hides"
_MIN_ANCHORS = 3
_SURE_SHARE = 0.25
"""A node without GPS acts on an estimate whose uncertainty is within this share of its disc."""


def _hop_times_a_slot(specs: Specs) -> float:
    """All neighbours broadcast in one slot. Without GPS, `Coop` needs a cycle of its own in it."""
    return CYCLE_HOP_TIMES if specs.unlocated else 64


class Position(Message):
    """Where node `origin` is, or has just decided to go."""

    origin: int
    serial: int
    x: float
    y: float
    hops_left: int


class Spreading(Protocol):
    """Base of protocols in which each node picks its next position once a cycle.

    A cycle has `slots` + 2 slots. Nodes broadcast their positions in the first, and each decides
    in one of the next `slots`. The rest of the cycle is long enough for the longest move.

    If some nodes have no GPS, all run `Coop` as a layer, and those deploy on its estimates.
    """

    class Params(Parameters):
        cycles: int = param(30, "Cycles to run", ge=1, le=100_000)
        slots: int = param(8, "Decision slots a cycle; 1 is lock-step", ge=1, le=10_000)
        slot_seconds: Annotated[float, HopTimes(_hop_times_a_slot)] = param(
            1.0, "Length of a slot", ge=1e-3, le=1e4
        )
        hops: int | None = param(
            None, "Hops that a position travels; by default enough for 3 sensing ranges", ge=1
        )
        memory: int = param(3, "Cycles until a silent neighbour is forgotten", ge=1)

    params: Params
    locator = layer(Coop, lambda specs: specs.unlocated > 0)
    defaults = {
        "nodes": 100,
        "field": (300, 300),
        "radio_range": 60,
        "sensing_range": 20,
        "gps": True,
    }

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        if specs.sensing_range is None:
            raise ProtocolError("every node needs a sensing_range")
        if specs.unlocated and specs.located < _MIN_ANCHORS:
            raise ProtocolError(
                f"nodes without GPS locate themselves from {_MIN_ANCHORS} anchors or more, and "
                f"there are {specs.located}: add --anchors 10"
            )
        cycle = (params.slots + 2) * params.slot_seconds + specs.sensing_range / specs.speed
        return Timing(cycle_seconds=cycle, duration=params.cycles * cycle)

    def choose_target(self, x: float, y: float) -> tuple[float, float]:
        """Where to go from (x, y), at most one sensing range away. `self.neighbours` is current."""
        raise NotImplementedError(f"{type(self).__name__} must define choose_target")

    def start(self) -> None:
        assume_synchronized(self.node)
        specs = self.node.specs
        assert specs.sensing_range is not None
        self.sensing_range = specs.sensing_range
        # Any disc that can overlap ours after our longest move is now within this distance.
        self.horizon = 3 * self.sensing_range
        self.hops = self.params.hops or math.ceil(self.horizon / specs.radio_range - 1e-9)
        self.cycle_seconds = self.timing(self.params, specs).cycle_seconds
        self.cycle = math.ceil(self.node.now / self.cycle_seconds)
        self.neighbours: dict[int, Position] = {}
        self.heard_in_cycle: dict[int, int] = {}
        self.serial = 0
        self.moves = 0
        self.node.report(moves=0)
        if self.cycle < self.params.cycles:
            # A late node waits for the next cycle, so as not to decide before it knows the others.
            self.node.after(
                max(0, self.cycle * self.cycle_seconds - self.node.now), self.begin_cycle
            )

    def begin_cycle(self) -> None:
        self.cycle += 1
        slot: float = 1 + int(self.node.rng.random() * self.params.slots)
        if self.node.specs.lossless:
            self._announce_position()
        else:  # frames that are sent at one instant would collide
            early, late = (self.node.rng.random(2) * 0.8).tolist()
            self.node.after(early * self.params.slot_seconds, self._announce_position)
            slot += late
        self.node.after(slot * self.params.slot_seconds, self.decide)
        if self.cycle < self.params.cycles:
            self.node.after(self.cycle_seconds, self.begin_cycle)

    def _announce_position(self) -> None:
        if self._knows_its_position():
            self.announce(*self.here())

    @on(Position)
    def heard_position(self, message: Position, reception: Reception) -> None:
        origin = message.origin
        if reception.sender != origin:
            known = self.neighbours.get(origin)
            if origin == self.node.id or (known is not None and known.serial >= message.serial):
                return
        self.neighbours[origin] = message
        self.heard_in_cycle[origin] = self.cycle
        if message.hops_left and (
            not self._knows_its_position()
            or math.dist(self.here(), (message.x, message.y)) < self.horizon
        ):
            relayed = Position(origin, message.serial, message.x, message.y, message.hops_left - 1)
            self.node.broadcast(relayed)

    def decide(self) -> None:
        oldest = self.cycle - self.params.memory
        for silent in [node for node, cycle in self.heard_in_cycle.items() if cycle <= oldest]:
            del self.neighbours[silent], self.heard_in_cycle[silent]
        if not self._knows_its_position():
            if self.cycle == self.params.cycles:
                self.node.note("stayed put in the last cycle, for lack of a sure position")
            return
        here = self.here()
        target = self.choose_target(*here)
        if target != here:
            # Announced before the move, so that later nodes do not rush to the same hole.
            self.announce(*target)
            self._drive(here, target)
            self.moves += 1
            self.node.report(moves=self.moves)

    def _drive(self, here: tuple[float, float], target: tuple[float, float]) -> None:
        node, dx, dy = self.node, target[0] - here[0], target[1] - here[1]
        if node.position is None:
            self.locator.moving(
                dx, dy, node.move_by(dx, dy), node.specs.odometry * math.hypot(dx, dy)
            )
        elif node.specs.unlocated:
            self.locator.moving(dx, dy, node.move_to(target), 0.0)
        else:
            node.move_to(target)

    def _knows_its_position(self) -> bool:
        if not self.node.specs.unlocated or self.node.position is not None:
            return True
        uncertainty = self.locator.uncertainty if self.locator.estimate else None
        return uncertainty is not None and uncertainty < _SURE_SHARE * self.sensing_range

    def towards(
        self, x: float, y: float, to_x: float, to_y: float, least_move: float
    ) -> tuple[float, float]:
        """A target on the ground and within one sensing range; (x, y) if not worth a move."""
        field, ground = self.node.specs.field, self.node.specs.map
        dx = min(max(to_x, field.x_min), field.x_max) - x
        dy = min(max(to_y, field.y_min), field.y_max) - y
        if (length := math.hypot(dx, dy)) <= least_move:
            return x, y
        share = min(1.0, self.sensing_range / length)
        target = x + dx * share, y + dy * share
        if ground is None or (landing := ground.nearest_ground(*target)) == target:
            return target
        if least_move < (length := math.dist((x, y), landing)) <= self.sensing_range:
            return landing
        if ground.nearest_ground(x, y) == (x, y):
            share = 0.0
        else:  # it stands where there is no data, so any step towards the ground helps
            share = self.sensing_range / max(length, self.sensing_range)
        return x + (landing[0] - x) * share, y + (landing[1] - y) * share

    def announce(self, x: float, y: float) -> None:
        self.serial += 1
        self.node.broadcast(Position(self.node.id, self.serial, x, y, self.hops - 1))

    def here(self) -> tuple[float, float]:
        """By GPS, or else as the node has worked it out."""
        position = self.node.position or self.locator.estimate
        if position is None:
            raise ProtocolError("this node has no GPS, and no estimate of its position yet")
        return position
