"""The one entry point through which Python calls the compiled core, and its opcodes.

A call is `entry(OPCODE, node, ...)`. It returns a handle or a count, or else one of the negative
answers here and in `loop.py`. Nodes are given by their row, unless an opcode says otherwise.
"""

from emulator.engine.channel.components import Components
from emulator.engine.channel.frames import DATA
from emulator.engine.channel.propagation import NO_LINK
from emulator.engine.core import counters
from emulator.engine.core import scheduler as kinds
from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.objects import Arguments, integer, real
from emulator.engine.core.jit.structs import Struct, Table
from emulator.engine.loop import FULL, EventLoop
from emulator.engine.sync.lookahead import Lookahead

RUN = 0
NEXT_TIME = 1
PROMISE = 2
"""Also sets the scheduler's `next_time`."""

# Commands. They may answer FULL, and must then be repeated.
SEND = 10
"""node, to, bytes, hash of the payload or 0 for a ranging poll; then whether it wants a `Sent`"""
SEND_WITH_POWER = 11
"""As SEND; then its strength and its cost"""
SET_TIMER = 12
"""node, delay"""
COUNT_TIMER = 13
"""node. Returns a serial number."""
ADD_TIMER = 14
"""node, time, serial number, kind of event"""
SET_SCRIPT_ALARM = 15
"""node, time"""
SLEEP = 16
"""node, whether it sleeps"""
TUNE = 17
"""node, channel"""
SPEND = 18
"""node, joules"""
PLAN_LEG = 19
"""id, number, start, end, span, x, y, whether it has just been decided"""
SET_HARVEST = 20
"""node, watts, until when"""
MAC_CONTROL = 21
"""node, request, value: as the MAC defines them"""

# Questions about a time. What is not whole comes back in `Core.answers` or `Core.readings`.
ADVANCE = 30
"""0, time"""
LOCATE = 31
"""node, time"""
LINK_TO = 32
"""node, time, id, whether a link below the sensitivity will do. Returns that id's row, or -1."""
NEIGHBOURS = 33
"""node, time. Returns how many candidates the grid has found."""
READ_POSITIONS = 34
READ_ENERGY = 35
ADD_UP_ENERGY = 36
LABEL_COMPONENTS = 37

# Others
JOULES_LEFT = 40
CCA = 41
PURGE = 42
CLEAR_CAPTURES = 43

STORM = -20
TOO_LONG = -21
REFUSED = -22
WRONG_THREAD = -23


class Answers(Struct):
    x: float
    y: float
    z: float
    other_x: float
    other_y: float
    other_z: float
    path_loss: float
    joules: float
    frame_number: int
    """Of the last frame that was sent."""
    max_payload: int


