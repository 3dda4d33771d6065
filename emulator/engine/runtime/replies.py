"""Tells protocols what their hardware has to say: a range, or what became of a frame."""

from collections.abc import Callable
from typing import Any

from emulator.engine import opcodes
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import REPLY
from emulator.engine.mac.events import FRAME_DONE
from emulator.engine.runtime.hosted_node import HostedNode, HostedTimer
from emulator.engine.runtime.range_requests import RangeRequest, RangeRequests
from emulator.engine.runtime.tracing import Tracer
from emulator.engine.runtime.transmitter import OUTCOMES, Poll, Report, Transmitter
from emulator.engine.simulator import Simulator
from nodes.callbacks import check_result
from nodes.layers import Stack, StackEntry
from nodes.message import Range, Reception, Sent

_NO_RANGE = Range(None, 0.0)


class Replies:
    """The part of the platform that calls protocols."""

    simulator: Simulator
    transmitter: Transmitter
    tracer: Tracer
    ranges: RangeRequests
    stack: Stack
    nodes: list[HostedNode]
    protocols: list[Any]
    restarts: dict[int, int]

    def pass_on_mac_events(self) -> None:
        for row, kind, number, outcome, tries in self.transmitter.take_events():
            self.simulator.node[0] = row
            if kind != FRAME_DONE:
                self.on_mac_event(row, kind, number, outcome, tries)
            elif frame := (self.nodes[row]._unfinished or {}).pop(number, None):  # or it rebooted
                self._report(self.simulator.clock[0], (frame, tries, OUTCOMES[outcome]))

    def on_mac_event(self, row: int, kind: int, number: int, *details: int) -> None:
        """Of a kind that only some MACs have."""
        raise NotImplementedError

    def answer_range(self, request: RangeRequest, distance: float | None, sigma: float) -> None:
        reply = request.time, request.asker, Range(distance, sigma), request.other
        self._call_at(self.ranges.due(request), request.asker, request.serial, self._reply, *reply)

    def keep(self, timer: HostedTimer, handle: int) -> None:
        timer._simulator, timer._handle = self.simulator, handle
        self.simulator.timers[handle] = timer

    def _report_soon(self, report: Report, serial: int) -> None:
        """It is known while the protocol is still in its call."""
        now, node = self.simulator.clock[0], report[0][0]
        due = now + self.simulator.network.lookahead
        self._call_at(due, node, serial, self._report, now, report)

    def _exchange(self, poll: Poll) -> None:
        now, network = self.simulator.clock[0], self.simulator.network
        if report := self.transmitter.poll(poll):
            self._report_soon(report, poll.serial)
        elif not network.mac.acknowledges:
            due, number = now + network.ranging_delay, self.transmitter.frame_number[0]
            self._call_at(due, poll.node, poll.serial, self._time_out, now, poll.node, number)

    def _time_out(self, asked: int, node: HostedNode, number: int) -> None:
        main: Any = node._main or node
        if poll := (main._unfinished or {}).pop(number, None):
            self._report(asked, (poll, 1, "no-ack"))

    def _report(self, asked: int, report: Report) -> None:
        frame, tries, outcome = report
        if not isinstance(frame, Poll):
            node, to, message, original = frame
            if original is not None:
                message = self.transmitter.codec.as_sent(message, original)
            self._reply(asked, node, Sent(message, to, tries, outcome), node.id)
        elif outcome == "acked":
            self.ranges.add(frame.node, frame.serial, frame.to)
        else:
            self._reply(asked, frame.node, _NO_RANGE, frame.to)

    def _call_at(
        self, due: int, node: HostedNode, serial: int, method: Callable[..., None], *arguments: Any
    ) -> None:
        timer = HostedTimer()
        timer._method, timer._arguments = method, arguments
        self.keep(timer, self.simulator.call(opcodes.ADD_TIMER, node.row, due, serial, REPLY))

    def _reply(self, asked: int, node: HostedNode, message: Range | Sent, sender: int) -> None:
        """To the protocol that asked, unless that has died since."""
        row, tracer = node.row, self.tracer
        if (top := self.protocols[row]) is None or self.restarts.get(row, 0) > asked:
            return
        if type(message) is Range:
            what = counters.RANGES_FAILED if message.distance is None else counters.RANGES_MEASURED
            rows(tracer.counters.counts)[what] += 1
            tracer.note(row, "range", to=sender, message=message)
        elif tracer.traced and isinstance(message, Sent):
            tracer.note(row, "sent", to=message.to, tries=message.tries, outcome=message.outcome)
        protocol = node._protocols[node._stack_index] if node.is_layer else top
        handler = self._entry_of(node).handlers[type(message)]
        if (result := handler(protocol, message, Reception(sender))) is not None:
            check_result(result)

    def _entry_of(self, node: HostedNode) -> StackEntry:
        return (node._stack or self.stack).entries[node._stack_index]
