"""A node on a host.

`broadcast` and `after` are most of what protocols do, so they go straight to the core. Whatever
that does not accept at once, they leave to the platform, which takes every other request too.
"""

import typing
from collections.abc import Callable
from math import floor
from typing import Any

from xxhash import xxh3_64_intdigest

from emulator.engine.channel.frames import EVERYONE
from emulator.engine.geometry import Ids
from emulator.engine.loop import FULL
from emulator.engine.metrics.partial import Estimate
from emulator.engine.opcodes import SEND, SET_TIMER, WRONG_THREAD
from emulator.engine.runtime.transmitter import Poll, Transmitter, Unfinished
from emulator.engine.simulator import Simulator
from emulator.network import Network
from nodes.codec import Codec
from nodes.layers import Stack
from nodes.message import Message, Sent
from nodes.node import SECOND, Node, Platform, Timer

_LONGEST_USUAL_SECONDS = 1e9


class NodesHost(Platform, typing.Protocol):
    simulator: Simulator
    codec: Codec
    estimates: dict[int, Estimate]
    reported: set[int]
    transmitter: Transmitter
    trace: Callable[..., None]


class HostedTimer(Timer):
    """A timer that tells the core when it is cancelled."""

    __slots__ = ("_handle", "_simulator")
    _simulator: Simulator
    _handle: int

    def cancel(self) -> None:
        if self._method is not None:
            self._simulator.check_thread()
            self._method, self._arguments, handle = None, (), self._handle
            if self._simulator.timers[handle : handle + 1] == [
                self
            ]:  # unless it died with its node
                self._simulator.cancel(handle)


class HostedNode(Node):
    __slots__ = ("row",)
    _platform: NodesHost
    _timer_kind = HostedTimer
    _unfinished: dict[int, Unfinished | Poll] | None = None
    """By number, the frames whose protocols wait for a `Sent` or a `Range`."""
    _slotframes: tuple[int, ...] = ()
    """Under TSCH: their lengths, in the order in which they got their first cells."""
    _mac: Any = None
    """The `MacState`, under a MAC in Python."""

    def __init__(self, host: NodesHost, id: int, is_anchor: bool, row: int) -> None:
        Node.__init__(self, host, id, is_anchor)
        self.row = row

    @property
    def now(self) -> float:
        if self._clock is None:
            return self._platform.simulator.clock[0] / self._second
        return self._clock.read(self._platform.simulator.clock[0] / self._second)

    def forget(self) -> None:
        """What does not outlast a stop."""
        for name in ("_channel", "_unfinished", "_protocols", "_cells", "_slotframes", "_tx_power"):
            vars(self).pop(name, None)

    def broadcast(
        self,
        message: Message,
        power: float | None = None,
        reach: float | None = None,
        size: int | None = None,
        timestamp: bool = False,
    ) -> None:
        if power is not None or reach is not None or size is not None or timestamp:
            return Node.broadcast(self, message, power, reach, size, timestamp)
        host = self._platform
        simulator, codec = host.simulator, host.codec
        payload = (codec.encoders.get(type(message)) or codec.encode)(message)
        entry = simulator.entry
        handle = entry(SEND, self.row, EVERYONE, len(payload), xxh3_64_intdigest(payload))
        if handle >= 0:
            simulator.payloads[handle] = payload
        elif handle in (FULL, WRONG_THREAD):
            host.transmit(self, None, message, None)
        else:
            host.transmitter.refuse(handle, len(payload))
        return None

    def send(
        self,
        to: int,
        message: Message,
        power: float | None = None,
        reach: float | None = None,
        size: int | None = None,
        timestamp: bool = False,
    ) -> None:
        host, is_usual = self._platform, power is reach is size is None and not timestamp
        if is_usual and type(to) is int and 0 <= to < host.node_count:
            host.transmit(self, to, message, None)
        else:
            Node.send(self, to, message, power, reach, size, timestamp)

    def after(self, seconds: float, method: Callable[..., object], *arguments: Any) -> Timer:
        if 0.0 <= seconds < _LONGEST_USUAL_SECONDS and callable(method):
            simulator = self._platform.simulator
            entry = simulator.entry
            delay = floor(
                (seconds if type(seconds) is float else float(seconds)) * self._second + 0.5
            )
            if (handle := entry(SET_TIMER, self.row, delay)) >= 0:
                timer: HostedTimer | None = simulator.timers[handle]
                if timer is None or timer._method is not None:  # else it is spent, and unknown
                    timer = simulator.timers[handle] = HostedTimer()
                    timer._simulator, timer._handle = simulator, handle
                timer._method, timer._arguments = method, arguments
                return timer
        return super().after(seconds, method, *arguments)

    def report(self, **values: Any) -> None:
        self._platform.check_thread()
        self._record(values)
        self._platform.reported.add(self.row)
        if "est_x" in values:
            self._platform.estimates[self.row] = values["est_x"], values["est_y"]


class StackedNode(HostedNode):
    """For frames with ports, a `Sent`, LoRaWAN or a MAC in Python: broadcasts take no short cut."""

    __slots__ = ()
    broadcast = Node.broadcast


class TracedNode(StackedNode):
    """Leaves everything to the platform, which traces it."""

    __slots__ = ()
    after = Node.after

    def count(self, name: str, amount: float = 1) -> None:
        super().count(name, amount)
        self._platform.trace(self.row, "count", name=name, amount=amount)

    def observe(self, name: str, value: float) -> None:
        super().observe(name, value)
        self._platform.trace(self.row, "observe", name=name, value=value)

    def report(self, **values: Any) -> None:
        super().report(**values)
        values = {name: self._values[name] for name in values}
        self._platform.trace(self.row, "report", values=values)


def make_nodes(
    host: NodesHost, network: Network, ids: Ids, stacks: list[Stack]
) -> list[HostedNode]:
    entries = [entry for stack in stacks for entry in stack.entries]
    usual = StackedNode if any(it.ports or Sent in it.handlers for it in entries) else HostedNode
    usual = StackedNode if network.python_mac or network.mac.is_star else usual
    traced = [False] * len(ids) if network.traced is None else network.traced.tolist()
    facts = zip(traced, ids.tolist(), network.anchors.tolist(), strict=True)
    nodes = [
        (TracedNode if is_traced else usual)(host, id, is_anchor, row)
        for row, (is_traced, id, is_anchor) in enumerate(facts)
    ]
    numbers = network.type_numbers(ids)
    for row in numbers.nonzero()[0].tolist():
        node, kind = nodes[row], network.node_types[numbers[row]]
        node.group, node._specs, node._stack = kind.name, kind.specs, stacks[numbers[row]]
    drifts = network.drifts()
    for row in drifts.nonzero()[0].tolist():
        nodes[row]._second = SECOND / (1 + float(drifts[row]))
    return nodes
