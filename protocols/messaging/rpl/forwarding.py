"""Carrying packets up to a root: the queue, retries, duplicates and loop detection."""

from bisect import bisect_left

from nodes import Message, Reception, on
from nodes.hop_times import slow_hop_time
from protocols.messaging.rpl.downward import RplWithRouter
from protocols.messaging.rpl.messages import Command, DownPacket, Packet, Reading

_RECENT_AT_RELAY, _RECENT_AT_ROOT = 16, 256
"""How many packets are remembered, to detect a duplicate: in all, and for each origin."""
_OVERLOADED = "dropped packets from a full queue, as they came faster than this MAC sent them on"


class RplForwarding(RplWithRouter):
    def _start_forwarding(self) -> None:
        self.queue: list[Packet] = []
        self.number = 0
        """That of the node's own latest packet."""
        self.tries = 0
        """Transmissions so far of the first packet in the queue."""
        self.resting = False
        """Whether it is backing off after a failed transmission."""
        self.relayed: list[tuple[int, int, int]] = []
        self.delivered: dict[int, list[int]] = {}
        if not self.root and not self.node.is_layer:
            # It may have read in this period before it rebooted, so it waits for the next.
            rest = -self.node.now % self.params.period
            self.node.after(rest + self.node.rng.random() * self.params.period, self.read)

    def read(self) -> None:
        self.send_up(Reading(self.node.originate()))
        self.node.after(self.params.period, self.read)

    def send_up(self, message: Message) -> None:
        """Carry a message to the root's handler, where `reception.sender` is this node."""
        if self.root:
            self.node.after(0, self.pass_up, message, Reception(self.node.id))
        else:
            self._rpl_send_up(message)

    def _rpl_send_up(self, message: Message) -> None:
        # Numbers follow the clock, so that those after a reboot are not taken for duplicates.
        self.number = max(self.number + 1, int(abs(self.node.now) * 1e6))
        self.forward(Packet(self.node.id, self.number, 0, 0, False, message))

    def forward(self, packet: Packet) -> None:
        """Queue a packet for the parent: one of the node's own, or one from a child."""
        if packet.hops >= self.params.hop_limit:
            self.node.count("rpl_dropped_hop_limit")
        elif len(self.queue) >= self.params.queue:
            self.node.count("rpl_dropped_queue")
            if self.dodag.parent is not None:
                self.node.note(_OVERLOADED)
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

    def settle(self, tries: int, acked: bool) -> None:
        """The link layer has finished with the frame under way."""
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
                longest = max(0.1, 4 * slow_hop_time(self.node.specs))
                self.node.after(self.node.rng.uniform(0.01, longest), self.resume)
        if not (is_packet and acked and self.dodag.is_settled()):
            self.choose_parent()
        self.send_next()

    def resume(self) -> None:
        self.resting = False
        self.send_next()

    @on(Packet)
    def heard_packet(self, packet: Packet, reception: Reception) -> None:
        self.acknowledge(packet, reception)
        if not self.root and self.dodag.forget(reception.sender):  # a child must not be the parent
            self.choose_parent()
        if not self._rpl_children.is_fresh.get(reception.sender):
            self._rpl_children.hear(reception.sender)
        if self.root:
            if self.is_new(packet) and not (
                self._rpl_downward and self._rpl_downward.takes(packet)
            ):
                self.deliver(packet)
            return
        # A packet that comes round a loop has made more hops than a duplicate has.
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
        """The child has missed this node's broadcasts, so send it a unicast DIO as well."""
        self.trickle.reset()
        self.node.count("rpl_control")
        self.node.send(child, self._rpl_dio(self.dodag.rank))

    def is_new(self, packet: Packet | DownPacket) -> bool:
        """One that is older than all that the node remembers is taken for a duplicate."""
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
        if self._rpl_downward is not None and self.node.rng.random() < self.params.command_share:
            wait = self.node.rng.random() * self.params.period
            self.node.after(wait, self._rpl_command, reception.sender)

    def _rpl_command(self, to: int) -> None:
        self._rpl_send_down(to, Command(self.node.originate("command")))

    def _rpl_send_down(self, to: int, message: Message) -> None:
        assert self._rpl_downward is not None
        if to == self.node.id:
            self.node.after(0, self.pass_up, message, Reception(to))
        else:
            self.node.count("rpl_down_sent")
            self._rpl_downward.outbox.add(to, message)
