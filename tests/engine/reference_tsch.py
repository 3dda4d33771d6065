"""TSCH for the reference. Every node visits every slot, and counts its backoffs cell by cell."""

from dataclasses import dataclass, field

from reference import AUDIBLE, BEGIN, END, IN_RANGE, MAC, TURNAROUND, Frame, Node, Reference

from nodes import streams

SLOT, TX_OFFSET, RX_OFFSET, RX_WAIT = 10_000_000, 2_120_000, 1_020_000, 2_200_000
TX_ACK_DELAY, RX_ACK_DELAY, ACK_WAIT = 1_000_000, 800_000, 400_000
WAKE_TIME, UNSENT_DELAY, SECOND, UNKNOWN = 192_000, 1_736_000, 10**9, 255


@dataclass
class Slotted(Node):
    joined: bool = False
    step: str | None = None
    check: str | None = None
    """`starting`, `open` or None."""
    channel: int = 0
    listens_on: int = 0
    asn: int = 0
    clock: tuple = ()
    """The start and the number of a slot, and by how much each is too long."""
    baseline: tuple = ()
    source: int | None = None
    metric: int = UNKNOWN
    has_beacon: bool = False
    corrected_at: int = 0
    keepalive_at: float = 0
    links: dict = field(default_factory=dict)
    """For each neighbour: tries, the exponent, and the shared cells to skip."""
    timers: dict = field(default_factory=dict)
    sending: tuple = ()


@dataclass(eq=False)
class SlotFrame(Frame):
    channel: int = 0
    asn: int = 0
    metric: int = 0
    correction: int = 0
    is_beacon: bool = False