class Core(EventLoop):
    lookahead: Lookahead
    components: Components
    closed: int
    """The run is over: nothing more is sent."""
    answers: Answers
    totals: Table[int]
    readings: Table[float]

    def dispatch(self, arguments: Arguments) -> int:
        opcode, node = integer(arguments, 0), integer(arguments, 1)
        if opcode == RUN:
            return self.run()
        if opcode <= PROMISE:
            time = min(self.next_time(), self.scheduler.ranges_due)
            return time if opcode == NEXT_TIME else self.lookahead.promise(time)
        if opcode >= JOULES_LEFT:
            return self._other(opcode, node)
        if opcode >= ADVANCE:
            return self._query(opcode, node, integer(arguments, 2), arguments)
        if opcode <= SET_TIMER and cpython.PyThread_get_thread_ident() != self.callbacks.thread:
            return WRONG_THREAD
        if self.is_full():
            return FULL
        if SEND <= opcode <= SEND_WITH_POWER:
            return self._send(node, arguments, opcode == SEND_WITH_POWER)
        if SET_TIMER <= opcode <= COUNT_TIMER:
            serial = self.timers.count_timer(node)
            if not serial or opcode == COUNT_TIMER:
                return serial or STORM
            time = self.scheduler.now + integer(arguments, 2)
            return self.timers.add(node, kinds.TIMER, time, serial)
        return self._command(opcode, node, arguments)

    def _send(self, node: int, arguments: Arguments, has_tx_power: bool) -> int:
        to, size = integer(arguments, 2), integer(arguments, 3)
        self.answers.max_payload = self.mac.max_payload_of(node)
        if size > self.answers.max_payload:
            return TOO_LONG
        if self.closed or self.energy.is_depleted(node):
            return REFUSED
        self.answers.frame_number = number = self.timers.count_frame(node)
        if not number:
            return STORM
        handle = self.medium.new_frame(node, DATA, to, size + self.mac.header_bytes, number)
        frame = self.medium.frame(handle)
        frame.payload_hash, frame.wants_status = integer(arguments, 4), integer(arguments, 5)
        if frame.payload_hash:
            self.counters.count(counters.SENT)
        frame.channel, frame.sf = self.nodes.channel(node), self.phy.sf_of(node)
        if has_tx_power:
            frame.has_tx_power = 1
            frame.strength, frame.cost = real(arguments, 6), real(arguments, 7)
        self.mac.send(handle)
        return handle

    def _command(self, opcode: int, node: int, arguments: Arguments) -> int:
        if opcode == ADD_TIMER:
            time, serial, kind = integer(arguments, 2), integer(arguments, 3), integer(arguments, 4)
            return self.timers.add(node, kind, time, serial)
        if opcode == MAC_CONTROL:
            return self.mac.control(node, integer(arguments, 2), integer(arguments, 3))
        if opcode == SET_SCRIPT_ALARM:
            self.scheduler.timer_queue.push(integer(arguments, 2), kinds.SCRIPTED_MOVE, node, 0, 0)
        elif opcode == SLEEP:
            self.nodes.set_asleep(node, integer(arguments, 2))
            self.phy.on_node_state(node)
        elif opcode == TUNE:
            self.nodes.set_channel(node, integer(arguments, 2))
            self.phy.on_node_state(node)
        elif opcode == SPEND:
            self.energy.spend(node, real(arguments, 2))
        elif opcode == SET_HARVEST:
            self.energy.set_harvest(node, real(arguments, 2))
            if integer(arguments, 3) < self.scheduler.duration:
                self.scheduler.timer_queue.push(integer(arguments, 3), kinds.HARVEST, node, 0, 0)
        elif opcode == PLAN_LEG:
            self._plan_leg(self.positions.row_of(node), arguments)
        return 0

    def _plan_leg(self, node: int, arguments: Arguments) -> None:
        number, start, end = integer(arguments, 2), integer(arguments, 3), integer(arguments, 4)
        span, x, y = real(arguments, 5), real(arguments, 6), real(arguments, 7)
        if node >= 0:
            self.positions.plan(node, number, start, end, span, x, y)
        if 0 <= node < self.positions.own and integer(arguments, 8):
            self.scheduler.timer_queue.push(start, kinds.LEG_START, node, number, 0)

    def _query(self, opcode: int, node: int, time: int, arguments: Arguments) -> int:
        positions, answers = self.positions, self.answers
        positions.advance(time)
        if opcode == LOCATE:
            answers.x, answers.y, answers.z = positions.at(node, time)
        elif opcode == LINK_TO:
            other = positions.row_of(integer(arguments, 3))
            return self._link_to(node, other, time, integer(arguments, 4) > 0)
        elif opcode == NEIGHBOURS:
            return self.medium.links.propagation.neighbours(node, time)
        elif opcode == READ_POSITIONS:
            positions.snapshot(time, self.readings)
        elif opcode == READ_ENERGY:
            self.energy.read(time, self.readings)
        elif opcode == ADD_UP_ENERGY:
            self.energy.add_up(time, self.totals)
        elif opcode == LABEL_COMPONENTS:
            self.components.label(time)
        return 0

    def _link_to(self, node: int, other: int, time: int, may_be_weak: bool) -> int:
        propagation, answers = self.medium.links.propagation, self.answers
        connects = propagation.connects(node, other, time)
        quality = propagation.quality(node, other, time)
        if not (connects or (may_be_weak and quality != NO_LINK)):
            return -1
        answers.x, answers.y, answers.z = self.positions.at(node, time)
        answers.other_x, answers.other_y, answers.other_z = self.positions.at(other, time)
        answers.path_loss = propagation.strength - quality
        return other

    def _other(self, opcode: int, node: int) -> int:
        if opcode == JOULES_LEFT:
            self.answers.joules = self.energy.joules_left(node)
        elif opcode == CCA:
            if self.nodes.unwilling(node):
                return REFUSED
            self.energy.channel_assessed(node)
            return int(self.mac.is_clear(node))
        elif opcode == PURGE:
            self.purge(self.scheduler.timer_queue)
        elif opcode == CLEAR_CAPTURES:
            self.sniffer.clear()
        return 0
