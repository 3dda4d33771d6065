"""A sensor node as its protocol sees it."""

import math
import numbers
import operator
import typing
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numpy.random import Generator

from nodes import stamps, streams
from nodes.callbacks import check_result
from nodes.cells import Cell, MacControl, MacStatus
from nodes.clock import Clock
from nodes.codec import MAX_LEVELS, PLAIN, Codec
from nodes.events import Event, LostChild, NewChild, NewParent
from nodes.message import Message, ProtocolError
from nodes.metrics import ProtocolMetrics, number
from nodes.specs import Field, Specs

__all__ = ["Field", "Node", "Specs", "Timer"]

SECOND = 1_000_000_000
"""Simulated time is counted in whole nanoseconds."""
FIELD_PARTS = 2**52
"""Covered area is counted in whole parts of the field, so that its sum is exact."""
FARTHEST_METRES = 1e9
NEVER_SECONDS = 1e18
CHANNELS = range(11, 27)
DEAF = "channel_clear() needs a radio that is awake: call wake() first"
_LARGEST_FRAME_BYTES, _LONGEST_NOTE = 10**8, 300
_VALUES = Codec(lenient=True)
_TRUE_SECOND = float(SECOND)
_USUAL = object()


class TxOptions(NamedTuple):
    """What a protocol has asked of one frame."""

    power: float | None
    reach: float | None
    size: int | None


_OF_SIZE = [TxOptions(None, None, size) for size in range(256)]


class TimestampedOptions(TxOptions):
    """Those of a frame with a time stamp."""

    __slots__ = ()


class Timer:
    """A call that `Node.after` has scheduled."""

    __slots__ = ("_arguments", "_method")

    _method: Callable[..., object] | None
    _arguments: tuple[Any, ...]

    @property
    def pending(self) -> bool:
        """True until the timer fires or is cancelled."""
        return self._method is not None

    def cancel(self) -> None:
        """Drop the call. Harmless if it has been made already."""
        self._method = None


class Platform(typing.Protocol):
    """What a node runs on. `Node` has checked the arguments; times are nanoseconds."""

    seed: int
    node_count: int
    specs: Specs
    metrics: ProtocolMetrics
    stack: Any
    """That of the nodes which are in no group."""

    @property
    def now(self) -> int: ...
    def check_thread(self) -> None: ...
    def transmit(
        self, node: "Node", to: int | None, message: Message, options: TxOptions | None
    ) -> None: ...
    def schedule(self, node: "Node", delay: int, timer: Timer) -> None: ...
    def locate(self, node: "Node") -> tuple[float, float] | None: ...
    def move(self, node: "Node", x: float, y: float, speed: float) -> int: ...
    def move_by(self, node: "Node", dx: float, dy: float, speed: float, serial: int) -> int: ...
    def measure_range(self, node: "Node", to: int) -> None: ...
    def announce(self, node: "Node", event: Event) -> None: ...
    def mac_status(self, node: "Node") -> MacStatus: ...
    def set_cells(self, node: "Node", cells: tuple[Cell, ...]) -> None: ...
    def set_sf(self, node: "Node", sf: int) -> None: ...
    def ask_for_adr(self, node: "Node") -> None: ...
    def set_asleep(self, node: "Node", asleep: bool) -> None: ...
    def log(self, node: "Node", text: str) -> None: ...
    def note(self, node: "Node", text: str) -> None: ...
    def output(self, node: "Node", values: dict[str, Any]) -> None: ...
    def tx_power(self, node: "Node") -> float: ...
    def set_tx_power(self, node: "Node", power: float) -> None: ...
    def originate(self, node: "Node", key: int, flow: str | None) -> None: ...
    def arrive(self, node: "Node", key: int) -> None: ...
    def joules_left(self, node: "Node") -> float | None: ...
    def spend(self, node: "Node", joules: float) -> None: ...
    def tune(self, node: "Node", channel: int) -> None: ...
    def is_clear(self, node: "Node") -> bool: ...
    def sense(self, node: "Node", name: str, serial: int) -> float | None: ...


class _Energy:
    """Joules left in the battery, or None without one."""

    # Not a property, so that a protocol which keeps its own `node.energy` can go on doing so.
    def __get__(self, node: "Node | None", kind: type) -> float | None:
        return self if node is None else node._platform.joules_left(node)  # type: ignore[return-value]


