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
from emulator.engine.transmitter import Transmitter
from nodes.codec import Codec
from nodes.message import Message
from nodes.node import Node, Platform, Timer

_LONGEST_USUAL_SECONDS = 1e9


class StationsHost(Platform, typing.Protocol):
    machine: Machine
    codec: Codec
    estimates: dict[int, Estimate]
    reported: set[int]
    transmitter: Transmitter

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
    __slots__ = ("row",)
    _platform: StationsHost
    _timer_kind = Alarm
    _unsettled: tuple[tuple[Any, int | None, Message], ...] = ()
    """The frames whose protocols wait for a `Sent`."""

    def __init__(self, host: StationsHost, id: int, is_anchor: bool, row: int) -> None:
        Node.__init__(self, host, id, is_anchor)
        self.row = row

    def broadcast(
        self,
        message: Message,
        power: float | None = None,
        reach: float | None = None,
        size: int | None = None,
    ) -> None:
        if power is not None or reach is not None or size is not None:
            return Node.broadcast(self, message, power, reach, size)
        host = self._platform
        machine, codec = host.machine, host.codec
        payload = (codec.encoders.get(type(message)) or codec.encode)(message)
        door = machine.door
        slot = door(SEND, self.row, EVERYONE, len(payload), xxh3_64_intdigest(payload))
        if slot >= 0:
            machine.payloads[slot] = payload
        elif slot == CRAMPED:
            host.transmit(self, None, message, None)
        else:
            host.transmitter.refuse(slot, len(payload))
        return None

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
        self._platform.reported.add(self.row)
        if "est_x" in values:
            self._platform.estimates[self.row] = values["est_x"], values["est_y"]


class CarefulStation(Station):
    """For protocols whose frames have ports, or are watched."""

    __slots__ = ()
    broadcast = Node.broadcast


class TracedStation(CarefulStation):
    """Leaves everything to the host, which notes it."""

    __slots__ = ()
    after = Node.after

    def count(self, name: str, amount: float = 1) -> None:
        super().count(name, amount)
        self._platform.note(self.row, "count", name=name, amount=amount)

    def observe(self, name: str, value: float) -> None:
        super().observe(name, value)
        self._platform.note(self.row, "observe", name=name, value=value)

    def report(self, **values: Any) -> None:
        super().report(**values)
        values = {name: self._values[name] for name in values}
        self._platform.note(self.row, "report", values=values)
