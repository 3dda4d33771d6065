"""A host's nodes: calls their handlers, and takes their requests to the core."""

import dataclasses
import time as wall
from collections import deque
from types import FrameType
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from emulator.engine.assembly import stops_of
from emulator.engine.core import loop
from emulator.engine.core.agenda import ANSWER, FAR, NEVER
from emulator.engine.core.air import EVERYONE
from emulator.engine.core.timers import TIMERS_A_FRAME
from emulator.engine.machine import Machine
from emulator.engine.motion import Motion
from emulator.engine.orders import Estimate, Reading, Switch
from emulator.engine.partition import Region
from emulator.engine.station import Alarm, Station, TracedStation
from emulator.engine.tracing import Tracer
from emulator.world.ieee802154 import MOST_PAYLOAD_BYTES
from emulator.world.network import describe
from emulator.world.shipping import Sources
from nodes.codec import Codec
from nodes.message import Message, ProtocolError, Range, Reception
from nodes.node import SECOND
from nodes.protocol import Handler, blanks_of, equip, handlers_of

_MOST_DECODED = 256


class Request(NamedTuple):
    """For a range."""

    time: int
    row: int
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
        code = network.code
        if network.own_modules and isinstance(code, Sources):
            code = dataclasses.replace(code, copy=region.index + 1)
        self.protocol = code.load()
        self.params = self.protocol.Params.model_validate(network.params)
        self.handlers = handlers_of(self.protocol)
        self.codec = Codec(self.handlers)
        self.tracer = Tracer(machine, self.ids, network.labels)
        self.note = self.tracer.note
        self.motion = Motion(
            machine,
            self.ids,
            network.positions,
            network.script,
            network.lookahead,
            self.specs.speed,
        )
        traced = self.tracer.traced or [False] * len(own)
        facts = zip(traced, self.ids, network.anchors.tolist(), strict=True)
        self.stations = [
            (TracedStation if watched else Station)(self, id, is_anchor, row)
            for row, (watched, id, is_anchor) in enumerate(facts)
        ]
        for strike in network.strikes:
            if strike.drifts is not None:
                for row in strike.struck_at(network.positions).nonzero()[0].tolist():
                    self.stations[row]._second = SECOND / (1 + float(strike.drifts[row]))
        self.protocols: list[Any] = [None] * len(own)
        """None for a node that is off."""
        self.restarts: dict[int, int] = {}
        """When a node last came on, if not at the start."""
        self.estimates: dict[int, Estimate] = {}
        """By row: those that have changed since the last tally."""
        self.requests: deque[Request] = deque()
        self.logs: list[tuple[int, int, str]] = []
        self.switches: list[Switch] = []
        self._blanks = blanks_of(self.protocol, len(own))
        self._decoded: dict[bytes, tuple[Handler, Any]] = {}
        machine.connect(self.protocols, self._decode, self._decoded)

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
            blank = self.protocols[row] = next(self._blanks)
            equip(blank, self.stations[row], self.params).start()
        elif answer == loop.STOPPED:
            fault = self.machine.core.cause
            cause = "battery" if fault == loop.BATTERY_EMPTY else stops_of(self.network)[fault].kind
            self.protocols[row] = None
            self.motion.halt(row)
            self.switches.append((now, self.ids[row], cause))
            self.note(row, "stop", reason=cause)
        elif answer == loop.SCRIPT_DUE:
            self.motion.follow_script(row)
        else:
            self.tracer.catch_up()
            self.machine.make_room()

    def _decode(self, payload: bytes) -> tuple[Handler, Any]:
        """A handler, and what to call it with. Messages often repeat, so the latest are kept."""
        (message, shareable), decode = self.codec.decode(payload), self.codec.decode
        handler = self.tracer.watching(self.handlers.get(type(message), _ignore))
        if not shareable:
            return (lambda own, data, how: handler(own, decode(data)[0], how)), payload
        if len(self._decoded) >= _MOST_DECODED:
            self._decoded.clear()
        self._decoded[payload] = handler, message
        return handler, message

    def end(self) -> None:
        for row, protocol in enumerate(self.protocols):
            if protocol is not None:
                self.machine.node[0] = row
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
        timer, row = Alarm(), request.row
        timer._method = self._answer_range
        timer._arguments = self.stations[row], Range(*reading), Reception(request.other)
        due = self._due(request)
        self.keep(timer, self.machine.order(loop.ADD_TIMER, row, due, request.serial, ANSWER))

    def _answer_range(self, node: Station, message: Range, reception: Reception) -> None:
        protocol, asked = self.protocols[node.row], self.now - 2 * self.network.lookahead
        if protocol is not None and self.restarts.get(node.row, 0) <= asked:
            self.note(node.row, "range", to=reception.sender, message=message)
            self.handlers[Range](protocol, message, reception)

    # What nodes ask

    @property
    def now(self) -> int:
        return int(self.machine.clock[0])

    def transmit(self, node: Any, to: int | None, message: Message) -> None:
        payload, addressee = self.codec.encode(message), EVERYONE if to is None else to
        size, mark = len(payload), xxh3_64_intdigest(payload)
        self.tracer.catch_up()
        if (slot := self.machine.order(loop.SEND, node.row, addressee, size, mark)) < 0:
            self.refuse(slot, size)
        else:
            self.machine.payloads[slot] = payload
            self.tracer.note_cause(node.row, "send", to=to, message=message, bytes=size)

    def refuse(self, answer: int, size: int = 0) -> None:
        """Say why a frame cannot be sent. A node whose battery is empty is simply gone."""
        if answer == loop.TOO_LONG:
            raise ProtocolError(
                f"this message takes {size} bytes, and an IEEE 802.15.4 frame holds "
                f"{MOST_PAYLOAD_BYTES}: split it, or use --mac ideal"
            )
        if answer == loop.STORM:
            raise ProtocolError(
                f"message storm: this node sent over {self.network.storm_limit:,} frames within a "
                "simulated second. Does a handler answer every message with another? If not, "
                "raise --storm-limit"
            )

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
        return self.machine.position(node.row) if node.is_anchor or self.network.gps else None

    def move(self, node: Any, x: float, y: float, speed: float) -> int:
        self._counted(loop.COUNT_TIMER, node)
        arrival = self.motion.drive(node.row, x, y, speed)
        self.note(node.row, "move", x=x, y=y, arrival=arrival / SECOND)
        return arrival - self.now

    def measure_range(self, node: Any, to: int) -> None:
        if Range not in self.handlers:
            raise ProtocolError("measure_range needs a handler for its answer: add @on(Range)")
        serial, now = self._counted(loop.COUNT_TIMER, node), self.now
        self.requests.append(
            Request(now, node.row, serial, to, *self.machine.sight(node.row, to, now))
        )
        self.machine.core.agenda.answers_at = self._due(self.requests[0])

    def doze(self, node: Any, asleep: bool) -> None:
        self.note(node.row, "sleep" if asleep else "wake")
        self.machine.order(loop.DOZE, node.row, asleep)

    def log(self, node: Any, text: str) -> None:
        self.logs.append((self.now, node.id, text))
        self.note(node.row, "log", text=text)


def _ignore(protocol: Any, message: None, reception: Reception) -> None:
    pass
