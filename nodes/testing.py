"""Drives one instance of a protocol, with no emulator around it."""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from nodes import message as messages
from nodes.callbacks import check_result
from nodes.cells import SLOT, Cell, MacStatus
from nodes.codec import Codec
from nodes.events import Event
from nodes.layers import Stack, entries_of, flattened
from nodes.mac import Frame
from nodes.message import Message, ProtocolError, Range, Reception, TimestampedReception
from nodes.metrics import ProtocolMetrics
from nodes.node import DEAF, SECOND, Field, Node, Specs, Timer, TxOptions
from nodes.protocol import Protocol, defaults_of, handlers_of

__all__ = ["Harness", "Sent"]
_Protocol = TypeVar("_Protocol", bound=Protocol)
_MAX_TIMERS_AT_ONCE = 100_000


class Sent(NamedTuple):
    time: float
    to: int | None
    """None for a broadcast."""
    message: Message


class Harness(Generic[_Protocol]):
    """One node, already started. Further keywords replace fields of its `Specs`.

    A `position` of None means no GPS. A phenomenon is a value, or a function of x, y and time.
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
        group: str | None = None,
        battery: float | None = None,
        phenomena: Mapping[str, float | Callable[..., float | None] | None] | None = None,
        **specs: Any,
    ) -> None:
        told: dict[str, Any] = {"gps": position is not None and not is_anchor}
        told["groups"] = (group,) if group else ()
        told |= {"located": 1} if told["gps"] else {"located": 3, "unlocated": 1}
        self._platform = platform = _TestPlatform(protocol, position, seed, told | specs)
        platform.battery, platform.phenomena = battery, dict(phenomena or {})
        self.shapes: list[TxOptions] = platform.shapes
        """The `power`, `reach` and `size` of each frame of `sent`."""
        self.notes: list[str] = platform.notes
        self.sent: list[Sent] = platform.sent
        self.moves: list[tuple[float, float]] = platform.moves
        """The target of each move."""
        self.measured: list[int] = platform.measured
        """The node of each `measure_range`. Answer by delivering a `Range` from it."""
        self.logs: list[str] = platform.logs
        self.announced: list[Event] = platform.announced
        self.outputs: list[dict[str, Any]] = platform.outputs
        self.transmitted: list[tuple[Frame, Any]] = platform.transmitted
        """Of a MAC: each copy with its header. Its own messages are in `sent`."""
        self.finished: list[tuple[Frame, str, int]] = platform.finished
        """With the outcome and the tries."""
        self.delivered: list[Frame] = platform.delivered
        node = self._node = Node(platform, id, is_anchor)
        node.group = group
        self.reports: dict[str, Any] = node._values
        given = flattened(protocol, defaults_of(protocol).get("params", {}))
        platform.stack = Stack(protocol, given | flattened(protocol, params or {}), platform.specs)
        self.protocol = platform.top = protocol.__new__(protocol)
        platform.stack.start(self.protocol, node)

    @property
    def asleep(self) -> bool:
        return self._platform.asleep

    @property
    def metrics(self) -> dict[str, Any]:
        """What it has counted and observed, and how many stamps it has given out and taken in."""
        platform = self._platform
        ends = {
            "end_to_end_originated": platform.originated,
            "end_to_end_arrived": len(platform.arrivals),
        }
        for flow, keys in platform.flows.items():
            ends[f"{flow}_originated"] = len(keys)
            ends[f"{flow}_arrived"] = len(keys & platform.arrivals)
        return platform.metrics.figures() | ends

    def jam(self, busy: bool = True) -> None:
        """Set what `channel_clear` finds."""
        self._platform.busy = busy

    def deliver(
        self,
        message: Message,
        sender: int = 1,
        rssi: float | None = None,
        sent_at: float | None = None,
    ) -> None:
        """Hand the node a message, through the codec. A sleeping radio misses it.

        With `sent_at` it has a time stamp, and its `received_at` is now.
        """
        platform, reception = self._platform, Reception(sender, rssi)
        if sent_at is not None:
            reception = TimestampedReception(sender, rssi, sent_at, self._node.now)
        own = isinstance(message, Event | Range | messages.Sent)
        received = message if own else platform.codec.decode(platform.codec.encode(message))[0]
        if not (route := platform.stack.route(type(received), 0)):
            name = type(self.protocol).__name__
            raise ProtocolError(f"{name} has no handler for {type(message).__name__}")
        if isinstance(message, Range) and sender in platform.askers:
            route = [each for each in route if each[0] == platform.askers[sender]]
        if self.asleep and not own:
            return
        for entry, handler in route:
            check_result(handler(self._at(entry), received, reception))

    def settle(self, outcome: str = "acked", tries: int = 1) -> None:
        """Tell the protocol what became of its oldest frame that has had no `Sent` yet."""
        if not self._platform.unfinished:
            raise ProtocolError("no frame is waiting for its Sent")
        entry, to, message, payload = self._platform.unfinished.pop(0)
        news = messages.Sent(self._platform.codec.as_sent(message, payload), to, tries, outcome)
        handler = self._platform.stack.entries[entry].handlers[messages.Sent]
        check_result(handler(self._at(entry), news, Reception(self._node.id)))

    def _at(self, entry: int) -> Any:
        return self._node._protocols[entry] if self._node._protocols else self.protocol

    def advance(self, seconds: float) -> None:
        """Let time pass, and fire the timers that are due by then."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"time can only advance by a finite amount, not {seconds}")
        platform, until = self._platform, self._platform.now + round(seconds * SECOND)
        fired = 0
        while platform.timers and platform.timers[0][0] <= until:
            time, _, timer = heapq.heappop(platform.timers)
            fired = fired + 1 if time == platform.now else 0
            if fired > _MAX_TIMERS_AT_ONCE:
                raise ProtocolError("timer loop: a timer renews itself with no delay")
            if (method := timer._method) is not None:
                platform.now, timer._method = time, None
                check_result(method(*timer._arguments))
        platform.now = until

    def take(self) -> list[Message]:
        """The messages sent since the last call. They are removed from `sent`."""
        taken = [each.message for each in self.sent]
        self.sent.clear()
        self.shapes.clear()
        return taken