class _Mac:
    """Whether the node has joined a network, its cells under TSCH, and its settings under LoRa."""

    # Not a property either.
    def __get__(self, node: "Node | None", kind: type) -> MacControl:
        return self if node is None else MacControl(node)  # type: ignore[return-value]


class Node:
    """The hardware under a protocol: radio, clock, motors and a random stream."""

    __slots__ = ("__dict__", "_platform", "_rng", "_second", "_values", "id", "is_anchor")
    _timer_kind = Timer

    id: int
    """From 0 to one less than the number of nodes. A layout's own ids are labels in the results."""
    is_anchor: bool
    """Whether the node is one of those that always know their position."""
    group: str | None = None
    """The name of the node's group, or None."""
    is_layer = False
    """Whether the protocol that has this node is a layer of another."""
    energy = _Energy()
    mac = _Mac()

    # Most nodes never have a value of their own for these, and so pay nothing for them.
    _specs: Specs | None = None
    _clock: Clock | None = None
    _main: "Node | None" = None
    """In a layer's node, that of the uppermost protocol, which keeps what they share."""
    _stack_index = -1
    _stack: Any = None
    _protocols: Sequence[Any] = ()
    """By entry of the stack, if there are layers."""
    _channel, _stamps, _readings, _moves = CHANNELS[0], 0, 0, 0
    _notes: tuple[str, ...] = ()
    _cells: tuple[Cell, ...] = ()
    _tx_power: Any = _USUAL

    def __init__(self, platform: Platform, id: int, is_anchor: bool) -> None:
        self.id = id
        self.is_anchor = is_anchor
        self._platform = platform
        self._rng: Generator | None = None
        self._second = _TRUE_SECOND  # as this node's clock has it
        self._values: dict[str, Any] = {}

    @property
    def now(self) -> float:
        """Simulated seconds since the run began, by this node's clock."""
        if self._clock is None:
            return self._platform.now / self._second
        return self._clock.read(self._platform.now / self._second)

    @property
    def rng(self) -> Generator:
        """This node's own random stream. Any other source of chance breaks determinism."""
        if self._rng is None:
            seed, main = self._platform.seed, self._main
            self._rng = main.rng if main else streams.generator(seed, "node", self.id)
        return self._rng

    @property
    def specs(self) -> Specs:
        """What the node was told before it was deployed."""
        return self._specs or self._platform.specs

    @property
    def position(self) -> tuple[float, float] | None:
        """Where the node is now, or None if it has no GPS."""
        return self._platform.locate(self)

    @property
    def channel(self) -> int:
        """The channel, 11 to 26, on which the radio listens and sends. It starts on 11."""
        return (self._main or self)._channel

    @channel.setter
    def channel(self, channel: int) -> None:
        if number(channel, "channel") not in CHANNELS:
            raise ProtocolError(f"there is no channel {channel}: they run from 11 to 26")
        (self._main or self)._channel = int(channel)
        self._platform.tune(self, int(channel))

    @property
    def tx_power(self) -> Any:
        """The dBm of all later frames that have no `power` of their own, until a reboot."""
        main = self._main or self
        return self._platform.tx_power(main) if main._tx_power is _USUAL else main._tx_power

    @tx_power.setter
    def tx_power(self, power: Any) -> None:
        main = self._main or self
        main._tx_power = power
        # A protocol may have kept a value of its own under this name, and can go on doing so.
        if isinstance(power, numbers.Real) and abs(float(power)) <= 100:
            self._platform.set_tx_power(main, float(power))
        else:
            self.note("node.tx_power did not change the radio, as it was not from -100 to 100 dBm")

    def channel_clear(self) -> bool:
        """Whether the channel has been free for the last 128 µs. The radio must be awake.

        If it has only just woken, it is charged for those 128 µs too.
        """
        return self._platform.is_clear(self)

    def broadcast(
        self,
        message: Message,
        power: float | None = None,
        reach: float | None = None,
        size: int | None = None,
        timestamp: bool = False,
    ) -> None:
        """Send to every node in radio range.

        `power` in dBm or `reach` in metres sets this frame's range and cost. `size` in bytes stands
        in for the length of the encoded message. `timestamp` adds 8 bytes to that length, and gives
        the receiver `reception.sent_at` and `reception.received_at`.
        """
        self._platform.transmit(self, None, message, _options(power, reach, size, timestamp))

    def send(
        self,
        to: int,
        message: Message,
        power: float | None = None,
        reach: float | None = None,
        size: int | None = None,
        timestamp: bool = False,
    ) -> None:
        """Send to one node, as `broadcast` does to all. The frame is lost if it is out of range."""
        options = _options(power, reach, size, timestamp)
        self._platform.transmit(self, self._other(to), message, options)

    def after(self, seconds: float, method: Callable[..., object], *arguments: Any) -> Timer:
        """Call `method(*arguments)` after a delay. The timer can be cancelled."""
        if not 0 <= seconds < NEVER_SECONDS:
            raise ProtocolError(f"a timer needs a finite delay of 0 or more, not {seconds}")
        if not callable(method):
            check_result(method)
            raise ProtocolError(f"a timer needs a method to call, such as self.tick, not {method}")
        timer = self._timer_kind()
        timer._method, timer._arguments = method, arguments
        self._platform.schedule(self, int(float(seconds) * self._second + 0.5), timer)
        return timer

    def move_to(
        self, x: float | Sequence[float], y: float | None = None, *, speed: float | None = None
    ) -> float:
        """Head straight for (x, y), given as two numbers or a pair; return the seconds it takes.

        The leg starts one radio delay from now, and replaces any leg under way.
        """
        x, y = map(float, (x, y) if y is not None else x)  # type: ignore[arg-type]
        if not (abs(x) <= FARTHEST_METRES and abs(y) <= FARTHEST_METRES):
            raise ProtocolError(f"cannot move to ({x}, {y})")
        return self._platform.move(self, x, y, self._speed(speed)) / self._second

    def move_by(self, dx: float, dy: float, speed: float | None = None) -> float:
        """As `move_to`, but by so many metres, and with the odometer's error. It needs no GPS."""
        dx, dy, main = number(dx, "move_by"), number(dy, "move_by"), self._main or self
        if max(abs(dx), abs(dy)) > FARTHEST_METRES:
            raise ProtocolError(f"cannot move by ({dx}, {dy})")
        main._moves += 1
        return self._platform.move_by(self, dx, dy, self._speed(speed), main._moves) / self._second

    def _speed(self, speed: float | None) -> float:
        speed = self.specs.speed if speed is None else float(speed)
        if not 1e-9 <= speed < math.inf:
            raise ProtocolError(f"a move needs a finite speed above 0, not {speed}")
        return speed

    def measure_range(self, to: int) -> None:
        """Measure the distance to a node. `@on(Range)` gets the answer.

        That is two radio delays later, or with `--ranging-exchange twr` when the MAC is done.
        """
        self._platform.measure_range(self, self._other(to))

    def announce(self, event: NewParent | NewChild | LostChild) -> None:
        """Tell the node's protocols and its MAC of a change of routes. Handlers run at once."""
        if isinstance(event, NewChild | LostChild):
            self._other(event.child)
        elif not isinstance(event, NewParent):
            raise ProtocolError(
                f"announce needs a NewParent, a NewChild or a LostChild, not {event!r:.60}"
            )
        elif event.parent is not None:
            self._other(event.parent)
        self._platform.announce(self, event)

    def sleep(self) -> None:
        """Switch the radio off, but for sending. Timers go on."""
        self._platform.set_asleep(self, True)

    def wake(self) -> None:
        """Switch the radio on again."""
        self._platform.set_asleep(self, False)

    def report(self, **values: Any) -> None:
        """Record results. The last value of each name becomes a column of `nodes.csv`.

        `est_x` and `est_y` are the node's estimate of its position, in the localization metrics.
        """
        self._record(values)

    def _record(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if type(value) not in PLAIN or (type(value) is int and value.bit_length() > 63):
                values[name] = _plain_copy(name, value)
        if "est_x" in values or "est_y" in values:
            _check_estimate(values)
        self._values.update(values)

    def output(self, /, **values: Any) -> None:
        """Send a record to the outside: to `--output`, `--mqtt` and `Snapshot.outputs`."""
        for name, value in values.items():
            if type(value) not in PLAIN:
                values[name] = _plain_copy(name, value, "output")
        self._platform.output(self, values)

    def log(self, *parts: object) -> None:
        """Write a line, with the node and the simulated time, to the run's log."""
        self._platform.log(self, " ".join(map(str, parts)))

    def note(self, text: str) -> None:
        """Add a line to the notes of the results, which count and name the nodes that made it."""
        main, text = self._main or self, str(text)[:_LONGEST_NOTE]
        if text not in main._notes:
            # The results keep only notes that sort first, so no node counts twice in one of those.
            main._notes = tuple(sorted((text, *main._notes))[:21])
            self._platform.note(self, text)

    def count(self, name: str, amount: float = 1) -> None:
        """Add to the metric `NAME_total`, which is over all nodes."""
        self._platform.check_thread()
        self._platform.metrics.count(name, _number_for("count", name, amount))

    def observe(self, name: str, value: float) -> None:
        """Feed the metrics `NAME_count`, `NAME_mean`, `NAME_p50`, `NAME_p95` and `NAME_max`."""
        self._platform.check_thread()
        self._platform.metrics.observe(name, _number_for("observe", name, value))

    def originate(self, flow: str | None = None) -> int:
        """A stamp for a message to carry, in 5 bytes. It is lost until a node calls `arrived`.

        That of a named flow also feeds `FLOW_delivery` and `FLOW_latency_*`.
        """
        flow = None if flow is None else self._platform.metrics.admit_flow(flow)
        main = self._main or self
        key, main._stamps = self.id << stamps.COUNT_BITS | main._stamps, main._stamps + 1
        self._platform.originate(self, key, flow)
        return stamps.stamp_of(key, self._platform.node_count)

    def arrived(self, stamp: int) -> None:
        """Count a stamp in the end-to-end delivery and latency. Only its first arrival counts."""
        self._platform.arrive(self, stamps.key_of(stamp, self._platform.node_count))

    def spend(self, joules: float) -> None:
        """Charge the node for work other than the radio's, if the run counts energy."""
        if not 0 <= (joules := number(joules, "spend")) <= 1e12:
            raise ProtocolError(f"spend needs joules from 0 to 1e12, not {joules}")
        self._platform.spend(self, float(joules))

    def sense(self, name: str) -> float | None:
        """A phenomenon at the node's true place and time, with its noise.

        For a target, that is its distance, or None if it is not sensed.
        """
        main = self._main or self
        main._readings += 1
        return self._platform.sense(self, name, main._readings)

    def _other(self, id: int) -> int:
        try:
            if 0 <= (id := operator.index(id)) < self._platform.node_count:
                return id
        except TypeError:
            pass
        last = self._platform.node_count - 1
        raise ProtocolError(f"there is no node {id!r}: ids run from 0 to {last}")


def _number_for(method: str, name: str, value: Any) -> float:
    """The text of an error takes longer to make than the check, so it is made only on need."""
    try:
        return number(value, method)
    except ProtocolError:
        pass
    return number(value, f"{method}({name!r:.70})")


def _options(power: Any, reach: Any, size: Any, timestamp: Any) -> TxOptions | None:
    if power is reach is None and not timestamp:
        if size is None:
            return None
        if type(size) is int and 0 <= size < len(_OF_SIZE):
            return _OF_SIZE[size]
    if power is not None and reach is not None:
        raise ProtocolError("give a frame either power or reach, not both")
    if power is not None and abs(power := number(power, "power")) > 100:
        raise ProtocolError(f"power should be from -100 to 100 dBm, not {power}")
    if reach is not None and not 0 <= (reach := number(reach, "reach")) <= 1e8:
        raise ProtocolError(f"reach should be from 0 to 1e8 metres, not {reach}")
    if size is not None:
        if (size := number(size, "size")) % 1 or not 0 <= size <= _LARGEST_FRAME_BYTES:
            raise ProtocolError(f"size should be a whole number of bytes, up to 1e8, not {size}")
        size = int(size)
    return (TimestampedOptions if timestamp else TxOptions)(power, reach, size)


def _plain_copy(name: str, value: Any, verb: str = "report") -> Any:
    try:
        return _VALUES.decode_value(_VALUES.encode_value(value, MAX_LEVELS))
    except ProtocolError as error:
        raise ProtocolError(f"cannot {verb} {name}: {error}") from None


def _check_estimate(values: dict[str, Any]) -> None:
    pair = values.get("est_x", "nothing"), values.get("est_y", "nothing")
    usable = all(isinstance(v, int | float) and abs(v) <= FARTHEST_METRES for v in pair)
    if not usable and pair != (None, None):
        raise ProtocolError(f"est_x and est_y go together, as finite numbers or None, not {pair}")
