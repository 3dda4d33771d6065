"""A sensor node as its protocol sees it."""

import math
import operator
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.random import Generator

from nodes import streams
from nodes.codec import MOST_LEVELS, PLAIN, Codec
from nodes.message import Message, ProtocolError

SECOND = 1_000_000_000
"""Simulated time is counted in whole nanoseconds."""
FIELD_PARTS = 2**52
"""Covered area is counted in whole parts of the field, so that its sum is exact."""
FARTHEST_METRES = 1e9
NEVER_SECONDS = 1e18
_VALUES = Codec(lenient=True)
_TRUE_SECOND = float(SECOND)


class Field(NamedTuple):
    """The rectangle that the network is deployed in, in metres."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float

    @property
    def width(self) -> float:
        return self.x_max - self.x_min

    @property
    def height(self) -> float:
        return self.y_max - self.y_min


@dataclass(frozen=True, kw_only=True)
class Specs:
    """What every node is told before it is deployed. Metres and seconds."""

    field: Field
    radio_range: float
    sensing_range: float | None
    speed: float
    radio_delay: float
    """The least time that a frame takes."""
    disk_radio: bool = True
    """Whether nodes are linked just if within `radio_range`, so that silence implies distance."""
    lossless: bool = True
    """Whether a frame always reaches each linked node that listens."""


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

    @property
    def now(self) -> int: ...
    def transmit(self, node: "Node", to: int | None, message: Message) -> None: ...
    def schedule(self, node: "Node", delay: int, timer: Timer) -> None: ...
    def locate(self, node: "Node") -> tuple[float, float] | None: ...
    def move(self, node: "Node", x: float, y: float, speed: float) -> int: ...
    def measure_range(self, node: "Node", to: int) -> None: ...
    def doze(self, node: "Node", asleep: bool) -> None: ...
    def log(self, node: "Node", text: str) -> None: ...


class Node:
    """The hardware under a protocol: radio, clock, motors and a random stream."""

    __slots__ = ("_platform", "_rng", "_second", "_values", "id", "is_anchor")
    _timer_kind = Timer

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
        return self._platform.now / self._second

    @property
    def rng(self) -> Generator:
        """This node's own random stream. Any other source of chance breaks determinism."""
        if self._rng is None:
            self._rng = streams.generator(self._platform.seed, "node", self.id)
        return self._rng

    @property
    def specs(self) -> Specs:
        return self._platform.specs

    @property
    def position(self) -> tuple[float, float] | None:
        """Where the node is now, or None if it has no GPS."""
        return self._platform.locate(self)

    def broadcast(self, message: Message) -> None:
        """Send to every node in radio range."""
        self._platform.transmit(self, None, message)

    def send(self, to: int, message: Message) -> None:
        """Send to one node. The frame is lost if that node is out of range."""
        self._platform.transmit(self, self._other(to), message)

    def after(self, seconds: float, method: Callable[..., object], *arguments: Any) -> Timer:
        """Call `method(*arguments)` after a delay."""
        if not 0 <= seconds < NEVER_SECONDS:
            raise ProtocolError(f"a timer needs a finite delay of 0 or more, not {seconds}")
        if not callable(method):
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
        speed = self.specs.speed if speed is None else float(speed)
        if not 1e-9 <= speed < math.inf:
            raise ProtocolError(f"a move needs a finite speed above 0, not {speed}")
        return self._platform.move(self, x, y, speed) / self._second

    def measure_range(self, to: int) -> None:
        """Measure the distance to a node. The answer comes to the `@on(Range)` handler."""
        self._platform.measure_range(self, self._other(to))

    def sleep(self) -> None:
        """Switch the radio off, but for sending. Timers go on."""
        self._platform.doze(self, True)

    def wake(self) -> None:
        self._platform.doze(self, False)

    def report(self, **values: Any) -> None:
        """Record results; the last value of each name is kept.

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

    def log(self, *parts: object) -> None:
        """Write a line, with the node and the simulated time, to the run's log."""
        self._platform.log(self, " ".join(map(str, parts)))

    def _other(self, id: int) -> int:
        try:
            if 0 <= (id := operator.index(id)) < self._platform.node_count:
                return id
        except TypeError:
            pass
        last = self._platform.node_count - 1
        raise ProtocolError(f"there is no node {id!r}: ids run from 0 to {last}")


def _plain_copy(name: str, value: Any) -> Any:
    try:
        return _VALUES.decode_value(_VALUES.encode_value(value, MOST_LEVELS))
    except ProtocolError as error:
        raise ProtocolError(f"cannot report {name}: {error}") from None


def _check_estimate(values: dict[str, Any]) -> None:
    pair = values.get("est_x", "nothing"), values.get("est_y", "nothing")
    usable = all(isinstance(v, int | float) and abs(v) <= FARTHEST_METRES for v in pair)
    if not usable and pair != (None, None):
        raise ProtocolError(f"est_x and est_y go together, as finite numbers or None, not {pair}")
