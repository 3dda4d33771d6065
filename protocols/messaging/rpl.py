"""Upward routes of RPL, the routing protocol for low-power and lossy networks (RFC 6550)."""

from bisect import bisect_left
from typing import Literal

from nodes import Message, Parameters, Protocol, Reception, Sent, Specs, Timer, Timing, on, param
from protocols.messaging.dodag import HOP, INFINITE_RANK, Dodag
from protocols.messaging.sinks import NO_ROUTE, is_sink
from protocols.messaging.trickle import Trickle

_RECENT_AT_RELAY, _RECENT_AT_ROOT = 16, 256
"""How many packets are remembered, to know a copy: in all, and for each origin."""


class Dio(Message):
    """A DODAG information object. An infinite rank poisons the routes through its sender."""

    rank: int


class Dis(Message):
    """A DODAG information solicitation."""


class Probe(Message):
    """Sent only to measure a link."""


class Packet(Message):
    origin: int
    number: int
    hops: int
    sender_rank: int
    rank_error: bool
    content: Message


class Receipt(Message):
    """Stands in for the acknowledgement, on a MAC that has none."""


class Reading(Message):
    stamp: int


class Rpl(Protocol):
    """Nodes keep up routes to a root by RPL, and send it a reading once a period."""

    class Params(Parameters):
        sink: int = param(0, "The root, if there is no group named sink", ge=0)
        period: float = param(10.0, "Seconds between a node's readings", ge=0.01)
        objective: Literal["mrhof", "of0"] = param("mrhof", "Least ETX, or fewest hops")
        hysteresis: float = param(1.5, "MRHOF: the ETX that a new parent must save", ge=0)
        max_increase: float = param(16.0, "ETX that a rank may rise before a node detaches", ge=0)
        interval_min: float = param(0.25, "Trickle: the shortest interval, in seconds", ge=0.001)
        doublings: int = param(12, "Trickle: how often the interval doubles", ge=0, le=30)
        redundancy: int = param(10, "Trickle: DIOs heard that silence a node; 0 for never", ge=0)
        tries: int = param(32, "Transmissions after which a node gives a packet up", ge=1)
        queue: int = param(16, "Packets that a node can hold", ge=1)
        hop_limit: int = param(255, "Hops after which a packet is dropped", ge=1)

    params: Params

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        return Timing(cycle_seconds=params.period, duration=6 * params.period)

    def is_root(self) -> bool:
        return is_sink(self.node, self.params.sink)

    def start(self) -> None:
        node, params = self.node, self.params
        self.root = self.joined = self.is_root()
        self.dodag = Dodag(
            params.objective == "mrhof", params.hysteresis * HOP, params.max_increase * HOP
        )
        self.trickle = Trickle(
            node, self.advertise, params.interval_min, params.doublings, params.redundancy
        )
        self.soliciting = Trickle(node, self.solicit, 16 * params.interval_min, 4)
        self.deaf_until = 0.0
        self.queue: list[Packet] = []
        self.number = self.tries = 0
        self.under_way: tuple[int, bool] | None = None  # to whom, and whether it is a packet
        self.timeout: Timer | None = None
        self.probing = self.resting = False
        self.relayed: list[tuple[int, int, int]] = []
        self.delivered: dict[int, list[int]] = {}
        node.report(parent=None, rank=HOP if self.root else None)
        if self.root:
            self.dodag.rank = HOP
            self.trickle.reset()
            return
        self.soliciting.reset()
        if not node.is_layer:
            node.after(node.rng.random() * params.period, self.read)

    def at_end(self) -> None:
        if self.dodag.parent is not None:
            self.node.report(rank=self.dodag.rank)
        if not self.joined:
            self.node.note(NO_ROUTE)

    # Building and repairing the graph

    def advertise(self) -> None:
        if not self.dodag.is_tentative():
            self.node.count("rpl_control")
            self.node.broadcast(Dio(self.dodag.advertise()))

    def solicit(self) -> None:
        self.node.count("rpl_control")
        self.node.broadcast(Dis())

    @on(Dis)
    def solicited(self, message: Dis, reception: Reception) -> None:
        if self.dodag.rank != INFINITE_RANK:
            self.trickle.reset()

    @on(Dio)
    def heard_rank(self, message: Dio, reception: Reception) -> None:
        if self.root or (now := self.node.now) < self.deaf_until:
            return
        if self.dodag.hear(reception.sender, message.rank, now):
            self.choose_parent()
            self.send_next()
        elif message.rank < self.dodag.rank:
            self.trickle.hear_consistent()

    def choose_parent(self) -> None:
        dodag, before = self.dodag, self.dodag.parent
        dodag.choose()
        if dodag.parent is None:
            if before is not None:
                self.repair()
            return
        if dodag.parent != before:
            self.node.report(parent=dodag.parent, rank=dodag.rank)
            if self.joined:
                self.node.count("rpl_parent_changes")
            self.joined = True
            self.soliciting.stop()
        if abs(dodag.rank - dodag.advertised) >= 2 * HOP and not dodag.is_tentative():
            self.trickle.reset()
        if dodag.to_probe is not None and not self.probing:
            self.probing = True
            self.node.after(self.node.rng.uniform(0, 1) * self.params.interval_min, self.probe)

    def repair(self) -> None:
        """Poison the routes through this node, let that spread, and then ask for a new parent."""
        self.node.count("rpl_repairs")
        self.node.report(parent=None, rank=None)
        self.advertise()
        self.trickle.reset()
        self.soliciting.reset()
        self.deaf_until = self.node.now + 4 * self.params.interval_min

    def probe(self) -> None:
        self.probing = False
        if self.under_way is None and self.dodag.to_probe is not None:
            self.node.count("rpl_control")
            self.transmit(self.dodag.to_probe, Probe())
        else:
            self.choose_parent()

    # Carrying messages up

    def read(self) -> None:
        self.send_up(Reading(self.node.originate()))
        self.node.after(self.params.period, self.read)

    def send_up(self, message: Message) -> None:
        """Carry a message to the root's handler, where `reception.sender` is this node."""
        if self.root:
            self.node.after(0, self.pass_up, message, Reception(self.node.id))
            return
        # Numbers follow the clock, so that those after a reboot are not taken for copies.
        self.number = max(self.number + 1, int(self.node.now * 1e6))
        self.forward(Packet(self.node.id, self.number, 0, 0, False, message))

    def forward(self, packet: Packet) -> None:
        if packet.hops >= self.params.hop_limit:
            self.node.count("rpl_dropped_hop_limit")
        elif len(self.queue) >= self.params.queue:
            self.node.count("rpl_dropped_queue")
        else:
            self.queue.append(packet)
            self.send_next()

    def send_next(self) -> None:
        parent = self.dodag.parent
        if self.queue and parent is not None and self.under_way is None and not self.resting:
            p = self.queue[0]
            onward = Packet(
                p.origin, p.number, p.hops + 1, self.dodag.rank, p.rank_error, p.content
            )
            self.transmit(parent, onward)

    @on(Packet)
    def heard_packet(self, packet: Packet, reception: Reception) -> None:
        self.acknowledge(packet, reception)
        if self.root:
            if self.is_new(packet):
                self.deliver(packet)
            return
        if self.dodag.forget(reception.sender):  # a child must not be the parent
            self.choose_parent()
        # A packet that comes round a loop has made more hops than a copy has.
        if (key := (packet.origin, packet.number, packet.hops)) in self.relayed:
            return
        self.relayed.append(key)
        del self.relayed[:-_RECENT_AT_RELAY]
        if packet.sender_rank <= self.dodag.rank:
            self.correct(reception.sender)
            if self.dodag.parent is not None and not self.dodag.is_tentative():
                if packet.rank_error:
                    self.node.count("rpl_dropped_loop")
                    return
                packet = Packet(*key, packet.sender_rank, True, packet.content)
        self.forward(packet)

    def correct(self, child: int) -> None:
        """It has missed this node's broadcasts, so tell it in person as well."""
        self.trickle.reset()
        self.node.count("rpl_control")
        self.node.send(child, Dio(self.dodag.rank))

    def is_new(self, packet: Packet) -> bool:
        """One that is older than all that the root remembers is taken for a copy."""
        numbers = self.delivered.setdefault(packet.origin, [])
        place = bisect_left(numbers, packet.number)
        if packet.number in numbers[place : place + 1] or len(numbers) - place >= _RECENT_AT_ROOT:
            return False
        numbers.insert(place, packet.number)
        del numbers[:-_RECENT_AT_ROOT]
        return True

    def deliver(self, packet: Packet) -> None:
        self.node.observe("rpl_hops", packet.hops)
        self.pass_up(packet.content, Reception(packet.origin))

    @on(Reading)
    def heard_reading(self, message: Reading, reception: Reception) -> None:
        self.node.arrived(message.stamp)

    # One hop, of one frame at a time

    def transmit(self, to: int, message: Packet | Probe) -> None:
        self.under_way = to, isinstance(message, Packet)
        self.node.send(to, message)
        if not self.node.specs.acknowledged:
            self.timeout = self.node.after(3 * self.node.specs.radio_delay, self.settle, 1, False)

    @on(Probe)
    def acknowledge(self, message: Packet | Probe, reception: Reception) -> None:
        if not self.node.specs.acknowledged:
            self.node.send(reception.sender, Receipt())

    @on(Receipt)
    def heard_receipt(self, message: Receipt, reception: Reception) -> None:
        if self.timeout and self.under_way and self.under_way[0] == reception.sender:
            self.timeout.cancel()
            self.settle(1, True)

    @on(Sent)
    def sent(self, frame: Sent, reception: Reception) -> None:
        if self.node.specs.acknowledged and isinstance(frame.message, Packet | Probe):
            on_air = frame.outcome in ("acked", "no-ack")  # a busy channel is not the link's fault
            self.settle(frame.tries if on_air else 0, frame.outcome == "acked")

    def settle(self, tries: int, acked: bool) -> None:
        assert self.under_way is not None
        (to, is_packet), self.under_way = self.under_way, None
        if tries:
            self.dodag.record(to, tries, acked, self.node.now)
        if is_packet:
            self.tries += max(1, tries)
            if acked or self.tries >= self.params.tries:
                del self.queue[0]
                self.tries = 0
                if not acked:
                    self.node.count("rpl_dropped_tries")
            if not acked:  # whatever it collided with should pass first
                self.resting = True
                self.node.after(self.node.rng.uniform(0.01, 0.1), self.resume)
        if not (is_packet and acked and self.dodag.is_settled()):
            self.choose_parent()
        self.send_next()

    def resume(self) -> None:
        self.resting = False
        self.send_next()
