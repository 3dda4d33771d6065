"""LEACH and its two baselines, after Heinzelman, Chandrakasan and Balakrishnan.

"Energy-Efficient Communication Protocol for Wireless Microsensor Networks". Nodes keep the phases
of a round by their own clocks, and know distances from the positions in their messages.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from nodes import Message, Parameters, Protocol, ProtocolError, Reception, Specs, Timing, on, param
from nodes.hop_times import slow_hop_time
from nodes.specs import Field
from protocols.clocks import assume_synchronized
from protocols.messaging.sinks import is_sink

Point = tuple[float, float]


class Phase(NamedTuple):
    """In parts of a round."""

    begin: float
    end: float


_ADVERTISING, _JOINING, _SCHEDULING = Phase(0.05, 0.2), Phase(0.22, 0.38), Phase(0.4, 0.45)
_ROUTING = Phase(0.05, 0.45)
_SENDING, _FUSING = Phase(0.5, 0.85), Phase(0.88, 0.95)
_BASE_METRES = 75
"""How far beyond the field's upper edge the base is, unless the scenario places it."""


def _usual_base(field: Field) -> Point:
    left, _, right, top = field
    return (left + right) / 2, top + _BASE_METRES


class Base(Message):
    """Where a base station is."""

    place: Point


class WhereIsBase(Message):
    pass


class Advertisement(Message):
    place: Point


class Join(Message):
    place: Point


class Schedule(Message):
    members: tuple[int, ...]


class Route(Message):
    """For `mte`: the sender's distance from its base, and its route's sum of squared hops."""

    place: Point
    distance: float
    cost: float


class Data(Message):
    stamps: tuple[int, ...]


