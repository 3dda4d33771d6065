"""Sets nodes' clocks as they boot, and reads both ends' clocks for a frame with a time stamp."""

from collections.abc import Callable
from typing import Any

from emulator.engine.runtime.envelopes import TIMESTAMP, TIMESTAMPED
from emulator.engine.simulator import Simulator
from nodes import streams
from nodes.clock import Clock
from nodes.message import Reception, TimestampedReception
from nodes.node import Node
from nodes.protocol import Handler

Decode = Callable[[bytes], tuple[Handler, Any]]
_EXACT = Clock()


def with_timestamp(node: Node, payload: bytes, size: int) -> bytes:
    """The sender's clock goes with the frame, to be read for whichever copy is received."""
    offset = (node._clock or _EXACT).offset
    return TIMESTAMP.pack(TIMESTAMPED, size, offset, node._second) + payload


class Clocks:
    def __init__(self, simulator: Simulator) -> None:
        self._network, self._now = simulator.network, simulator.clock
        self._seed, self._errors = simulator.network.seed, simulator.network.clock_errors
        self.are_wrong = bool(self._errors.offset or self._errors.tick)

    def boot(self, node: Node) -> None:
        share = 2 * streams.uniform(self._seed, "clock offset", node.id, self._now[0]) - 1
        node._clock = Clock(share * self._errors.offset, self._errors.tick)

    def open(self, payload: bytes, decode: Decode) -> tuple[Handler, Any]:
        """As `decode`, for a frame with a time stamp, which is being received now."""
        _, size, offset, second = TIMESTAMP.unpack_from(payload)
        handler, message = decode(payload[TIMESTAMP.size :])
        began, senders = self._now[0] - self._duration(size), Clock(offset, self._errors.tick)

        def stamp(protocol: Any, content: Any, how: Reception) -> object:
            node, sender = protocol.node, how.sender
            sent_at = senders.read(began / second + self._jitter(began, sender))
            elapsed = began / node._second + self._jitter(began, sender, node.id)
            received_at = (node._clock or _EXACT).read(elapsed)
            reception = TimestampedReception(sender, how.rssi, sent_at, received_at)
            return handler(protocol, content, reception)

        return stamp, message

    def _duration(self, size: int) -> int:
        """From the beginning of a frame until it is received."""
        mac, phy = self._network.mac, self._network.phy
        if not mac.collisions:
            return self._network.radio.delay
        return phy.air_time(size + mac.header_bytes(phy))

    def _jitter(self, *key: int) -> float:
        sigma = self._errors.jitter
        return sigma and sigma * streams.normal(self._seed, "time stamp", *key)
