"""IEEE 802.15.4's unslotted CSMA/CA, and the same without listening first (ALOHA).

A radio takes one turnaround between deciding to send and sending. That is the look-ahead: a frame
is told to its hearers' hosts at the decision, with the time at which it will end or be cut off.
"""

from emulator.engine.core import ledger
from emulator.engine.core.agenda import FRAME_END, MAC
from emulator.engine.core.air import ACKNOWLEDGEMENT, DATA, EVERYONE, UNSENT, Frame
from emulator.engine.core.draws import Stream
from emulator.engine.core.instructions import address_in, prefetch
from emulator.engine.core.links import Link
from emulator.engine.core.mac import Mac
from emulator.engine.core.receipts import Receipts
from emulator.engine.core.reception import Reception
from emulator.engine.core.structs import Byte, Int32, Struct, Table
from emulator.models import ieee802154 as standard

MAX_QUEUED = 64
_ASSESSING, _SENDING, _AWAITING = range(3)


class Sender(Struct):
    head: Int32
    tail: Int32
    """The slots of its queue's ends. `head` is -1 if that is empty."""
    own: Int32
    """The slot of the frame that it is turning round for or sending, or -1."""
    tries: Int32
    queued: Byte
    backoffs: Byte
    step: Byte
    sending: Byte
    ticket: int
    """Names the one event that it waits for."""
    draws: int
    transmissions: int
    free_at: int


