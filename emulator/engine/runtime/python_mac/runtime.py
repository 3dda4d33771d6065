"""Runs a host's nodes with a MAC in Python between their protocols and their radios."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

from emulator.engine import opcodes
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows
from emulator.engine.metrics.liveness import PowerEvent
from emulator.engine.runtime.dispatch import Dispatch, mac_stack_of
from emulator.engine.runtime.envelopes import OF_A_PROTOCOL, TIMESTAMPED
from emulator.engine.runtime.hosted_node import HostedNode
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.runtime.python_mac.radio import Copy, Incoming, MacRadio, Outgoing, size_of
from emulator.engine.runtime.python_mac.state import MacState
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import Region
from nodes import streams
from nodes.callbacks import check_result
from nodes.layers import Stack
from nodes.mac import Frame
from nodes.message import Message, MessageTooLong, ProtocolError, Reception, Sent
from nodes.node import CHANNELS, DEAF, SECOND, TxOptions
from nodes.protocol import Handler, Protocol, bind

_LONG_HELD_HOPS, _LONG_HELD_SECONDS = 100, 10.0
_LONG_HELD = (
    "the MAC still held frames from long before the end, which the delivery per hop leaves out. "
    "Does each frame end in finish()?"
)


def _state(node: Any) -> MacState:
    state: MacState = (node._main or node)._mac
    return state


class MacRuntime(NodeRuntime):
    """The MAC has a node of its own, as a layer does. Only that one's frames reach the core."""

    transmitter: MacRadio

    def __init__(
        self,
        region: Region,
        simulator: Simulator,
        on_power_event: Callable[[int, PowerEvent], None],
    ) -> None:
        super().__init__(region, simulator, on_power_event)
        self.mac_stack = mac_stack_of(self.network, self.copy)
        self.all_stacks = [*self.stacks, self.mac_stack]
        self._own = Dispatch([self.mac_stack], self.tracer.watching, self.clocks)
        self.transmitter = MacRadio(simulator, self._own.codec, self.tracer, self.protocol_log)
        self._counts = rows(simulator.core.counters.counts).data
        simulator.connect(self.protocols, self._decode, {})

    # The life cycle

    def _start_protocols(self, stack: Stack, top: Protocol, node: HostedNode) -> None:
        """The MAC starts first."""
        if node._mac is None:
            own = copy.copy(node)
            own._main, own._stack, own.is_layer = node, self.mac_stack, True
            own._rng = streams.generator(self.seed, "mac", node.id)
            node._mac = MacState(own)
        own, entry = node._mac.node, self.mac_stack.top
        own._clock, own._protocols = node._clock, [entry.kind.__new__(entry.kind)]
        check_result(bind(node._mac.mac, own, entry.params).start())
        stack.start(top, node)

    def _stop(self, row: int) -> None:
        if (state := self.nodes[row]._mac) is not None:
            for frame in state.held.values():
                self._count_finished(row, frame, "stopped")
            state.forget()
        super()._stop(row)

    def end(self) -> None:
        super().end()
        long = max(_LONG_HELD_SECONDS, _LONG_HELD_HOPS * self.specs.hop_time) * SECOND
        for row, top in enumerate(self.protocols):
            if top is not None:
                self.simulator.node[0], state = row, _state(self.nodes[row])
                check_result(state.mac.at_end())
                if any(self.now - frame._contents.since > long for frame in state.held.values()):
                    state.node.note(_LONG_HELD)

    # Down

    def transmit(
        self, node: Any, to: int | None, message: Message, options: TxOptions | None
    ) -> None:
        if node is (state := _state(node)).node:
            self.metrics.count("mac_frames", 1)
            super().transmit(node, to, message, options)
            return
        self.check_thread()
        self.codec.met_mutable = False
        payload = self.codec.encode(message)
        original = payload if self.codec.met_mutable else None
        if port := self._entry_of(node).ports.get(type(message)):
            payload = bytes([port]) + payload
        if (size := size_of(payload, options)) > (longest := node.specs.longest_message):
            raise MessageTooLong(
                f"this message takes {size} bytes, and {self.mac_stack.top.kind.__name__} takes "
                f"{longest}: split it, or use --mac ideal"
            )
        if self.simulator.core.closed:
            return
        if self.simulator.call(opcodes.COUNT_TIMER, node.row) == opcodes.STORM:
            self.transmitter.refuse(opcodes.STORM)
        self._counts[counters.MAC_SENT] += 1
        if self.tracer.traced:
            facts = options._replace(size=None)._asdict() if options else {}
            self.trace(node.row, "send", to=to, message=message, bytes=size, **facts)
        contents = Outgoing(node, payload, original, options, node.channel, self.now)
        frame = state.hold(Frame(to, size, message=message, _contents=contents))
        self._switch_radio(state)
        check_result(state.mac.send(frame))

    def transmit_frame(self, node: Any, frame: Frame, header: Any) -> None:
        state = self._holder_of(node, frame)
        self.metrics.count("mac_frames", 1)
        with self._on_channel_of(frame, state):
            report = self.transmitter.send_copy(node, frame, header, state.lowest_held)
        if report:
            self._report_soon(report, self._counted(opcodes.COUNT_TIMER, node))

    def finish_frame(self, node: Any, frame: Frame, outcome: str, tries: int) -> None:
        state, contents = self._holder_of(node, frame), frame._contents
        del state.held[frame.number]
        self._counts[counters.MAC_RETRIES] += max(0, tries - 1)
        self._count_finished(node.row, frame, outcome)
        if frame.to is None:
            with self._on_channel_of(frame, state):
                self.transmitter.count_audience(node, frame, state.picks_channels)
        self._switch_radio(state)
        if Sent in self._entry_of(contents.node).handlers:
            message: Any = frame.message
            if contents.original is not None:
                message = self.codec.as_sent(message, contents.original)
            # Not at once: the protocol may be in its call, and the MAC is in the midst of its work.
            reply = self.now, contents.node, Sent(message, frame.to, tries, outcome), node.id
            serial = self._counted(opcodes.COUNT_TIMER, node)
            self._call_at(self.now + self.network.lookahead, node, serial, self._reply, *reply)

    def _holder_of(self, node: Any, frame: Frame) -> MacState:
        self.check_thread()
        if (state := _state(node)).held.get(frame.number) is not frame:
            raise ProtocolError("this frame is none that send() was given since the node started")
        return state

    def _count_finished(self, row: int, frame: Frame, outcome: str) -> None:
        self._counts[counters.MAC_UNICASTS_DONE] += frame.to is not None
        if outcome not in ("sent", "acked"):
            self._counts[counters.MAC_FAILED] += 1
            self.trace(row, "give-up", reason=outcome, to=frame.to)

    def _report(self, asked: int, report: Any) -> None:
        sent, _, outcome = report
        if not isinstance(sent, Copy):
            super()._report(asked, report)
        elif (
            self.protocols[sent.node.row] is not None
            and self.restarts.get(sent.node.row, 0) <= asked
        ):
            check_result(_state(sent.node).mac.transmitted(sent.frame, outcome))

    # Up

    def _decode(self, payload: bytes) -> tuple[Handler, Any]:
        if payload[0] == TIMESTAMPED:
            return self.clocks.open(payload, self._decode)
        return self._receive_copy if payload[0] == OF_A_PROTOCOL else self._receive_own, payload

    def _receive_own(self, top: Any, payload: bytes, reception: Reception) -> object:
        handler, message = self._own.decoded.get(payload) or self._own.decode(payload)
        return handler(_state(top.node).mac, message, reception)

    def _receive_copy(self, top: Any, payload: bytes, reception: Reception) -> object:
        frame = self.transmitter.opened(payload, reception, top.node.row)
        return _state(top.node).mac.received(frame, reception)

    def deliver_frame(self, node: Any, frame: Frame) -> None:
        self.check_thread()
        if not isinstance(contents := frame._contents, Incoming):
            raise ProtocolError("deliver needs a frame that received() was given")
        state, (payload, reception, lowest_held, is_in_range) = _state(node), contents
        if self.simulator.core.closed:
            return
        if state.protocols_sleep or not state.is_new(reception.sender, frame.number, lowest_held):
            reason = "asleep" if state.protocols_sleep else "duplicate"
            self.trace(node.row, "drop", reason=reason, sender=reception.sender)
            return
        self._counts[counters.MAC_RECEIVED] += 1
        self._counts[counters.MAC_UNICASTS_RECEIVED] += frame.to is not None
        self._counts[counters.MAC_RECEIVED_IN_RANGE] += is_in_range
        handler, message = self.dispatch.decoded.get(payload) or self.dispatch.decode(payload)
        check_result(handler(self.protocols[node.row], message, reception))

    # The radio, which the MAC and the protocols share

    def set_asleep(self, node: Any, asleep: bool) -> None:
        self.check_thread()
        if node is (state := _state(node)).node:
            state.mac_sleeps = asleep
        else:
            state.protocols_sleep = asleep
        self._switch_radio(state)

    def _switch_radio(self, state: MacState) -> None:
        if state.radio_sleeps != (asleep := state.may_radio_sleep):
            state.radio_sleeps = asleep
            super().set_asleep(state.node, asleep)

    def is_clear(self, node: Any) -> bool:
        """A radio that only the other side has put to sleep wakes for this."""
        state = _state(node)
        if state.mac_sleeps if node is state.node else state.protocols_sleep:
            raise ProtocolError(DEAF)
        if not state.radio_sleeps:
            return super().is_clear(node)
        self.check_thread()
        self.simulator.call(opcodes.SLEEP, node.row, False)
        is_clear = super().is_clear(node)
        self.simulator.call(opcodes.SLEEP, node.row, True)
        return is_clear

    def tune(self, node: Any, channel: int) -> None:
        state = _state(node)
        state.picks_channels |= node is state.node
        super().tune(node, channel)

    @contextlib.contextmanager
    def _on_channel_of(self, frame: Frame, state: MacState) -> Iterator[None]:
        """A frame keeps the channel that it was sent on, unless the MAC picks the channels."""
        node, its = state.node, frame._contents.channel
        if is_other := its != node.channel and not state.picks_channels:
            self.simulator.call(opcodes.TUNE, node.row, its - CHANNELS[0])
        yield
        if is_other:
            self.simulator.call(opcodes.TUNE, node.row, node.channel - CHANNELS[0])
