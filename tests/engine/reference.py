"""The world's rules once more, slowly: every node is tried, and every frame against every other.

It shares only the random draws with the emulator. Times are nanoseconds, and powers are multiples
of the noise.
"""

import functools
import heapq
import itertools
import math
from collections import Counter, deque
from dataclasses import dataclass, field

from xxhash import xxh3_64_intdigest

from nodes import streams

BYTE, TURNAROUND, BACKOFF, ASSESSMENT = 32_000, 192_000, 320_000, 128_000
PREAMBLE, ACK_WAIT, IDEAL_DELAY = 160_000, 864_000, 1_000_000
UNSENT_DELAY, WAKE_TIME = 928_000, 192_000
NOISE_DBM, RANGE, SPEED = -95.4, 40, 200
AUDIBLE, CAPTURE, LOUD = 10**-0.5, 10**0.3, 10**1.04
IN_RANGE = 10**0.04
END, BEGIN, FAULT, MAC, ACTION = range(5)


@dataclass
class Case:
    seed: int
    mac: str
    radio: str
    sinr: bool
    loss: float
    retries: int
    duration: int
    points: list
    actions: list
    """Time, node, verb and arguments."""
    faults: list
    """Kind, node, start and end."""
    links: dict
    shadows: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    """Each node's seeded number, which orders the frames of one instant."""
    battery: float = math.inf
    watts: dict = field(default_factory=dict)
    """In each state. With a battery, nodes must not move, and the MAC must not be the ideal one."""
    mac_params: dict = field(default_factory=dict)
    mains: tuple = ()
    drifts: dict = field(default_factory=dict)
    channel: int = 11
    """That of all nodes."""
    jammed: dict = field(default_factory=dict)
    """The channels of those jams that do not cover all."""
    k7: list = field(default_factory=list)
    """Time, sender, receiver, channel, RSSI and chance, in the order of time."""
    cells: list = field(default_factory=list)


@dataclass(eq=False)
class Frame:
    sender: int
    to: int | None
    tag: int
    size: int
    is_ack: bool = False
    serial: int = 0
    begin: int = 0
    end: int = 0
    cut: bool = False
    powers: dict = field(default_factory=dict)


@dataclass
class Node:
    id: int
    leg: tuple
    holds: int = 0
    asleep: bool = False
    queue: deque = field(default_factory=deque)
    process: object = None
    alarm: object = None
    awaits: int | None = None
    own: Frame | None = None
    lock: Frame | None = None
    locked_at: int = 0
    dozed_at: float = math.inf
    busy_until: float = -math.inf
    deaf_until: float = -math.inf
    free_at: int = 0
    serial: int = 0
    draws: int = 0
    booked: int = 0
    slept: list = field(default_factory=list)
    """The stretches of its present sleep."""
    spent: Counter = field(default_factory=Counter)


@functools.lru_cache(4096)
def log_bit_chance(ratio):
    terms = (
        (-1) ** k * math.comb(16, k) * math.exp(20 * ratio * (1 / k - 1)) for k in range(2, 17)
    )
    return math.log1p(-min(0.5, max(0, math.fsum(terms) / 30)))


def air_time(frame):
    return (6 + frame.size) * BYTE


def spacing(frame):
    return 192_000 if frame.size <= 18 else 640_000