class Csma(Mac):
    reception: Reception
    backoffs: Stream
    listens: int
    retries: int
    senders: Table[Sender]
    receipts: Receipts

    def submit(self, slot: int) -> None:
        node = self.air.frame(slot).node
        sender = self.senders[node]
        if sender.queued >= MAX_QUEUED:
            self._give_up(slot, ledger.QUEUE_FULL, 0)
            self.air.release(slot)
            return
        sender.queued += 1
        if sender.head < 0:
            sender.head = sender.tail = slot
            self._start(node)
        else:
            self.air.frame(sender.tail).next = slot
            sender.tail = slot

    def expect(self, node: int) -> None:
        prefetch(address_in(self.senders, node))
        self.reception.expect(node)

    def resume(self, node: int) -> None:
        sender, now = self.senders[node], self.agenda.now
        frame = self.air.frame(sender.head)
        if sender.step == _SENDING:
            self._settle(frame, ledger.TRANSMIT, 1)
            self._next(node)
        elif sender.step == _AWAITING:
            if sender.tries <= self.retries:
                sender.tries, sender.backoffs = sender.tries + 1, 0
                self._back_off(node)
            else:
                self._give_up(sender.head, ledger.NO_ACK, sender.tries)
                self._next(node)
        elif not self.listens and now < sender.free_at:
            self._wait(node, _ASSESSING, sender.free_at - now)
        elif self.listens and not self.is_clear(node):
            sender.backoffs += 1
            if sender.backoffs <= standard.MAX_CSMA_BACKOFFS:
                self._back_off(node)
            else:
                self._give_up(sender.head, ledger.CHANNEL_BUSY, sender.tries - 1)
                self._next(node)
        else:
            if sender.tries > 1:
                self.ledger.count(ledger.RETRIES)
            takes = self._send(sender.head)
            if frame.to == EVERYONE:
                self._wait(node, _SENDING, takes)
            else:
                self._wait(node, _AWAITING, takes + standard.ACK_WAIT)

    def is_clear(self, node: int) -> bool:
        return not self.reception.is_busy(node, self.agenda.now - standard.CCA_DURATION)

    def is_void(self, node: int, ticket: int) -> bool:
        return ticket != self.senders[node].ticket

    def is_cramped(self) -> bool:
        return self.receipts.is_cramped()

    def make_room(self) -> None:
        if self.receipts.is_cramped():
            self.receipts.replace(self.receipts.all())

    def begin(self, slot: int) -> None:
        air, frame = self.air, self.air.frame(slot)
        if frame.kind == UNSENT:
            for index in range(frame.first, frame.first + frame.in_reach):
                node = air.link(index).to
                if node < len(self.senders) and self.power.channel(node) == frame.channel:
                    self.fate.miss(frame, node, self.power.deafness(node))
            air.release(slot)
            return
        self.reception.begin(slot, frame)
        self.agenda.soon.push(frame.end, FRAME_END, frame.tie, frame.serial, slot)
        if frame.node >= 0 and self.senders[frame.node].own == slot:
            self.senders[frame.node].sending = 1
            self._update(frame.node)

    def end(self, slot: int) -> None:
        air, frame, own = self.air, self.air.frame(slot), len(self.senders)
        if frame.node >= 0 and self.senders[frame.node].own == slot:
            self.senders[frame.node].own, self.senders[frame.node].sending = -1, 0
            self._update(frame.node)
        self.reception.end(slot, frame)
        for index in range(frame.first, frame.first + frame.in_reach):
            link = air.link(index)
            if link.to < own and self.reception.finish(slot, frame, link):
                if frame.to == EVERYONE:
                    self.fate.deliver(frame, link)
                else:
                    self._accept(frame, link)
        frame.count = frame.in_reach = 0
        air.release(slot)

    def switched(self, node: int) -> None:
        sender = self.senders[node]
        if self.power.deafness(node) == ledger.OFF:
            sender.ticket, sender.own, sender.sending = sender.ticket + 1, -1, 0
            while sender.head >= 0:
                self.ledger.note(
                    self.agenda.now, node, ledger.STOPPED, self.air.frame(sender.head).to
                )
                self._dequeue(sender)
        self._update(node)

    def _start(self, node: int) -> None:
        """With the frame at the head of the queue, if there is one."""
        sender = self.senders[node]
        sender.tries, sender.backoffs, sender.ticket = 1, 0, sender.ticket + 1
        self._update(node)
        if sender.head >= 0:
            self._back_off(node)

    def _back_off(self, node: int) -> None:
        sender, stream = self.senders[node], self.backoffs
        delay = max(0, sender.free_at - self.agenda.now)
        if self.listens or sender.tries > 1:
            sender.draws += 1
            stream.begin()
            for number in (self.air.frame(sender.head).sender, sender.draws):
                stream.add(number)
            exponent = min(standard.MIN_BE + sender.backoffs, standard.MAX_BE)
            periods = stream.key() & ((1 << exponent) - 1)
            delay += periods * standard.BACKOFF_PERIOD + standard.CCA_DURATION * self.listens
        self._wait(node, _ASSESSING, delay)

    def _wait(self, node: int, step: int, delay: int) -> None:
        sender = self.senders[node]
        sender.step, sender.ticket = step, sender.ticket + 1
        self.agenda.soon.push(self.agenda.now + delay, MAC, node, sender.ticket, 0)

    def _send(self, slot: int) -> int:
        """Returns the time until the frame would be whole."""
        frame, now = self.air.frame(slot), self.agenda.now
        node, begin = frame.node, now + standard.TURNAROUND
        sender, end = self.senders[node], begin + self.air_time(frame.size)
        sender.own, sender.free_at = slot, end + self._spacing(frame)
        sender.transmissions = frame.serial = sender.transmissions + 1
        self.reception.turn_round(node, end + standard.TURNAROUND)
        self._update(node)
        self.ledger.note(now, node, ledger.TRANSMIT if frame.kind == DATA else ledger.ACK, frame.to)
        stops = self.meter.commit(frame, begin, min(end, self.power.next_stop(node, end)))
        frame.end, frame.cut = max(begin, stops), stops < end
        if stops > begin:
            self.meter.bill_sender(frame, stops - begin)
            self.air.capture(slot, begin)
            self.air.reach_all(frame)
        self.air.emit(slot)
        return end - now

    def _accept(self, frame: Frame, link: Link) -> None:
        """A frame has come through to the one node that it is for."""
        air, node, sender = self.air, link.to, self.senders[link.to]
        if frame.kind == ACKNOWLEDGEMENT:
            waits = sender.head >= 0 and sender.step == _AWAITING
            if waits and air.frame(sender.head).number == frame.number:
                sender.free_at = self.agenda.now + self._spacing(air.frame(sender.head))
                self._settle(air.frame(sender.head), ledger.ACK, sender.tries)
                self._next(node)
            return
        reply = air.make(node, ACKNOWLEDGEMENT, frame.sender, standard.ACK_BYTES, frame.number, 0)
        air.frame(reply).channel = frame.channel
        self._send(reply)
        air.release(reply)
        if self.receipts.is_copy(frame.sender, frame.number, frame.to):  # the last reply was lost
            self.ledger.note(self.agenda.now, node, ledger.DUPLICATE, frame.sender)
        else:
            self.fate.deliver(frame, link)

    def _settle(self, frame: Frame, outcome: int, tries: int) -> None:
        if frame.watched:
            self.ledger.settle(frame.node, outcome, tries)

    def _give_up(self, slot: int, reason: int, tries: int) -> None:
        frame = self.air.frame(slot)
        self._settle(frame, reason, tries)
        self.ledger.note(self.agenda.now, frame.node, reason, frame.to)
        if frame.to == EVERYONE:
            frame.kind = UNSENT
            self.air.reach_all(frame)
            self.air.emit(slot)
        elif reason == ledger.QUEUE_FULL:
            self.ledger.count(ledger.UNICASTS_SETTLED)

    def _next(self, node: int) -> None:
        self._dequeue(self.senders[node])
        self._start(node)

    def _dequeue(self, sender: Sender) -> None:
        slot, frame = sender.head, self.air.frame(sender.head)
        if frame.to != EVERYONE:
            self.ledger.count(ledger.UNICASTS_SETTLED)
        sender.head, sender.queued = frame.next, sender.queued - 1
        self.air.release(slot)

    def _update(self, node: int) -> None:
        """While the radio is at work on a frame, it is on that frame's channel."""
        sender = self.senders[node]
        slot = sender.own if sender.own >= 0 else sender.head
        channel = self.air.frame(slot).channel if slot >= 0 else self.power.channel(node)
        self.reception.tune(node, channel)
        self.reception.update(node, slot >= 0, sender.sending > 0)

    def _spacing(self, frame: Frame) -> int:
        short = frame.size <= standard.MAX_SIFS_FRAME_BYTES
        return standard.SIFS if short else standard.LIFS
