"""Takes to the core the frames that need more than their bytes, and tells what became of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from emulator.engine import opcodes
from emulator.engine.channel.frames import EVERYONE
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows, view_of
from emulator.engine.loop import FULL
from emulator.engine.metrics.protocol_log import ProtocolLog
from emulator.engine.runtime.clocks import with_timestamp
from emulator.engine.runtime.envelopes import TIMESTAMP_BYTES
from emulator.engine.runtime.tracing import Tracer
from emulator.engine.simulator import Simulator
from nodes.codec import Codec
from nodes.layers import StackEntry
from nodes.message import Message, MessageTooLong, ProtocolError, Sent
from nodes.node import TimestampedOptions, TxOptions

OUTCOMES = dict(enumerate(counters.NAMES)) | {counters.TRANSMIT: "sent", counters.ACK: "acked"}
_POLL = b"\xc1"
"""The payload of a ranging poll: the one byte that msgpack never uses."""


class Poll(NamedTuple):
    node: Any
    to: int
    serial: int
    """Its place among the node's timers."""


Unfinished = tuple[Any, int | None, Message, bytes | None]
"""Sender, addressee and message; and its bytes, if its protocol could change it meanwhile."""
Report = tuple[Unfinished | Poll, int, str]
"""With the tries and the outcome."""


class Transmitter:
    def __init__(
        self, simulator: Simulator, codec: Codec, tracer: Tracer, log: ProtocolLog
    ) -> None:
        self.simulator, self.codec, self.tracer, self.log = simulator, codec, tracer, log
        self.network, self._events = simulator.network, simulator.core.mac.events
        self._event_count = view_of(self._events, "count")
        self._medium = simulator.core.medium
        self._own_powers = rows(self._medium.own_powers)
        self.frame_number = view_of(simulator.core.answers, "frame_number")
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
        payload = (codec.encoders.get(type(message)) or codec.encode)(message)
        original = payload if codec.met_mutable else None
        if entry.ports and (port := entry.ports.get(type(message))):
            payload = bytes([port]) + payload
        size = len(payload) if options is None or options.size is None else options.size
        wants_status, opcode = Sent in entry.handlers, opcodes.SEND
        power: Sequence[float] = ()
        if options is not None:
            if options.power is not None or options.reach is not None:
                opcode, power = opcodes.SEND_WITH_POWER, self._strength_and_cost(options)
            if isinstance(options, TimestampedOptions):
                size += TIMESTAMP_BYTES if options.size is None else 0
                payload = self.stamped(node, payload, size)
        self.tracer.catch_up()
        addressee, earlier = EVERYONE if to is None else to, self._event_count[0]
        call: tuple[float, ...] = (
            node.row,
            addressee,
            size,
            xxh3_64_intdigest(payload),
            wants_status,
            *power,
        )
        if (handle := self.simulator.entry(opcode, *call)) == FULL:
            handle = self.simulator.call(opcode, *call)
        if handle < 0:
            self.refuse(handle, size)
            return None
        self.simulator.payloads[handle] = payload
        if self.tracer.traced:
            facts = options._replace(size=None)._asdict() if options else {}
            self.tracer.note_cause(node.row, "send", to=to, message=message, bytes=size, **facts)
        if not wants_status:
            return None
        return self._await_report(node, (node, to, message, original), earlier)

    def stamped(self, node: Any, payload: bytes, size: int) -> bytes:
        if self.network.mac.is_star or not self.network.phy.has_one_rate:
            raise ProtocolError("a time stamp needs a mesh in which all have one spreading factor")
        return with_timestamp(node, payload, size)

    def poll(self, poll: Poll) -> Report | None:
        """Send a ranging poll. Without acknowledgements, only its answer is ever reported."""
        row, earlier, size = poll.node.row, self._event_count[0], len(_POLL)
        self.tracer.catch_up()
        handle = self.simulator.call(
            opcodes.SEND, row, poll.to, size, 0, self.network.mac.acknowledges
        )
        if handle < 0:
            self.refuse(handle, size)
            return None
        self.simulator.payloads[handle] = _POLL
        self.tracer.note_cause(row, "poll", to=poll.to)
        return self._await_report(poll.node, poll, earlier)

    def _await_report(self, node: Any, frame: Unfinished | Poll, earlier: int) -> Report | None:
        if self._event_count[0] > earlier:
            self._event_count[0] = earlier
            *_, outcome, tries = rows(self._events.pending).item(earlier)
            return frame, tries, OUTCOMES[outcome]
        main = node._main or node
        if main._unfinished is None:
            main._unfinished = {}
        main._unfinished[self.frame_number[0]] = frame
        return None

    def take_events(self) -> list[tuple[int, int, int, int, int]]:
        """The rows of `MacEvent`."""
        count, self._event_count[0] = self._event_count[0], 0
        pending = rows(self._events.pending)
        return [pending.item(0)] if count == 1 else pending[:count].tolist()

    def set_power(self, row: int, power: float) -> None:
        strength, cost = self._strength_and_cost(TxOptions(power, None, None))
        self._medium.has_own_powers, self._own_powers[row] = 1, (1, strength, cost)

    def reset_power(self, row: int) -> None:
        if self._medium.has_own_powers:
            self._own_powers[row] = 0

    def set_halo_range(self, halo_range: float) -> None:
        """Nodes may have come from a checkpoint with powers of their own."""
        self.halo_range, radio = halo_range, self.network.radio
        if len(strengths := self._own_powers["strength"][self._own_powers["is_set"] > 0]):
            model, strength = radio.path_loss, float(strengths.max())
            reach = model._replace(at_one_metre=strength).range if model else strength
            if reach > halo_range * (1 + 1e-9):
                self.excess_range = max(self.excess_range, reach)

    def refuse(self, answer: int, size: int = 0) -> None:
        """Say why a frame cannot be sent. A node whose battery is empty is simply gone."""
        if answer == opcodes.TOO_LONG:
            frame, advice = f"{self.network.phy.title} frame", "split it, or use --mac ideal"
            if self.network.mac.is_star:
                frame, advice = f"at its spreading factor {frame}", "shorten it, or split it"
            raise MessageTooLong(
                f"this message takes {size} bytes, and {frame} holds "
                f"{self.simulator.core.answers.max_payload}: {advice}"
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
            self.log.note(profile.off_the_table)
        return [tx.strength, profile.cost(tx) if profile else 0.0]