class Reference:
    """`records` counts each (time, node, what, other end, tag); `nodes` have what they spent."""

    node_kind = Node

    def __init__(self, case):
        self.case, self.now, self.agenda, self.order = case, 0, [], itertools.count()
        self.nodes = [self.node_kind(id, (0, 0, at, at)) for id, at in enumerate(case.points)]
        self.delay = IDEAL_DELAY if case.mac == "ideal" else TURNAROUND
        self.frames, self.records, self.delivered, self.meant = [], Counter(), set(), 0
        self.in_range = Counter()
        for time, node, verb, *arguments in case.actions:
            self.at(time, ACTION, self.act, self.nodes[node], verb, arguments)
        for kind, node, start, end in case.faults:
            if kind != "jam":
                self.at(start, FAULT, self.stop, self.nodes[node])
            if kind == "reboot":
                self.at(end, FAULT, self.restart, self.nodes[node])
        self.at(case.duration, END, self.agenda.clear)
        for node in self.nodes:
            self.boot(node)
        while self.agenda:
            self.watch_batteries()
            time, *_, method, arguments = heapq.heappop(self.agenda)
            self.pass_time(time)
            method(*arguments)
            for node in self.nodes:
                if node.lock and (node.holds or self.is_radio_asleep(node)):
                    self.unlock(node, self.deafness(node))
                if node.holds or not self.is_radio_asleep(node):
                    self.start_radio(node)

    def at(self, time, kind, method, *arguments, frame=None):
        tie = frame and xxh3_64_intdigest(b"", frame.begin ^ self.case.keys[frame.sender])
        heapq.heappush(self.agenda, (time, kind, tie or 0, next(self.order), method, arguments))

    def note(self, node, what, other, tag=None):
        self.records[self.now, node.id, what, other, tag] += 1

    # Nodes

    def act(self, node, verb, arguments):
        if node.holds:
            return
        if verb == "send":
            to, tag, payload = arguments
            self.submit(node, Frame(node.id, to, tag, payload + 11))
        elif verb == "move":
            self.at(self.now + self.delay, END, self.set_off, node, arguments[0])
        else:
            node.asleep = verb == "sleep"
            if node.asleep and node.lock and not node.lock.is_ack:
                node.dozed_at = min(node.dozed_at, self.now + 0.5)  # after this instant's frames

    def stop(self, node):
        node.holds += 1
        if node.holds == 1:
            for frame in node.queue:
                self.note(node, "stopped", frame.to)
            node.queue.clear()
            node.process = node.alarm = node.awaits = node.own = None
            self.at(self.now + self.delay, END, self.set_off, node, None)

    def restart(self, node):
        node.holds, node.asleep = node.holds - 1, False
        if not node.holds:
            self.boot(node)

    def boot(self, node):
        pass

    def set_off(self, node, target):
        here = self.position(node, self.now)
        span = round(math.dist(here, target or here) / SPEED * 1e9)
        node.leg = self.now, span, here, target or here

    def position(self, node, time):
        start, span, origin, target = node.leg
        done = min(1, (time - start) / span) if span else 1
        return tuple(a + (b - a) * done for a, b in zip(origin, target, strict=True))

    def deafness(self, node):
        return "off" if node.holds else "asleep" if node.asleep else None

    def is_needed(self, node):
        return bool(node.queue or node.own)

    def is_radio_asleep(self, node):
        return node.asleep and not self.is_needed(node)

    def start_radio(self, node):
        since = self.now - (0 if node.holds or self.case.mac == "ideal" else WAKE_TIME)
        span = sum(max(0, end - max(start, since)) for start, end in node.slept)
        node.spent["sleep"] -= span
        node.spent["idle"] += span
        node.slept.clear()

    def channel_of(self, node):
        return self.case.channel

    def is_jammed(self, node, since):
        channel = self.channel_of(node)
        return any(
            (kind, id) == ("jam", node.id)
            and start <= self.now
            and since < end
            and channel in self.case.jammed.get((kind, id, start, end), [channel])
            for kind, id, start, end in self.case.faults
        )

    def state_of(self, node):
        if node.own and node.own.begin <= self.now:
            return "transmit"
        return "receive" if node.lock else "sleep" if self.is_radio_asleep(node) else "idle"

    def runs_out(self, node, *plan):
        """If it is in each of these states for so long, and in the last for good."""
        if self.case.battery == math.inf or node.id in self.case.mains:
            return math.inf
        watts, time = self.case.watts, self.now
        left = self.case.battery - sum(node.spent[it] * watts[it] for it in watts) / 1e9
        for state, span in plan:
            if left <= watts[state] * span / 1e9:
                return time + max(0, math.ceil(left / watts[state] * 1e9 - 1e-3))
            left, time = left - watts[state] * span / 1e9, time + span

    def watch_batteries(self):
        ends = [
            (self.runs_out(node, (self.state_of(node), math.inf)), node.id)
            for node in self.nodes
            if not node.holds
        ]
        time, id = min(ends, default=(math.inf, None))
        if (time, FAULT) < self.agenda[0][:2]:
            self.at(time, FAULT, self.stop, self.nodes[id])

    def pass_time(self, time):
        for node in self.nodes:
            if not node.holds:
                state = self.state_of(node)
                node.spent[state] += max(0, time - node.booked)
                if state == "sleep":
                    node.slept.append((self.now, time))
                if self.now < node.leg[0] + node.leg[1]:
                    ends = self.position(node, self.now), self.position(node, time)
                    node.spent["move"] += math.dist(*ends)
            node.booked = max(node.booked, time)
        self.now = time

    # Links

    def powers(self, sender):
        case, powers = self.case, {}
        faintest = 10 ** ((0.4 - (12 if case.sinr else 6)) / 10)
        for node in self.nodes:
            distance = math.dist(self.position(sender, self.now), self.position(node, self.now))
            if case.radio == "log-distance":
                shadow = case.shadows.get((sender.id, node.id), 0)
                dbm = -46.6777 - 30 * math.log10(max(1, distance)) + shadow
                power = 10 ** ((dbm - NOISE_DBM) / 10)
            elif case.radio == "k7":
                rssi, chance = self.measured(sender.id, node.id, self.channel_of(sender), self.now)
                power = 10 ** ((rssi + 135) / 10) if chance else 0
            else:
                listed = (sender.id, node.id) in case.links
                power = 2.0**50 * (listed if case.radio == "links" else distance <= RANGE)
            if node is not sender and power >= (AUDIBLE if case.mac == "ideal" else faintest):
                powers[node.id] = power
        return powers

    def measured(self, sender, receiver, channel, time):
        link = [sender, receiver, channel]
        rows = [(rssi, pdr) for at, *it, rssi, pdr in self.case.k7 if it == link and at <= time]
        return rows[-1] if rows else (0, 0)

    def mishap(self, node, frame, log_chance):
        chance = (1 - self.case.loss) * self.case.links.get((frame.sender, node.id), 1)
        if self.case.radio == "k7":
            sent_at = frame.begin - self.delay
            chance *= self.measured(frame.sender, node.id, self.channel_of(node), sent_at)[1]
        draw = streams.uniform(self.case.seed, "loss", frame.sender, frame.serial, node.id)
        if self.is_jammed(node, frame.begin):
            return "jammed"
        return "lost" if draw >= chance * math.exp(log_chance) else None

    def miss(self, node, frame, reason):
        self.meant += frame.to is None and reason != "off"
        if frame.to is None and reason not in ("off", "asleep"):
            self.in_range["missed"] += frame.powers[node.id] >= IN_RANGE
        if frame.to in (None, node.id):
            self.note(node, "ack-lost" if frame.is_ack else reason, frame.sender)

    def deliver(self, node, frame):
        self.meant += frame.to is None
        self.in_range["received"] += frame.to is None and frame.powers[node.id] >= IN_RANGE
        self.note(node, "receive", frame.sender, frame.tag)

    # The ideal MAC

    def submit(self, node, frame):
        self.meant += frame.to is not None
        if self.case.mac == "ideal":
            node.serial = frame.serial = node.serial + 1
            self.charge(node, "transmit", frame)
            frame.begin, powers = self.now + self.delay, self.powers(node)
            frame.powers = {id: each for id, each in powers.items() if frame.to in (None, id)}
            if frame.to is not None and not frame.powers:
                self.note(node, "out-of-range", frame.to)
            self.at(frame.begin, BEGIN, self.arrive, frame, frame=frame)
        elif len(node.queue) == 64:
            self.give_up(node, frame, "queue-full")
        else:
            node.queue.append(frame)
            if len(node.queue) == 1:
                node.process = self.work_off(node)
                self.resume(node, node.alarm, False)

    def charge(self, node, state, frame):
        node.spent[state] += air_time(frame)
        node.booked += air_time(frame)

    def arrive(self, frame):
        for id, power in frame.powers.items():
            node = self.nodes[id]
            if not (reason := self.deafness(node)):
                self.charge(node, "receive", frame)
                reason = self.mishap(node, frame, 8 * frame.size * log_bit_chance(power))
            self.miss(node, frame, reason) if reason else self.deliver(node, frame)

    # Sending by CSMA and ALOHA. The generators yield the time until which they wait.

    def resume(self, node, alarm, acknowledged):
        if alarm is node.alarm:
            node.alarm = object()
            try:
                until = node.process.send(acknowledged or None)
            except StopIteration:
                return
            self.at(until, MAC, self.resume, node, node.alarm, False)

    def work_off(self, node):
        while node.queue:
            message = node.queue[0]
            for attempt in range(1 + self.case.retries):
                if not (yield from self.get_channel(node, attempt)):
                    self.give_up(node, message, "channel-busy")
                    break
                whole_at = self.transmit(
                    node, Frame(node.id, message.to, message.tag, message.size)
                )
                if message.to is None:
                    yield whole_at
                    break
                node.awaits = message.tag
                acknowledged = yield whole_at + ACK_WAIT
                node.awaits = None
                if acknowledged:
                    node.free_at = self.now + spacing(message)
                    break
            else:
                self.give_up(node, message, "no-ack")
            node.queue.popleft()

    def get_channel(self, node, attempt):
        if self.case.mac == "aloha":
            yield max(self.now, node.free_at) + (self.backoff(node, 3) if attempt else 0)
            while self.now < node.free_at:
                yield node.free_at
            return True
        for exponent in (3, 4, 5, 5, 5):
            yield max(self.now, node.free_at) + self.backoff(node, exponent) + ASSESSMENT
            if not self.is_busy(node, self.now - ASSESSMENT):
                return True
        return False

    def backoff(self, node, exponent):
        node.draws += 1
        return streams.key(self.case.seed, "backoff", node.id, node.draws) % 2**exponent * BACKOFF

    def is_busy(self, node, since):
        if node.lock or max(node.busy_until, node.deaf_until) > since:
            return True
        if self.case.sinr:
            heard = any(power >= LOUD for _, _, power in self.stretches(node, since, None))
        else:
            heard = any(f.end > since and f.powers.get(node.id, 0) >= AUDIBLE for f in self.frames)
        return heard or self.is_jammed(node, since)

    def give_up(self, node, frame, reason):
        self.note(node, reason, frame.to)
        if frame.to is None:
            self.at(self.now + UNSENT_DELAY, BEGIN, self.count_hearers, self.powers(node))

    def count_hearers(self, powers):
        self.meant += sum(p >= AUDIBLE and not self.nodes[id].holds for id, p in powers.items())
        for id, power in powers.items():
            self.in_range["missed"] += power >= IN_RANGE and not self.deafness(self.nodes[id])

    def transmit(self, node, frame):
        node.serial = frame.serial = node.serial + 1
        frame.begin = self.now + TURNAROUND
        whole_at = frame.begin + air_time(frame)
        stops = [
            start
            for kind, id, start, _ in self.case.faults
            if kind != "jam" and id == node.id and start >= self.now
        ]
        stops.append(self.runs_out(node, ("idle", TURNAROUND), ("transmit", math.inf)))
        frame.end, frame.powers = min([whole_at, *stops]), self.powers(node)
        frame.cut = frame.end < whole_at
        node.own, node.deaf_until = frame, whole_at + TURNAROUND
        node.free_at = whole_at + spacing(frame)
        if node.lock:
            self.unlock(node, "half-duplex")
        self.note(node, "ack" if frame.is_ack else "transmit", frame.to)
        if frame.end > frame.begin:
            self.at(frame.begin, BEGIN, self.begin, frame, frame=frame)
            self.at(frame.end, END, self.end, frame, frame=frame)
        return whole_at

    # Receiving by CSMA and ALOHA

    def stretches(self, node, since, but):
        """From then until now: each start, end, and the power of all frames but one."""
        frames = [f for f in self.frames if f is not but and f.end > since and node.id in f.powers]
        edges = {time for f in frames for time in (f.begin, f.end) if since < time <= self.now}
        for start, end in itertools.pairwise([since, *sorted(edges), self.now]):
            yield start, end, sum(f.powers[node.id] for f in frames if f.begin <= start < f.end)

    def begin(self, frame):
        self.frames = [it for it in self.frames if it.end > self.now - 10_000_000] + [frame]
        for id, power in frame.powers.items():
            if power >= AUDIBLE and (reason := self.lock_on(self.nodes[id], frame, power)):
                self.miss(self.nodes[id], frame, self.deafness(self.nodes[id]) or reason)

    def lock_on(self, node, frame, power):
        if node.holds or self.is_radio_asleep(node):
            return self.deafness(node)
        if self.now < node.deaf_until:
            return "half-duplex"
        [(_, _, others)] = self.stretches(node, self.now, frame)
        if self.case.sinr and power < AUDIBLE * (1 + others):
            return "collision"
        if node.lock:
            patience = 0 if self.case.sinr else PREAMBLE
            if power <= node.lock.powers[node.id] or self.now > node.locked_at + patience:
                return "collision"
            self.unlock(node, "collision")
        else:
            node.locked_at = self.now
        node.lock = frame
        node.dozed_at = self.now if self.deafness(node) and not frame.is_ack else math.inf
        return None

    def spoiler(self, node):
        """What first spoiled the frame that the node follows."""
        frame, drowned_at = node.lock, math.inf
        for start, _, others in () if self.case.sinr else self.stretches(node, frame.begin, frame):
            if frame.powers[node.id] < CAPTURE * others:
                drowned_at = min(drowned_at, start)
        if drowned_at < node.dozed_at:
            return "collision"
        return "asleep" if node.dozed_at < math.inf else None

    def unlock(self, node, reason):
        if reason:
            self.miss(node, node.lock, self.spoiler(node) or reason)
        node.lock, node.busy_until = None, self.now

    def end(self, frame):
        if self.nodes[frame.sender].own is frame:
            self.nodes[frame.sender].own = None
        for node in self.nodes:
            if node.lock is frame:
                reason = self.spoiler(node) or (frame.cut and "cut-off") or self.errors(node, frame)
                self.unlock(node, reason)
                if not reason and frame.to in (None, node.id):
                    self.accept(node, frame)
                self.followed(node, frame, reason)

    def followed(self, node, frame, reason):
        pass

    def errors(self, node, frame):
        signal = frame.powers[node.id]
        if not self.case.sinr:
            return self.mishap(node, frame, 8 * frame.size * log_bit_chance(signal))
        log_chance = sum(
            8 * (end - start) / BYTE * log_bit_chance(signal / (1 + others))
            for start, end, others in self.stretches(node, frame.begin, frame)
        )
        alone = self.mishap(node, frame, 8 * (6 + frame.size) * log_bit_chance(signal))
        return alone or (self.mishap(node, frame, log_chance) and "collision")

    def acknowledgement(self, node, frame):
        return Frame(node.id, frame.sender, frame.tag, 5, is_ack=True)

    def accept(self, node, frame):
        if frame.is_ack:
            if node.awaits == frame.tag:
                self.resume(node, node.alarm, True)
            return
        if frame.to is not None:
            self.transmit(node, self.acknowledgement(node, frame))
        if (node.id, frame.tag) in self.delivered:
            self.note(node, "duplicate", frame.sender)
        else:
            self.delivered.add((node.id, frame.tag))
            self.deliver(node, frame)