class Leach(Protocol):
    """Nodes take turns as cluster heads, which fuse readings and send them to a far base."""

    class Params(Parameters):
        method: Literal["leach", "direct", "mte"] = param(
            "leach", "Clusters; straight to the base; or by least transmission energy"
        )
        heads: float = param(0.05, "Share of the nodes that are heads in a round", ge=1e-6, le=1)
        size: int = param(250, "Bytes of a reading, and of a fused one", ge=1)
        control_size: int = param(0, "Bytes of each frame that sets a round up", ge=0)
        fusion_energy: float = param(5.0, "nJ for each bit of each reading that is fused", ge=0)
        margin: float = param(1.0, "A frame's reach, as a multiple of the distance", ge=1, le=100)
        period: float = param(1.0, "Seconds a round", ge=0.1)
        rounds: int = param(5000, "Most rounds to run", ge=1, le=1_000_000)

    params: Params
    defaults = {
        "nodes": 101,
        "field": (100, 100),
        "radio_range": 200,
        "energy_model": "first-order",
        "battery": 0.2,
        "groups": [{"name": "sink", "positions": [(50, 175)], "mains": True}],
    }

    @staticmethod
    def _group_positions(field: Field) -> dict[str, tuple[Point, ...]]:
        """Those of `defaults`, on another field."""
        return {"sink": (_usual_base(field),)}

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        if not specs.gps:
            raise ProtocolError("leach needs GPS, to set the reach of its frames")
        longest = specs.longest_message
        for name in ("size", "control_size"):
            if longest is not None and getattr(params, name) > longest:
                raise ProtocolError(
                    f"this MAC carries {longest} bytes at most: give --param {name}={longest}"
                )
        if params.period < 50 * specs.radio_delay:
            raise ProtocolError("a round of leach needs a period of 50 radio delays or more")
        # All nodes join within a sixth of a round, and share one channel.
        nodes = specs.located + specs.unlocated
        if params.period < (least := math.ceil(12 * nodes * slow_hop_time(specs))):
            raise ProtocolError(
                f"this MAC takes up to {specs.hop_time:.2g} s for a frame, so those of {nodes:,} "
                f"nodes do not fit a round: give --param period={least}, or use --mac csma "
                "--phy oqpsk, as leach puts its radios to sleep by itself"
            )
        return Timing(cycle_seconds=params.period, duration=params.rounds * params.period)

    def start(self) -> None:
        assume_synchronized(self.node)
        self.is_base, self.is_head = is_sink(self.node), False
        self.bases: dict[int, Point] = {}
        self.round, self.led_in_epoch = math.ceil(self.node.now / self.params.period) - 1, -1
        self.parent: tuple[int, Point] | None = None
        self.cost, self.base_distance = math.inf, 0.0
        self.members: dict[int, Point] = {}
        self.stamps: list[int] = []
        self.slot = _SENDING
        if self.is_base:
            self.announce()
        else:
            self.at(1, self.begin_round)

    def announce(self) -> None:
        self.announced = self.place
        self.broadcast(Base(self.place), max(self.corner_distances()))

    @on(WhereIsBase)
    def asked(self, message: WhereIsBase, reception: Reception) -> None:
        if self.is_base:
            self.announce()

    @on(Base)
    def heard_base(self, message: Base, reception: Reception) -> None:
        self.bases[reception.sender] = message.place

    def begin_round(self) -> None:
        self.round += 1
        if self.round >= self.params.rounds:
            return
        self.at(1, self.begin_round)
        self.node.wake()
        self.is_head, self.parent, self.cost, self.slot = False, None, math.inf, _SENDING
        if self.params.method == "leach":
            self.elect()
        elif self.params.method == "mte":
            self.at(_ROUTING.begin, self.await_routes)
        self.at(_SENDING.begin, self.await_slot)

    # Clusters

    def elect(self) -> None:
        """The paper's threshold, under which each node leads once in every 1 / `heads` rounds.

        It is P / (1 - P (r mod 1/P)), where 1/P need not be whole.
        """
        share = self.params.heads
        epochs = self.round * share + 1e-9  # so that rounding never delays an epoch
        epoch = math.floor(epochs)
        threshold = share / (1 - (epochs - epoch))
        if self.led_in_epoch < epoch and self.node.rng.random() < threshold:
            self.is_head, self.led_in_epoch, self.members = True, epoch, {}
            self.during(_ADVERTISING, self.advertise)
            self.during(_SCHEDULING, self.schedule)
            self.during(_FUSING, self.fuse)
        else:
            self.during(_JOINING, self.join)

    def advertise(self) -> None:
        self.broadcast_to_all(Advertisement(self.place))

    @on(Advertisement)
    def heard_head(self, message: Advertisement, reception: Reception) -> None:
        if not self.is_head:
            self.consider(reception.sender, message.place, 0)

    def join(self) -> None:
        if self.parent is not None:
            self.send(self.parent, Join(self.place), self.params.control_size)

    @on(Join)
    def joined(self, message: Join, reception: Reception) -> None:
        self.members[reception.sender] = message.place

    def schedule(self) -> None:
        if self.members:
            farthest = max(map(self.distance, self.members.values()))
            self.broadcast(Schedule(tuple(self.members)), farthest)

    @on(Schedule)
    def scheduled(self, message: Schedule, reception: Reception) -> None:
        if self.node.id in message.members:
            length = (_SENDING.end - _SENDING.begin) / len(message.members)
            begin = _SENDING.begin + message.members.index(self.node.id) * length
            self.slot = Phase(begin, begin + length / 2)

    def fuse(self) -> None:
        stamps, self.stamps = tuple(self.stamps), []
        self.node.spend(len(stamps) * 8 * self.params.size * self.params.fusion_energy * 1e-9)
        self.send_data(stamps)
        self.rest()

    # Routes of least transmission energy

    def await_routes(self) -> None:
        """Nodes offer in order of distance from the base, so one pass finds the routes."""
        if (base := self.nearest_base()) is not None:
            self.base_distance = self.distance(base[1])
            self.consider(*base, 0)
            farthest = max(self.corner_distances(base[1]))
            turn = min(1, self.base_distance / farthest) * (_ROUTING.end - _ROUTING.begin)
            self.at(_ROUTING.begin + turn, self.offer_route)

    def offer_route(self) -> None:
        self.broadcast_to_all(Route(self.place, self.base_distance, self.cost))

    @on(Route)
    def heard_route(self, message: Route, reception: Reception) -> None:
        if message.cost < self.cost and message.distance < self.base_distance:
            self.consider(reception.sender, message.place, message.cost)

    def consider(self, other: int, place: Point, onward_cost: float) -> None:
        if (cost := self.distance(place) ** 2 + onward_cost) < self.cost:
            self.parent, self.cost = (other, place), cost

    # Readings

    def await_slot(self) -> None:
        """A node that has no head sends straight to the base."""
        cluster = self.node.id if self.is_head else self.parent and self.parent[0]
        self.parent = self.parent or self.nearest_base()
        self.node.report(parent=self.parent and self.parent[0])
        if self.params.method == "leach":
            self.node.report(cluster=cluster)
        if not self.bases:
            specs = self.node.specs
            metres = max(specs.radio_range, self.distance(_usual_base(specs.field)))
            self.broadcast(WhereIsBase(), metres)
        if self.is_head:
            self.node.count("leach_heads")
            self.stamps.append(self.node.originate())
            return
        self.during(self.slot, self.read)
        if self.params.method != "mte":
            self.rest()

    def read(self) -> None:
        self.send_data((self.node.originate(),))

    def send_data(self, stamps: tuple[int, ...]) -> None:
        if self.parent is not None:
            self.send(self.parent, Data(stamps), self.params.size)

    @on(Data)
    def heard_data(self, message: Data, reception: Reception) -> None:
        if self.is_base:
            for stamp in message.stamps:
                self.node.arrived(stamp)
            if self.place != self.announced:
                self.announce()
        elif self.is_head:
            self.stamps += message.stamps
        elif self.params.method == "mte":
            self.send_data(message.stamps)

    def rest(self) -> None:
        if self.bases:
            self.node.sleep()

    # Time, distance and power

    def at(self, part: float, method: Callable[[], None]) -> None:
        self.node.after(max(0, (self.round + part) * self.params.period - self.node.now), method)

    def during(self, phase: Phase, method: Callable[[], None]) -> None:
        self.at(phase.begin + (phase.end - phase.begin) * self.node.rng.random(), method)

    @property
    def place(self) -> Point:
        if (place := self.node.position) is None:
            raise ProtocolError("leach needs GPS, to set the reach of its frames")
        return place

    def distance(self, place: Point) -> float:
        return math.dist(self.place, place)

    def corner_distances(self, place: Point | None = None) -> list[float]:
        left, bottom, right, top = self.node.specs.field
        place = place or self.place
        return [math.dist(place, (x, y)) for x in (left, right) for y in (bottom, top)]

    def nearest_base(self) -> tuple[int, Point] | None:
        return min(self.bases.items(), key=lambda base: self.distance(base[1]), default=None)

    def reach(self, metres: float) -> float:
        return metres * self.params.margin + 1e-6  # so that rounding never leaves it short

    def send(self, to: tuple[int, Point], message: Message, size: int) -> None:
        self.node.send(to[0], message, reach=self.reach(self.distance(to[1])), size=size)

    def broadcast(self, message: Message, metres: float) -> None:
        self.node.broadcast(message, reach=self.reach(metres), size=self.params.control_size)

    def broadcast_to_all(self, message: Message) -> None:
        self.broadcast(message, min(self.node.specs.radio_range, max(self.corner_distances())))

    tell, tell_all = broadcast, broadcast_to_all  # their former names