class _TestPlatform:
    """The platform under a harness's node."""

    node_count, sf = 2**31, 7
    stack: Stack
    top: Protocol
    battery: float | None
    phenomena: dict[str, Any]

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
        entries = reversed(entries_of(protocol).values())
        self.codec = Codec(kind for entry in entries for kind in handlers_of(entry.kind))
        self.metrics, self.originated, self.busy = ProtocolMetrics(), 0, False
        self.arrivals: set[int] = set()
        self.flows: dict[str, set[int]] = {}
        self.shapes: list[TxOptions] = []
        self.notes: list[str] = []
        self.unfinished: list[tuple[int, int | None, Message, bytes]] = []
        self.askers: dict[int, int] = {}
        self.timers: list[tuple[int, int, Timer]] = []
        self.sent: list[Sent] = []
        self.moves: list[tuple[float, float]] = []
        self.measured: list[int] = []
        self.logs: list[str] = []
        self.announced: list[Event] = []
        self.outputs: list[dict[str, Any]] = []
        self.transmitted: list[tuple[Frame, Any]] = []
        self.finished: list[tuple[Frame, str, int]] = []
        self.delivered: list[Frame] = []
        self._order = itertools.count()
        self._leg = 0, 0, complex(*position or (0, 0)), complex(*position or (0, 0))

    def transmit(
        self, node: Node, to: int | None, message: Message, options: TxOptions | None
    ) -> None:
        self.shapes.append(options or TxOptions(None, None, None))
        payload = self.codec.encode(message)
        if messages.Sent in self.stack.entries[node._stack_index].handlers:
            self.unfinished.append((node._stack_index, to, message, payload))
        self.sent.append(Sent(node.now, to, self.codec.copy(type(message), payload)))

    def transmit_frame(self, node: Node, frame: Frame, header: Any) -> None:
        self.transmitted.append((frame, self.codec.decode_value(self.codec.encode_value(header))))

    def finish_frame(self, node: Node, frame: Frame, outcome: str, tries: int) -> None:
        self.finished.append((frame, outcome, tries))

    def deliver_frame(self, node: Node, frame: Frame) -> None:
        self.delivered.append(frame)

    def check_thread(self) -> None:
        """A harness is driven from any."""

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

    def move_by(self, node: Node, dx: float, dy: float, speed: float, serial: int) -> int:
        here = self._here()
        return self.move(node, here.real + dx, here.imag + dy, speed)

    def measure_range(self, node: Node, to: int) -> None:
        self.measured.append(to)
        self.askers[to] = node._stack_index % len(self.stack.entries)

    def announce(self, node: Node, event: Event) -> None:
        self.announced.append(event)
        self.stack.announce(self.top, event)

    def mac_status(self, node: Node) -> MacStatus:
        return MacStatus(asn=self.now // SLOT, sf=self.sf, server=0)

    def set_sf(self, node: Node, sf: int) -> None:
        self.sf = sf

    def ask_for_adr(self, node: Node) -> None:
        """A test delivers the events."""

    def set_cells(self, node: Node, cells: tuple[Cell, ...]) -> None:
        node._cells = cells

    def set_asleep(self, node: Node, asleep: bool) -> None:
        self.asleep = asleep

    def log(self, node: Node, text: str) -> None:
        self.logs.append(text)

    def note(self, node: Node, text: str) -> None:
        self.notes.append(text)

    def output(self, node: Node, values: dict[str, Any]) -> None:
        self.outputs.append(values)

    def tx_power(self, node: Node) -> float:
        return self.specs.path_loss.tx_power if self.specs.path_loss else 0.0

    def set_tx_power(self, node: Node, power: float) -> None:
        """Nothing but the node itself need know."""

    def originate(self, node: Node, key: int, flow: str | None) -> None:
        self.originated += 1
        if flow is not None:
            self.flows.setdefault(flow, set()).add(key)

    def arrive(self, node: Node, key: int) -> None:
        self.arrivals.add(key)

    def joules_left(self, node: Node) -> float | None:
        return self.battery

    def spend(self, node: Node, joules: float) -> None:
        self.battery = self.battery and max(0.0, self.battery - joules)

    def tune(self, node: Node, channel: int) -> None:
        """Nothing but the node itself need know."""

    def is_clear(self, node: Node) -> bool:
        if self.asleep:
            raise ProtocolError(DEAF)
        return not self.busy

    def sense(self, node: Node, name: str, serial: int) -> float | None:
        if name not in self.phenomena:
            raise ProtocolError(f"unknown phenomenon {name!r}: give it in Harness(phenomena=...)")
        value, here = self.phenomena[name], self._here()
        return value(here.real, here.imag, self.now / SECOND) if callable(value) else value  # type: ignore[no-any-return]

    def _here(self) -> complex:
        start, end, origin, target = self._leg
        if self.now >= end:
            return target
        return origin + (target - origin) * max(0, self.now - start) / max(1, end - start)
