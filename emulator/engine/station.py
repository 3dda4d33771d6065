"""A node on a host.

`broadcast` and `after` are most of what protocols do, so they go straight to the core. Whatever
that does not accept at once, they leave to the host, which takes every other request too.
"""

import typing
from collections.abc import Callable
from math import floor
from typing import Any

from xxhash import xxh3_64_intdigest

from emulator.engine.core.air import EVERYONE
from emulator.engine.core.loop import CRAMPED, SEND, SET_TIMER
from emulator.engine.machine import Machine
from emulator.engine.orders import Estimate
from nodes.codec import Codec
from nodes.message import Message
from nodes.node import Node, Platform, Timer

_LONGEST_USUAL_SECONDS = 1e9


class StationsHost(Platform, typing.Protocol):
    machine: Machine
    codec: Codec
    estimates: dict[int, Estimate]

    def refuse(self, answer: int, size: int = 0) -> None: ...
    def note(self, node: int, event: str, /, **facts: Any) -> None: ...


class Alarm(Timer):
    """A timer that tells the core when it is cancelled."""

    __slots__ = ("_machine", "_slot")
    _machine: Machine
    _slot: int

    def cancel(self) -> None:
        if self._method is not None:
            self._method, self._arguments, slot = None, (), self._slot
            if self._machine.timers[slot : slot + 1] == [self]:  # unless it died with its node
                self._machine.cancel(slot)


class Station(Node):
    __slots__ = ("__dict__", "row")
    _platform: StationsHost
    _timer_kind = Alarm

    def __init__(self, host: StationsHost, id: int, is_anchor: bool, row: int) -> None:
        Node.__init__(self, host, id, is_anchor)
        self.row = row

    def broadcast(self, message: Message) -> None:
        host = self._platform
        machine, codec = host.machine, host.codec
        payload = (codec.encoders.get(type(message)) or codec.encode)(message)
        door = machine.door
        slot = door(SEND, self.row, EVERYONE, len(payload), xxh3_64_intdigest(payload))
        if slot >= 0:
            machine.payloads[slot] = payload
        elif slot == CRAMPED:
            host.transmit(self, None, message)
        else:
            host.refuse(slot, len(payload))

    def after(self, seconds: float, method: Callable[..., object], *arguments: Any) -> Timer:
        if 0.0 <= seconds < _LONGEST_USUAL_SECONDS and callable(method):
            machine = self._platform.machine
            door = machine.door
            delay = floor(
                (seconds if type(seconds) is float else float(seconds)) * self._second + 0.5
            )
            if (slot := door(SET_TIMER, self.row, delay)) >= 0:
                timer: Alarm | None = machine.timers[slot]
                if timer is None or timer._method is not None:  # else it is spent, and unknown
                    timer = machine.timers[slot] = Alarm()
                    timer._machine, timer._slot = machine, slot
                timer._method, timer._arguments = method, arguments
                return timer
        return super().after(seconds, method, *arguments)

    def report(self, **values: Any) -> None:
        self._record(values)
        if "est_x" in values:
            self._platform.estimates[self.row] = values["est_x"], values["est_y"]


class TracedStation(Station):
    """Leaves everything to the host, which notes it."""

    __slots__ = ()
    broadcast, after = Node.broadcast, Node.after

    def report(self, **values: Any) -> None:
        super().report(**values)
        values = {name: self._values[name] for name in values}
        self._platform.note(self.row, "report", values=values)
