"""Takes to the core the frames that need more than their bytes, and tells what became of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from xxhash import xxh3_64_intdigest

from emulator.engine import opcodes
from emulator.engine.channel.frames import EVERYONE
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows, view_of
from emulator.engine.metrics.protocol_log import ProtocolLog
from emulator.engine.runtime.tracing import Tracer
from emulator.engine.simulator import Simulator
from emulator.network.energy import OFF_THE_TABLE
from nodes.codec import Codec
from nodes.layers import StackEntry
from nodes.message import Message, ProtocolError, Sent
from nodes.node import TxOptions

_OUTCOMES = dict(enumerate(counters.NAMES)) | {counters.TRANSMIT: "sent", counters.ACK: "acked"}
Report = tuple[Sent, bytes | None]
"""With the bytes of the message, if its protocol could have changed it since."""


class Transmitter:
    def __init__(
        self, simulator: Simulator, codec: Codec, tracer: Tracer, log: ProtocolLog
    ) -> None:
        self.simulator, self.codec, self.tracer, self.log = simulator, codec, tracer, log
        self.network, self._events = simulator.network, simulator.core.mac.events
        self._event_count = view_of(self._events, "count")
        self._frame_number = view_of(simulator.core.answers, "frame_number")
        self.halo_range, self.excess_range = math.inf, 0.0
        """The range that the halo was drawn for; and a longer one, if a frame has had that."""
        self.on_violation: Callable[[], None] = lambda: None

    def send(
        self,
        node: Any,
        entry: StackEntry,
        to: int | None,
        message: Message,
        options: TxOptions | None,
    ) -> Report | None:
        """Returns what became of the frame, if its protocol wants that and it is known at once."""
        codec = self.codec
        codec.met_mutable = False
        payload = codec.encode(message)
        original = payload if codec.met_mutable else None
        if entry.ports and (port := entry.ports.get(type(message))):
            payload = bytes([port]) + payload
        size = len(payload) if options is None or options.size is None else options.size
        wants_status, opcode, power = Sent in entry.handlers, opcodes.SEND, list[float]()
        if options is not None and (options.power is not None or options.reach is not None):
            opcode, power = opcodes.SEND_WITH_POWER, self._strength_and_cost(options)
        self.tracer.catch_up()
        addressee, earlier = EVERYONE if to is None else to, self._event_count[0]
        handle = self.simulator.call(
            opcode, node.row, addressee, size, xxh3_64_intdigest(payload), wants_status, *power
        )
        if handle < 0:
            self.refuse(handle, size)
            return None
        self.simulator.payloads[handle] = payload
        if self.tracer.traced:
            facts = options._replace(size=None)._asdict() if options else {}
            self.tracer.note_cause(node.row, "send", to=to, message=message, bytes=size, **facts)
        if not wants_status:
            return None
        if self._event_count[0] > earlier:
            self._event_count[0] = earlier
            *_, outcome, tries = rows(self._events.pending).item(earlier)
            return Sent(message, to, tries, _OUTCOMES[outcome]), original
        main = node._main or node
        if main._unfinished is None:
            main._unfinished = {}
        main._unfinished[self._frame_number[0]] = node, to, message, original
        return None

    def take_reports(self, nodes: Sequence[Any]) -> list[tuple[Any, Report]]:
        """For each frame that the MAC has finished: who sent it, and what became of it."""
        count, self._event_count[0], reports = self._event_count[0], 0, []
        for index in range(count):
            row, _, number, outcome, tries = rows(self._events.pending).item(index)
            node, to, message, original = nodes[row]._unfinished.pop(number)
            reports.append((node, (Sent(message, to, tries, _OUTCOMES[outcome]), original)))
        return reports

    def refuse(self, answer: int, size: int = 0) -> None:
        """Say why a frame cannot be sent. A node whose battery is empty is simply gone."""
        if answer == opcodes.TOO_LONG:
            raise ProtocolError(
                f"this message takes {size} bytes, and {self.network.phy.title} frame holds "
                f"{self.simulator.core.mac.max_payload}: split it, or use --mac ideal"
            )
        if answer == opcodes.STORM:
            raise ProtocolError(
                f"message storm: this node sent over {self.network.storm_limit:,} frames within a "
                "simulated second. Does a handler answer every message with another? If not, "
                "raise --storm-limit"
            )

    def _strength_and_cost(self, options: TxOptions) -> list[float]:
        radio, profile = self.network.radio, self.network.power_profile
        if radio.links is not None:
            raise ProtocolError(
                "measured links hold for the power that they were measured at, so a frame can have "
                "no power or reach of its own"
            )
        tx = radio.tx(options.power, options.reach)
        if tx.reach > self.halo_range:
            self.excess_range = max(self.excess_range, tx.reach)
            self.on_violation()
        if profile and profile.is_off_the_table(tx):
            self.log.note(OFF_THE_TABLE)
        return [tx.strength, profile.cost(tx) if profile else 0.0]
