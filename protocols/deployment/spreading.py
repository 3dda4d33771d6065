"""The cycle that the deployment protocols share: exchange positions, decide, move."""

import math

from nodes import Message, Parameters, Protocol, ProtocolError, Reception, Specs, Timing, on, param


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
    """

    class Params(Parameters):
        cycles: int = param(30, "Cycles to run", ge=1, le=100_000)
        slots: int = param(8, "Decision slots a cycle; 1 is lock-step", ge=1, le=10_000)
        slot_seconds: float = param(1.0, "Length of a slot", ge=1e-3, le=1e4)
        hops: int | None = param(
            None, "Hops that a position travels; by default enough for 3 sensing ranges", ge=1
        )
        memory: int = param(3, "Cycles until a silent neighbour is forgotten", ge=1)

    params: Params
    defaults = {
        "nodes": 100,
        "field": (300, 300),
        "radio_range": 60,
        "sensing_range": 20,
        "gps": True,
    }

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        assert specs.sensing_range is not None
        cycle = (params.slots + 2) * params.slot_seconds + specs.sensing_range / specs.speed
        return Timing(cycle_seconds=cycle, duration=params.cycles * cycle)

    def choose_target(self, x: float, y: float) -> tuple[float, float]:
        """Where to go from (x, y), at most one sensing range away. `self.neighbours` is current."""
        raise NotImplementedError(f"{type(self).__name__} must define choose_target")

    def start(self) -> None:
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
            self.announce(*self.here())
        else:  # frames that are sent at one instant would collide
            early, late = (self.node.rng.random(2) * 0.8).tolist()
            self.node.after(early * self.params.slot_seconds, self.announce, *self.here())
            slot += late
        self.node.after(slot * self.params.slot_seconds, self.decide)
        if self.cycle < self.params.cycles:
            self.node.after(self.cycle_seconds, self.begin_cycle)

    @on(Position)
    def heard_position(self, message: Position, reception: Reception) -> None:
        origin = message.origin
        if reception.sender != origin:
            known = self.neighbours.get(origin)
            if origin == self.node.id or (known is not None and known.serial >= message.serial):
                return
        self.neighbours[origin] = message
        self.heard_in_cycle[origin] = self.cycle
        if message.hops_left and math.dist(self.here(), (message.x, message.y)) < self.horizon:
            relayed = Position(origin, message.serial, message.x, message.y, message.hops_left - 1)
            self.node.broadcast(relayed)

    def decide(self) -> None:
        oldest = self.cycle - self.params.memory
        for silent in [node for node, cycle in self.heard_in_cycle.items() if cycle <= oldest]:
            del self.neighbours[silent], self.heard_in_cycle[silent]
        here = self.here()
        target = self.choose_target(*here)
        if target != here:
            # Said before the move, so that those who decide later do not rush to the same hole.
            self.announce(*target)
            self.node.move_to(target)
            self.moves += 1
            self.node.report(moves=self.moves)

    def towards(
        self, x: float, y: float, to_x: float, to_y: float, least_move: float
    ) -> tuple[float, float]:
        """A target in the field and within one sensing range; (x, y) if it is not worth a move."""
        field = self.node.specs.field
        dx = min(max(to_x, field.x_min), field.x_max) - x
        dy = min(max(to_y, field.y_min), field.y_max) - y
        if (length := math.hypot(dx, dy)) <= least_move:
            return x, y
        share = min(1.0, self.sensing_range / length)
        return x + dx * share, y + dy * share

    def announce(self, x: float, y: float) -> None:
        self.serial += 1
        self.node.broadcast(Position(self.node.id, self.serial, x, y, self.hops - 1))

    def here(self) -> tuple[float, float]:
        position = self.node.position
        if position is None:
            raise ProtocolError(f"{type(self).__name__} needs GPS on every node")
        return position