class TschReference(Reference):
    """`case.cells` has each node's, as (use, length, slot, offset, to, shared)."""

    node_kind = Slotted

    def __init__(self, case):
        self.params = params = case.mac_params
        self.eb_period, self.keepalive, self.desync = (
            round(params[it] * 1e9) for it in ("eb_period", "keepalive", "desync")
        )
        drift = max(map(abs, case.drifts.values()), default=0)
        self.tolerance = 2 * SLOT * drift / (1 - drift)
        self.stays_in_step = params["joined"] and not drift
        self.joins = self.leaves = 0
        super().__init__(case)

    def timer(self, node, name, time, method, *arguments):
        """It replaces the one of that name."""
        token = node.timers[name] = object()
        kind = END if name == "check" else MAC + ("step", "slot", "beacon", "sync").index(name) / 9
        self.at(time, kind, lambda: node.timers.get(name) is token and method(node, *arguments))

    def draw(self, node):
        node.draws += 1
        return streams.key(self.case.seed, "tsch", node.id, node.draws) % 2**62

    # The radio

    def deafness(self, node):
        is_awake = not node.joined or node.step == "listening"
        return super().deafness(node) or (None if is_awake else "asleep")

    def is_needed(self, node):
        return bool(node.own or node.step == "awaiting")

    def is_radio_asleep(self, node):
        return bool(self.deafness(node)) and not self.is_needed(node)

    def state_of(self, node):
        state = super().state_of(node)
        return "idle" if state == "sleep" and node.check and not node.asleep else state

    def act(self, node, verb, arguments):
        changes = verb in ("sleep", "wake") and node.asleep != (verb == "sleep")
        if changes and node.joined and node.step != "listening":
            node.slept = []  # a start is taken only from sleep of the same kind
        super().act(node, verb, arguments)

    def stretches(self, node, since, but):
        everything, self.frames = self.frames, [f for f in self.frames if f.channel == but.channel]
        found, self.frames = list(super().stretches(node, since, but)), everything
        return found

    # Joining and leaving

    def own_skew(self, node):
        return SLOT / (1 + self.case.drifts.get(node.id, 0)) - SLOT

    def start_of(self, node, asn):
        start, number, skew = node.clock
        return start + (asn - number) * SLOT + int((asn - number) * skew)

    def boot(self, node):
        node.clock, node.asn = (0, 0, self.own_skew(node)), 0
        node.metric = UNKNOWN if node.id else 0
        while self.start_of(node, node.asn + 1) <= self.now:
            node.asn += 1
        if not node.id or self.stays_in_step or (self.params["joined"] and not self.now):
            self.be_in_step(node)
            if not (node.id or self.stays_in_step):
                self.plan_beacon(node, min(self.eb_period, SECOND))

    def be_in_step(self, node):
        node.joined, node.corrected_at, node.baseline = True, self.now, node.clock[:2]
        if node.id and not self.stays_in_step:
            self.plan_keepalive(node, self.keepalive)
        self.plan_slot(node)

    def plan_beacon(self, node, within):
        if within:
            self.timer(node, "beacon", self.now + self.draw(node) % within, self.beacon_is_due)

    def beacon_is_due(self, node):
        node.has_beacon = True
        wait = self.eb_period - self.draw(node) % (self.eb_period // 4)
        self.timer(node, "beacon", self.now + wait, self.beacon_is_due)

    def plan_keepalive(self, node, wait):
        wait = min(wait, max(self.keepalive, self.desync // 2))
        node.keepalive_at = self.now + wait - self.draw(node) % (wait // 10) if wait else 2**70
        self.timer(node, "sync", min(node.keepalive_at, node.corrected_at + self.desync), self.sync)

    def sync(self, node):
        if self.now < node.corrected_at + self.desync:
            self.plan_keepalive(node, self.keepalive)
            if node.source is not None and all(it.to != node.source for it in node.queue):
                node.queue.append(Frame(node.id, node.source, None, 11))
        elif node.step:
            self.timer(node, "sync", self.now + SLOT // 10, self.sync)
        else:
            self.leave(node)

    def reset(self, node):
        node.joined = node.has_beacon = False
        node.step = node.check = node.source = None
        node.links, node.timers, node.metric = {}, {}, UNKNOWN

    def leave(self, node):
        self.leaves += 1
        for frame in node.queue:
            if frame.tag is not None:
                self.note(node, "not-joined", frame.to)
        node.queue.clear()
        self.reset(node)

    def stop(self, node):
        node.queue = [frame for frame in node.queue if frame.tag is not None]
        super().stop(node)
        self.reset(node)

    def heard(self, node, frame, error):
        if not node.id or self.stays_in_step:
            return
        if node.source is None and frame.metric < UNKNOWN - 1:
            node.source = frame.sender
        if frame.sender != node.source:
            return
        if frame.metric == UNKNOWN - 1 or (frame.is_beacon and frame.asn != node.asn):
            self.leave(node)
            return
        if frame.metric != UNKNOWN:
            if node.metric == UNKNOWN:
                self.plan_beacon(node, min(self.eb_period, SECOND))
            node.metric = frame.metric + 1
        start, skew = self.start_of(node, node.asn) + error, node.clock[2]
        if (slots := node.asn - node.baseline[1]) >= 1000:
            measured, own = (start - node.baseline[0] - slots * SLOT) / slots, self.own_skew(node)
            skew = min(max(measured, own - self.tolerance), own + self.tolerance)
        node.clock, node.corrected_at = (start, node.asn, skew), self.now
        self.plan_keepalive(node, self.keepalive)
        self.plan_slot(node)

    # Slots

    def plan_slot(self, node):
        self.timer(node, "slot", self.start_of(node, node.asn + 1), self.start_slot)

    def cells_for(self, node, to):
        """Those of this slot, each with the priority of its slotframe."""
        cells = self.case.cells[node.id]
        lengths = list(dict.fromkeys(cell[1] for cell in cells))
        if to == "listen":
            fitting = [cell for cell in cells if cell[0] == "listen"]
        else:
            own = [it for it in cells if (it[0], it[4]) in (("send", to), (to, None))]
            fitting = own or [cell for cell in cells if (cell[0], cell[4]) == ("send", None)]
        now = [(lengths.index(it[1]), it) for it in fitting if node.asn % it[1] == it[2]]
        return sorted(now, key=lambda pair: pair[0])

    def link(self, node, to):
        return node.links.setdefault(to, [0, self.params["min_be"], 0])

    def start_slot(self, node):
        node.asn += 1
        self.plan_slot(node)
        waiting = [("beacon", None)] * node.has_beacon + [(it.to, it) for it in node.queue]
        offers = [
            (priority, to not in ("beacon", None), place, cell, frame)
            for place, (to, frame) in enumerate(waiting)
            for priority, cell in self.cells_for(node, to)
            if not (cell[5] and self.link(node, to)[2])
        ]
        if any(it[5] and node.asn % it[1] == it[2] for it in self.case.cells[node.id]):
            for link in node.links.values():
                link[2] -= link[2] > 0
        if offers:
            *_, cell, frame = min(offers, key=lambda offer: offer[:3])
            node.step, node.sending = "sending", (frame, cell[5], self.hop(node, cell))
            self.timer(node, "step", self.now + TX_OFFSET - TURNAROUND, self.send)
        elif listening := self.cells_for(node, "listen"):
            node.listens_on = self.hop(node, listening[0][1])
            self.timer(node, "check", self.now + RX_OFFSET - WAKE_TIME, self.set_check, "starting")

    def hop(self, node, cell):
        channels = self.params["channels"]
        return channels[(node.asn + cell[3]) % len(channels)]

    def set_check(self, node, phase):
        node.check = phase
        if phase == "starting":
            self.timer(node, "check", self.now + WAKE_TIME, self.set_check, "open")
        elif phase == "open":
            self.timer(node, "step", self.now + RX_WAIT, self.set_check, None)

    # Sending

    def submit(self, node, frame):
        self.meant += frame.to is not None
        if not node.joined:
            self.give_up(node, frame, "not-joined")
        elif sum(it.to == frame.to for it in node.queue) == self.params["queue"]:
            self.give_up(node, frame, "queue-full")
        else:
            node.queue.append(frame)

    def give_up(self, node, frame, reason):
        self.note(node, reason, frame.to)
        if frame.to is None:
            self.at(self.now + UNSENT_DELAY, BEGIN, self.count_hearers, self.powers(node))

    def count_hearers(self, powers):
        for id, power in powers.items():
            node = self.nodes[id]
            self.meant += power >= AUDIBLE and not node.holds
            self.in_range["missed"] += power >= IN_RANGE and not (node.holds or node.asleep)

    def put_on_air(self, node, channel, *frame, **more):
        node.channel = channel
        self.start_radio(node)  # before the battery is asked how long it will last
        made = SlotFrame(node.id, *frame, channel=channel, asn=node.asn, metric=node.metric, **more)
        return self.transmit(node, made)

    def note(self, node, what, other, tag=None):
        is_beacon = what == "transmit" and node.own.is_beacon
        super().note(node, "beacon" if is_beacon else what, other, tag)

    def send(self, node):
        frame, _, channel = node.sending
        if frame is None:
            self.put_on_air(node, channel, None, None, 32, is_beacon=True)
            node.has_beacon, node.step = False, None
            return
        whole_at = self.put_on_air(node, channel, frame.to, frame.tag, frame.size)
        if frame.to is None:
            self.timer(node, "step", whole_at, self.finish)
        else:
            self.link(node, frame.to)[0] += 1
            self.timer(node, "step", whole_at + RX_ACK_DELAY, self.await_ack)

    def await_ack(self, node):
        node.step = "awaiting"
        self.timer(node, "step", self.now + ACK_WAIT, self.time_out)

    def time_out(self, node):
        if node.lock:
            self.timer(node, "step", node.lock.end, self.time_out)
            return
        step, node.step = node.step, None
        if step == "awaiting":
            frame, is_shared, _ = node.sending
            link = self.link(node, frame.to)
            if is_shared:
                link[1] = min(link[1] + 1, self.params["max_be"])
                link[2] = self.draw(node) % 2 ** link[1]
            if link[0] > self.case.retries:
                link[0] = 0
                node.queue.remove(frame)
                if frame.tag is not None:
                    self.give_up(node, frame, "no-ack")

    def finish(self, node):
        node.queue.remove(node.sending[0])
        node.links.pop(node.sending[0].to, None)
        node.step = node.timers["step"] = None

    # Receiving

    def begin(self, frame):
        self.frames = [it for it in self.frames if it.end > self.now - SLOT] + [frame]
        for id, power in frame.powers.items():
            if power < AUDIBLE:
                continue
            node, channels = self.nodes[id], self.params["channels"]
            if not (node.joined or node.lock or node.own):
                draw = streams.key(self.case.seed, "tsch", id, node.draws, self.now // SECOND)
                node.channel = channels[draw % 2**62 % len(channels)]
            is_listening = node.check == "open" and not (node.asleep or node.holds)
            if is_listening and node.listens_on == frame.channel:
                node.step, node.check, node.channel = "listening", None, frame.channel
                self.timer(node, "step", frame.end, self.time_out)
            is_tuned = node.channel == frame.channel
            if reason := self.lock_on(node, frame, power) if is_tuned else "other-channel":
                self.miss(node, frame, self.deafness(node) or reason)

    def miss(self, node, frame, reason):
        if frame.is_beacon:
            return
        if frame.to is None and reason != "off":
            self.meant += 1
            is_meant = not node.asleep or reason not in ("asleep", "other-channel")
            self.in_range["missed"] += is_meant and frame.powers[node.id] >= IN_RANGE
        if frame.to in (None, node.id):
            self.note(node, "ack-lost" if frame.is_ack else reason, frame.sender)

    def errors(self, node, frame):
        return super().errors(node, frame) if frame.to in (None, node.id) else None

    def accept(self, node, frame):
        if not node.joined:
            self.accept_while_scanning(node, frame)
        elif frame.is_ack:
            sent = node.sending[0] if node.step == "awaiting" else None
            if sent and (sent.to, sent.tag) == (frame.sender, frame.tag):
                self.finish(node)
                self.heard(node, frame, frame.correction * 1000)
        else:
            error = frame.begin - TX_OFFSET - self.start_of(node, node.asn)
            node.step = node.timers["step"] = None
            if frame.to is not None:
                node.step, due = "acking", self.now + TX_ACK_DELAY - TURNAROUND
                self.timer(node, "step", due, self.acknowledge, frame, (500 - error) // 1000)
            self.heard(node, frame, error)
            if (node.id, frame.tag) in self.delivered:
                self.note(node, "duplicate", frame.sender)
            elif frame.tag is not None:
                self.delivered.add((node.id, frame.tag))
                self.deliver(node, frame)

    def accept_while_scanning(self, node, frame):
        if not frame.is_beacon:
            self.miss(node, frame, "scanning")
        elif frame.metric < UNKNOWN - 1:
            node.clock = frame.begin - TX_OFFSET, frame.asn, self.own_skew(node)
            node.asn, node.source, node.metric = frame.asn, frame.sender, frame.metric + 1
            self.joins += 1
            self.be_in_step(node)
            self.plan_beacon(node, self.eb_period)

    def acknowledge(self, node, frame, correction):
        node.step = None
        self.put_on_air(
            node, frame.channel, frame.sender, frame.tag, 9, True, correction=correction
        )
