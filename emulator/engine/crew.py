"""A host's nodes: calls their handlers, and takes their requests to the core."""

import math
import time as wall
from collections import deque
from types import FrameType
from typing import Any, NamedTuple

from emulator.engine.assembly import stops_of
from emulator.engine.core import loop
from emulator.engine.core.agenda import ANSWER, FAR, NEVER
from emulator.engine.core.timers import TIMERS_A_FRAME
from emulator.engine.dispatch import Dispatch, stacks_of
from emulator.engine.logbook import Logbook
from emulator.engine.machine import Machine
from emulator.engine.motion import Motion
from emulator.engine.orders import Estimate, Reading, Switch
from emulator.engine.partition import Region
from emulator.engine.senses import Senses
from emulator.engine.station import Alarm, CarefulStation, Station, TracedStation
from emulator.engine.tracing import Tracer
from emulator.engine.transmitter import Transmitter
from emulator.network import describe
from nodes import streams
from nodes.layers import StackEntry
from nodes.message import Message, ProtocolError, Range, Reception, Sent
from nodes.node import CHANNELS, DEAF, SECOND, TxOptions
from nodes.protocol import Protocol, allocate
from nodes.stamps import stamp_of


class Request(NamedTuple):
    """For a range."""

    time: int
    asker: Station
    serial: int
    other: int
    other_row: int
    """-1 if there is no link."""
    distance: float


