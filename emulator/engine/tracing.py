"""Turns what happens on a host into lines of JSON."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from emulator.world.plain import plain
from nodes.message import Message
from nodes.node import SECOND, Timer

if TYPE_CHECKING:
    from emulator.engine.host import Host


class Tracer:
    def __init__(self, host: "Host") -> None:
        self.host, self.traced, self.labels = host, host.world.traced, host.world.layout.labels
        self.lines: list[tuple[int, int, str]] = []

    def note(self, node: int, event: str, /, **facts: Any) -> None:
        if self.traced is None or not self.traced[node]:
            return
        line = {"time": self.host.now / SECOND, "node": node, "event": event}
        if self.labels is not None:
            line["label"] = self.labels[node]
        for name, fact in facts.items():
            if isinstance(fact, Message):
                line |= {name: type(fact).__name__, "fields": fact}
            elif fact is not None:
                line[name] = fact
        self.lines.append((self.host.now, node, json.dumps(plain(line))))

    def watch(self, node: int, timer: Timer) -> None:
        if self.traced is not None and self.traced[node]:
            timer._method, timer._arguments = self._fire, (node, timer._method, timer._arguments)

    def _fire(self, node: int, method: Callable[..., object], arguments: tuple[Any, ...]) -> None:
        self.note(node, "timer", method=getattr(method, "__name__", type(method).__name__))
        method(*arguments)
