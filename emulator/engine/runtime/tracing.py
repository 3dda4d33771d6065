"""Turns what happens on a host into lines of JSON: the core's records, and what Python notes.

It also collects the frames that the core has captured.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

from emulator.engine import opcodes
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows, view_of
from emulator.engine.messages import CapturedFrame
from emulator.engine.runtime.envelopes import on_the_air
from emulator.engine.simulator import Simulator
from emulator.json_values import plain
from nodes.message import Message, Reception
from nodes.node import SECOND, Timer
from nodes.protocol import Handler


class Tracer:
    """Nodes are given by their row."""

    def __init__(self, simulator: Simulator, ids: list[int], labels: Sequence[str] | None) -> None:
        self.counters, self.clock, self.ids, self.labels = (
            simulator.core.counters,
            simulator.clock,
            ids,
            labels,
        )
        self.traced: list[int] = rows(self.counters.traced).tolist()
        self._recorded = view_of(self.counters, "recorded")
        self._lines: list[tuple[int, int, str]] = []
        self._simulator, self._captured = simulator, view_of(simulator.core.sniffer, "count")
        self._frames: list[CapturedFrame] = []

    def has_lines(self) -> bool:
        return bool(self._lines or self._recorded[0] or self._frames or self._captured[0])

    def take_frames(self) -> list[CapturedFrame]:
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
            fields = ["start", "sender", "end", "to", "number", "size", "kind", "cut"]
            fields += ["channel", "sf", "mac_word", "handle"]
            for *facts, handle in rows(self._simulator.core.sniffer.captures)[:count][
                fields
            ].tolist():
                payload = on_the_air(self._simulator.payloads[handle])
                self._frames.append(CapturedFrame(*facts, payload))  # type: ignore[call-arg]
            self._simulator.entry(opcodes.CLEAR_CAPTURES)
        if count := self._recorded[0]:
            self._recorded[0] = 0
            for time, node, what, other in rows(self.counters.records)[:count].tolist():
                name, other = counters.NAMES[what], None if other < 0 else other
                if what in (counters.TRANSMIT, counters.ACK, counters.BEACON):
                    self._write(time, node, name, {"to": other})
                else:
                    end = "to" if name in counters.SEND_FAILURES else "sender"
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
        def noting(protocol: Any, message: Message | None, reception: Reception) -> object:
            self.note(
                protocol.node.row,
                "receive",
                sender=reception.sender,
                message=message,
                rssi=reception.rssi,
                sent_at=reception.sent_at,
                received_at=reception.received_at,
            )
            return handler(protocol, message, reception)

        return noting if self.traced else handler

    def _fire(self, node: Any, method: Callable[..., object], arguments: tuple[Any, ...]) -> object:
        self.note(node.row, "timer", method=getattr(method, "__name__", type(method).__name__))
        return method(*arguments)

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
