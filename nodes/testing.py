"""Drives one instance of a protocol, with no emulator around it."""

import heapq
import itertools
import math
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from nodes.codec import Codec
from nodes.message import Message, ProtocolError, Range, Reception
from nodes.node import SECOND, Field, Node, Specs, Timer
from nodes.protocol import Protocol, defaults_of, equip, handlers_of

__all__ = ["Harness", "Sent"]
_Protocol = TypeVar("_Protocol", bound=Protocol)
_MOST_TIMERS_AT_ONCE = 100_000


class Sent(NamedTuple):
    time: float
    to: int | None
    """None for a broadcast."""
    message: Message


class Harness(Generic[_Protocol]):
    """One node, already started. Further keywords replace fields of its `Specs`.

    A `position` of None means no GPS.
    """

    def __init__(
        self,
        protocol: type[_Protocol],
        *,
        id: int = 0,
        position: tuple[float, float] | None = (0.0, 0.0),
        is_anchor: bool = False,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
        **specs: Any,
    ) -> None:
        self._handlers = handlers_of(protocol)
        self._bench = bench = _Bench(protocol, position, seed, specs)
        self.sent: list[Sent] = bench.sent
        self.moves: list[tuple[float, float]] = bench.moves
        """The target of each `move_to`."""
        self.measured: list[int] = bench.measured
        """The node of each `measure_range`. Answer by delivering a `Range` from it."""
        self.logs: list[str] = bench.logs
        node = Node(bench, id, is_anchor)
        self.reports: dict[str, Any] = node._values
        given = {**defaults_of(protocol).get("params", {}), **(params or {})}
        self.protocol = equip(
            protocol.__new__(protocol), node, protocol.Params.model_validate(given)
        )
        self.protocol.start()

    @property
    def asleep(self) -> bool:
        return self._bench.asleep

    def deliver(self, message: Message, sender: int = 1, rssi: float | None = None) -> None:
        """Hand the node a message, through the codec. A sleeping radio misses it."""
        codec = self._bench.codec
        received = codec.decode(codec.encode(message))[0]
        if received is None:
            name = type(self.protocol).__name__
            raise ProtocolError(f"{name} has no handler for {type(message).__name__}")
        if not self.asleep or isinstance(received, Range):
            self._handlers[type(received)](self.protocol, received, Reception(sender, rssi))

    def advance(self, seconds: float) -> None:
        """Let time pass, and fire the timers that are due by then."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"time can only advance by a finite amount, not {seconds}")
        bench, until = self._bench, self._bench.now + round(seconds * SECOND)
        fired = 0
        while bench.timers and bench.timers[0][0] <= until:
            time, _, timer = heapq.heappop(bench.timers)
            fired = fired + 1 if time == bench.now else 0
            if fired > _MOST_TIMERS_AT_ONCE:
                raise ProtocolError("timer loop: a timer renews itself with no delay")
            if (method := timer._method) is not None:
                bench.now, timer._method = time, None
                method(*timer._arguments)
        bench.now = until

    def take(self) -> list[Message]:
        """The messages sent since the last call. They are removed from `sent`."""
        messages = [each.message for each in self.sent]
        self.sent.clear()
        return messages


class _Bench:
    """The platform under a harness's node."""

    node_count = 2**31

    def __init__(
        self,
        protocol: type[Protocol],
        position: tuple[float, float] | None,
        seed: int,
        specs: dict[str, Any],
    ) -> None:
        usual = defaults_of(protocol)
        size = usual.get("field", (300, 300))
        width, height = map(float, size.lower().split("x") if isinstance(size, str) else size)
        general = {"radio_range": 60.0, "sensing_range": None, "speed": 1.0, "radio_delay": 0.001}
        chosen = {name: usual.get(name, value) for name, value in general.items()}
        self.specs = Specs(**{"field": Field(0.0, 0.0, width, height), **chosen, **specs})
        self.now, self.seed, self.asleep, self.gps = 0, seed, False, position is not None
        self.codec = Codec(handlers_of(protocol))
        self.timers: list[tuple[int, int, Timer]] = []
        self.sent: list[Sent] = []
        self.moves: list[tuple[float, float]] = []
        self.measured: list[int] = []
        self.logs: list[str] = []
        self._order = itertools.count()
        self._leg = 0, 0, complex(*position or (0, 0)), complex(*position or (0, 0))

    def transmit(self, node: Node, to: int | None, message: Message) -> None:
        copy = self.codec.decode(self.codec.encode(message))[0]
        self.sent.append(Sent(node.now, to, message if copy is None else copy))

    def schedule(self, node: Node, delay: int, timer: Timer) -> None:
        heapq.heappush(self.timers, (self.now + delay, next(self._order), timer))

    def locate(self, node: Node) -> tuple[float, float] | None:
        here = self._here()
        return (here.real, here.imag) if self.gps else None

    def move(self, node: Node, x: float, y: float, speed: float) -> int:
        here, start = self._here(), self.now + round(self.specs.radio_delay * SECOND)
        end = start + round(abs(complex(x, y) - here) / speed * SECOND)
        self._leg = start, end, here, complex(x, y)
        self.moves.append((x, y))
        return end - self.now

    def measure_range(self, node: Node, to: int) -> None:
        self.measured.append(to)

    def doze(self, node: Node, asleep: bool) -> None:
        self.asleep = asleep

    def log(self, node: Node, text: str) -> None:
        self.logs.append(text)

    def _here(self) -> complex:
        start, end, origin, target = self._leg
        if self.now >= end:
            return target
        return origin + (target - origin) * max(0, self.now - start) / max(1, end - start)
