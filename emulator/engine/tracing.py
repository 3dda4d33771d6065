"""Turns what happens on a host into lines of JSON: the core's records, and what Python notes.

It also collects the frames that the core has captured.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

from emulator.engine.core import ledger, loop
from emulator.engine.core.structs import rows, view_of
from emulator.engine.machine import Machine
from emulator.engine.orders import Aired
from emulator.json_values import plain
from nodes.message import Message, Reception
from nodes.node import SECOND, Timer
from nodes.protocol import Handler


class Tracer:
    """Nodes are given by their row."""

    def __init__(self, machine: Machine, ids: list[int], labels: Sequence[str] | None) -> None:
        self.ledger, self.clock, self.ids, self.labels = (
            machine.core.ledger,
            machine.clock,
            ids,
            labels,
        )
        self.traced: list[int] = rows(self.ledger.traced).tolist()
        self._recorded = view_of(self.ledger, "recorded")
        self._lines: list[tuple[int, int, str]] = []
        self._machine, self._captured = machine, view_of(machine.core.air, "captured")
        self._frames: list[Aired] = []

    def has_lines(self) -> bool:
        return bool(self._lines or self._recorded[0] or self._frames or self._captured[0])

    def take_frames(self) -> list[Aired]:
        self.catch_up()
        frames, self._frames = self._frames, []
        return frames

    def take_lines(self) -> list[tuple[int, int, str]]:
        self.catch_up()
        lines, self._lines = self._lines, []
        return lines

    def catch_up(self) -> None:
        """With the core's records."""
        if count := self._captured[0]:
            fields = ["begin", "sender", "end", "to", "number", "size", "kind", "cut", "slot"]
            for *facts, slot in rows(self._machine.core.air.captures)[:count][fields].tolist():
                self._frames.append(Aired(*facts, self._machine.payloads[slot]))  # type: ignore[call-arg]
            self._machine.door(loop.RELEASE_CAPTURED)
        if count := self._recorded[0]:
            self._recorded[0] = 0
            for time, node, what, other in rows(self.ledger.records)[:count].tolist():
                name, other = ledger.NAMES[what], None if other < 0 else other
                if what in (ledger.TRANSMIT, ledger.ACK):
                    self._write(time, node, name, {"to": other})
                else:
                    end = "to" if name in ledger.AT_SENDERS else "sender"
                    self._write(time, node, "drop", {"reason": name, end: other})

    def note(self, node: int, event: str, /, **facts: Any) -> None:
        if self.traced and self.traced[node]:
            self.catch_up()
            self._write(self.clock[0], node, event, facts)

    def note_cause(self, node: int, event: str, /, **facts: Any) -> None:
        """Ahead of what the core has recorded since `catch_up`."""
        if self.traced and self.traced[node]:
            self._write(self.clock[0], node, event, facts)

    def watch(self, node: Any, timer: Timer) -> None:
        if self.traced and self.traced[node.row]:
            timer._method, timer._arguments = self._fire, (node, timer._method, timer._arguments)

    def watching(self, handler: Handler) -> Handler:
        def noting(protocol: Any, message: Message | None, reception: Reception) -> None:
            sender, rssi = reception.sender, reception.rssi
            self.note(protocol.node.row, "receive", sender=sender, message=message, rssi=rssi)
            handler(protocol, message, reception)

        return noting if self.traced else handler

    def _fire(self, node: Any, method: Callable[..., object], arguments: tuple[Any, ...]) -> None:
        self.note(node.row, "timer", method=getattr(method, "__name__", type(method).__name__))
        method(*arguments)

    def _write(self, time: int, node: int, event: str, facts: dict[str, Any]) -> None:
        id = self.ids[node]
        line = {"time": time / SECOND, "node": id, "event": event}
        if self.labels is not None:
            line["label"] = self.labels[node]
        for name, fact in facts.items():
            if isinstance(fact, Message):
                line |= {name: type(fact).__name__, "fields": fact}
            elif fact is not None:
                line[name] = fact
        self._lines.append((time, id, json.dumps(plain(line))))