class Crew:
    def __init__(self, region: Region, machine: Machine) -> None:
        network, own = region.network, region.ids
        self.network, self.machine, self.ids = network, machine, own.tolist()
        self.seed, self.specs, self.node_count = network.seed, network.specs, network.node_count
        self.stacks = stacks_of(network, (region.index + 1) * network.own_modules)
        self.stack, self.node_types = self.stacks[0], network.type_numbers(own).tobytes()
        self.tracer = Tracer(machine, self.ids, network.labels)
        self.note, self.logbook, self.senses = self.tracer.note, Logbook(), Senses(network)
        dispatch = Dispatch(self.stacks, self.tracer.watching)
        self.codec, self.metrics = dispatch.codec, self.logbook.metrics
        self.transmitter = Transmitter(machine, self.codec, self.tracer, self.logbook)
        self.motion = Motion(
            machine,
            self.ids,
            network.positions,
            network.script,
            network.lookahead,
            max(node_type.specs.speed for node_type in network.node_types),
        )
        traced = self.tracer.traced or [False] * len(own)
        facts = zip(traced, self.ids, network.anchors.tolist(), strict=True)
        careful = any(
            it.ports or Sent in it.handlers for each in self.stacks for it in each.entries
        )
        usual = CarefulStation if careful else Station
        self.stations = [
            (TracedStation if watched else usual)(self, id, is_anchor, row)
            for row, (watched, id, is_anchor) in enumerate(facts)
        ]
        for row in network.type_numbers(own).nonzero()[0].tolist():
            node, node_type = self.stations[row], network.node_types[self.node_types[row]]
            node.group, node._specs = node_type.name, node_type.specs
            node._stack = self.stacks[self.node_types[row]]
        for fault in network.faults:
            if fault.drifts is not None:
                for row in fault.struck_at(network.positions).nonzero()[0].tolist():
                    self.stations[row]._second = SECOND / (1 + float(fault.drifts[row]))
        self.protocols: list[Any] = [None] * len(own)
        """None for a node that is off."""
        self.restarts: dict[int, int] = {}
        """When a node last came on, if not at the start."""
        self.estimates: dict[int, Estimate] = {}
        """By row: those that have changed since the last tally."""
        self.requests: deque[Request] = deque()
        self.logs: list[tuple[int, int, str]] = []
        self.switches: list[Switch] = []
        self.reported: set[int] = set()
        """The rows that have reported since the last tally."""
        self._blanks = [
            allocate(stack.top.kind, self.node_types.count(number))
            for number, stack in enumerate(self.stacks)
        ]
        machine.connect(self.protocols, dispatch.decode, dispatch.decoded)

    def disband(self) -> None:
        """Let the nodes go now. The garbage collector would take several times as long."""
        for held in (self.machine.timers, self.protocols, self.stations):
            held.clear()

    # The event loop

    def run(self, pause_at: float) -> None:
        """Until the agenda's `until`; after the wall time `pause_at`, to the end of an instant."""
        door = self.machine.door
        while (answer := door(loop.RUN)) != loop.DONE:
            if answer != loop.BUSY:
                self._attend(answer)
            elif wall.perf_counter() > pause_at:
                agenda = self.machine.core.agenda
                agenda.until = min(agenda.until, self.now + 1)

    def _attend(self, answer: int) -> None:
        row, now = self.machine.node[0], self.machine.clock[0]
        if answer == loop.STARTED:
            if now:
                self.restarts[row] = now
                self.switches.append((now, self.ids[row], None))
            if self.tracer.traced:
                self.note(row, "start")
            node_type = self.node_types[row]
            blank = self.protocols[row] = next(self._blanks[node_type])
            self.stacks[node_type].start(blank, self.stations[row])
        elif answer == loop.SETTLED:
            row = self.machine.node[0] = self.transmitter.outcome_node[0]
            self._answer(now, *self.transmitter.settle(self.stations[row]), self.ids[row])
        elif answer == loop.STOPPED:
            fault = self.machine.core.cause
            cause = "battery" if fault == loop.BATTERY_EMPTY else stops_of(self.network)[fault].kind
            self.protocols[row] = None
            for name in ("_channel", "_unsettled", "_protocols"):
                vars(self.stations[row]).pop(name, None)
            self.motion.halt(row)
            self.switches.append((now, self.ids[row], cause))
            self.note(row, "stop", reason=cause)
        elif answer == loop.SCRIPT_DUE:
            self.motion.follow_script(row)
        else:
            self.tracer.catch_up()
            self.machine.make_room()

    def end(self) -> None:
        if all(it.kind.at_end == Protocol.at_end for stack in self.stacks for it in stack.entries):
            return
        for row, top in enumerate(self.protocols):
            if top is not None:
                self.machine.node[0] = row
                for protocol in self.stations[row]._protocols or (top,):
                    protocol.at_end()

    def handler_in(self, frame: FrameType | None) -> str | None:
        """The node and the method of the protocol's that a thread with this frame is running."""
        name = None
        while frame is not None and frame.f_code not in (Crew.run.__code__, Crew.end.__code__):
            module = frame.f_globals.get("__name__", "")
            if module in ("bdb", "pdb"):
                return None
            if not module.startswith(("emulator.", "nodes.")):
                name = frame.f_code.co_qualname.rpartition("<locals>.")[2]
            frame = frame.f_back
        row = self.machine.node[0]
        return (
            frame and name and f"{name} of node {describe(self.ids[row], self.network.labels, row)}"
        )

    def take_requests(self, before: int) -> list[Request]:
        requests, taken = self.requests, []
        while requests and requests[0].time < before:
            taken.append(requests.popleft())
        self.machine.core.agenda.answers_at = self._due(requests[0]) if requests else NEVER
        return taken

    def _due(self, request: Request) -> int:
        return request.time + 2 * self.network.lookahead  # there and back

    def expect(self, request: Request, reading: Reading) -> None:
        answer = Range(*reading), request.other
        self._answer_at(self._due(request), request.time, request.serial, request.asker, *answer)

    def _answer_at(self, due: int, asked: int, serial: int, node: Station, *answer: Any) -> None:
        timer = Alarm()
        timer._method, timer._arguments = self._answer, (asked, node, *answer)
        self.keep(timer, self.machine.order(loop.ADD_TIMER, node.row, due, serial, ANSWER))

    def _answer(self, asked: int, node: Station, message: Range | Sent, sender: int) -> None:
        """Hand the hardware's answer to the protocol that asked, unless that has died since."""
        row = (node._main or node).row  # type: ignore[attr-defined]
        if (top := self.protocols[row]) is None or self.restarts.get(row, 0) > asked:
            return
        if isinstance(message, Range):
            self.note(row, "range", to=sender, message=message)
        elif self.tracer.traced:
            self.note(row, "sent", to=message.to, tries=message.tries, outcome=message.outcome)
        protocol = node._protocols[node._stack_index] if node.is_layer else top
        self._stack_index(node).handlers[type(message)](protocol, message, Reception(sender))

    def _stack_index(self, node: Station) -> StackEntry:
        return (node._stack or self.stack).entries[node._stack_index]

    # What nodes ask

    @property
    def now(self) -> int:
        return int(self.machine.clock[0])

    def transmit(
        self, node: Any, to: int | None, message: Message, shape: TxOptions | None
    ) -> None:
        if settled := self.transmitter.send(node, self._stack_index(node), to, message, shape):
            now, serial = self.now, self._counted(loop.COUNT_TIMER, node)
            self._answer_at(now + self.network.lookahead, now, serial, *settled, node.id)

    def schedule(self, node: Any, delay: int, timer: Any) -> None:
        self.tracer.watch(node, timer)
        self.keep(timer, self._counted(loop.SET_TIMER, node, min(delay, FAR)))

    def keep(self, timer: Alarm, slot: int) -> None:
        timer._machine, timer._slot, self.machine.timers[slot] = self.machine, slot, timer

    def _counted(self, order: int, node: Station, delay: int = 0) -> int:
        if (answer := self.machine.order(order, node.row, delay)) == loop.STORM:
            raise ProtocolError(
                f"timer loop: this node set over {TIMERS_A_FRAME * self.network.storm_limit:,} "
                "timers or ranges within a simulated second. Does a timer renew itself with no "
                "delay? If not, raise --storm-limit"
            )
        return answer

    def locate(self, node: Any) -> tuple[float, float] | None:
        return self.machine.position(node.row) if node.is_anchor or node.specs.gps else None

    def move(self, node: Any, x: float, y: float, speed: float) -> int:
        self._counted(loop.COUNT_TIMER, node)
        arrival = self.motion.drive(node.row, x, y, speed)
        self.note(node.row, "move", x=x, y=y, arrival=arrival / SECOND)
        return arrival - self.now

    def move_by(self, node: Any, dx: float, dy: float, speed: float, serial: int) -> int:
        """It takes as long as the node expects, so the time gives nothing away."""
        self._counted(loop.COUNT_TIMER, node)
        length = math.hypot(dx, dy)
        if sigma := node.specs.odometry * length:
            dx += sigma * streams.normal(self.seed, "odometry x", node.id, serial)
            dy += sigma * streams.normal(self.seed, "odometry y", node.id, serial)
        move = self.motion.drive_by(node.row, dx, dy, length / speed)
        self.note(node.row, "move", x=move.x, y=move.y, arrival=move.end / SECOND)
        return move.end - self.now

    def measure_range(self, node: Any, to: int) -> None:
        if Range not in self._stack_index(node).handlers:
            raise ProtocolError("measure_range needs a handler for its answer: add @on(Range)")
        serial, now = self._counted(loop.COUNT_TIMER, node), self.now
        self.requests.append(Request(now, node, serial, to, *self.machine.sight(node.row, to, now)))
        self.machine.core.agenda.answers_at = self._due(self.requests[0])

    def doze(self, node: Any, asleep: bool) -> None:
        self.note(node.row, "sleep" if asleep else "wake")
        self.machine.order(loop.DOZE, node.row, asleep)

    def log(self, node: Any, text: str) -> None:
        self.logs.append((self.now, node.id, text))
        self.note(node.row, "log", text=text)

    def remark(self, node: Any, text: str) -> None:
        self.logbook.remark(text, 1)
        self.note(node.row, "note", text=text)

    def originate(self, node: Any, key: int) -> None:
        self.logbook.originated.extend((key, self.machine.clock[0]))
        if self.tracer.traced:
            self.note(node.row, "originate", stamp=stamp_of(key))

    def arrive(self, node: Any, key: int) -> None:
        self.logbook.arrivals.extend((key, self.machine.clock[0], node.id))
        if self.tracer.traced:
            self.note(node.row, "arrived", stamp=stamp_of(key))

    def joules_left(self, node: Any) -> float | None:
        self.machine.door(loop.READ_BATTERY, node.row)
        return None if (left := self.machine.numbers[0]) == math.inf else max(0.0, float(left))

    def spend(self, node: Any, joules: float) -> None:
        self.note(node.row, "spend", joules=joules)
        self.machine.numbers[0] = joules
        self.machine.order(loop.SPEND, node.row)

    def tune(self, node: Any, channel: int) -> None:
        self.note(node.row, "channel", channel=channel)
        self.machine.order(loop.TUNE, node.row, channel - CHANNELS[0])

    def is_clear(self, node: Any) -> bool:
        if (answer := self.machine.door(loop.ASSESS, node.row)) == loop.REFUSED:
            raise ProtocolError(DEAF)
        return bool(answer)

    def sense(self, node: Any, name: str, serial: int) -> float | None:
        node_type, here = (
            self.network.node_types[self.node_types[node.row]],
            self.machine.position(node.row),
        )
        value = self.senses.read(name, node_type, here, self.now, node.id, serial)
        self.note(node.row, "sense", name=name, value=value)
        return value
