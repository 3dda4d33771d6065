"""Takes to the core the frames that need more than their bytes, and tells what became of them."""

import math
from typing import Any

from xxhash import xxh3_64_intdigest

from emulator.engine.core import ledger, loop
from emulator.engine.core.air import EVERYONE
from emulator.engine.core.structs import view_of
from emulator.engine.logbook import Logbook
from emulator.engine.machine import Machine
from emulator.engine.tracing import Tracer
from emulator.models.ieee802154 import MAX_PAYLOAD_BYTES
from emulator.network.radio import OFF_THE_TABLE
from nodes.codec import Codec
from nodes.layers import StackEntry
from nodes.message import Message, ProtocolError, Sent
from nodes.node import TxOptions

_OUTCOMES = dict(enumerate(ledger.NAMES)) | {ledger.TRANSMIT: "sent", ledger.ACK: "acked"}


class Transmitter:
    def __init__(self, machine: Machine, codec: Codec, tracer: Tracer, logbook: Logbook) -> None:
        self.machine, self.codec, self.tracer, self.logbook = machine, codec, tracer, logbook
        self.network, book = machine.network, machine.core.ledger
        self.outcome, self.outcome_node, self._tries = (
            view_of(book, name) for name in ("outcome", "outcome_node", "outcome_tries")
        )
        self.charted, self.outreach = math.inf, 0.0
        """The range that the rim was drawn for; and a longer one, if a frame has had that."""

    def send(
        self,
        node: Any,
        entry: StackEntry,
        to: int | None,
        message: Message,
        shape: TxOptions | None,
    ) -> tuple[Any, Sent] | None:
        """Returns the node and the news, if the frame is watched and is settled at once."""
        machine, payload = self.machine, self.codec.encode(message)
        if entry.ports and (port := entry.ports.get(type(message))):
            payload = bytes([port]) + payload
        size = len(payload) if shape is None or shape.size is None else shape.size
        watched, numbers = Sent in entry.handlers, machine.numbers
        numbers[0], numbers[1] = float(watched), 0.0
        if shape is not None and not (shape.power is shape.reach is None):
            numbers[1], (numbers[2], numbers[3]) = 1.0, self._strength_and_cost(shape)
        self.tracer.catch_up()
        addressee, mark = EVERYONE if to is None else to, xxh3_64_intdigest(payload)
        if (slot := machine.order(loop.SEND_SHAPED, node.row, addressee, size, mark)) < 0:
            self.refuse(slot, size)
            return None
        machine.payloads[slot] = payload
        if self.tracer.traced:
            facts = shape._replace(size=None)._asdict() if shape else {}
            self.tracer.note_cause(node.row, "send", to=to, message=message, bytes=size, **facts)
        if not watched:
            return None
        main = node._main or node
        main._unsettled += ((node, to, message),)
        return self.settle(main, latest=True) if self.outcome[0] else None

    def settle(self, main: Any, latest: bool = False) -> tuple[Any, Sent]:
        """A MAC works off a node's frames in order, but for one that it settles at once."""
        waiting = main._unsettled
        node, to, message = waiting[-latest]
        main._unsettled = waiting[:-1] if latest else waiting[1:]
        outcome, self.outcome[0] = _OUTCOMES[self.outcome[0]], ledger.NONE
        return node, Sent(message, to, self._tries[0], outcome)

    def refuse(self, answer: int, size: int = 0) -> None:
        """Say why a frame cannot be sent. A node whose battery is empty is simply gone."""
        if answer == loop.TOO_LONG:
            raise ProtocolError(
                f"this message takes {size} bytes, and an IEEE 802.15.4 frame holds "
                f"{MAX_PAYLOAD_BYTES}: split it, or use --mac ideal"
            )
        if answer == loop.STORM:
            raise ProtocolError(
                f"message storm: this node sent over {self.network.storm_limit:,} frames within a "
                "simulated second. Does a handler answer every message with another? If not, "
                "raise --storm-limit"
            )

    def _strength_and_cost(self, shape: TxOptions) -> tuple[float, float]:
        radio, power_profile = self.network.radio, self.network.power_profile
        if radio.links is not None:
            raise ProtocolError(
                "measured links hold for the power that they were measured at, so a frame can have "
                "no power or reach of its own"
            )
        tx = radio.tx(shape.power, shape.reach)
        if tx.reach > self.charted:
            self.outreach = max(self.outreach, tx.reach)
        if power_profile and power_profile.is_off_the_table(tx):
            self.logbook.remark(OFF_THE_TABLE, 0)
        return float(tx.strength), power_profile.cost(tx) if power_profile else 0.0
