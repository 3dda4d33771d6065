"""Low-power listening for the reference. Every radio really wakes for each of its checks."""

import math
from dataclasses import dataclass, field

from reference import (
    ASSESSMENT,
    AUDIBLE,
    BACKOFF,
    BEGIN,
    END,
    IN_RANGE,
    MAC,
    TURNAROUND,
    UNSENT_DELAY,
    WAKE_TIME,
    Frame,
    Node,
    Reference,
    air_time,
)

from nodes import streams

ACK_WAIT, GAP, SENSE, LONGEST_LISTEN = 608_000, 800_000, 928_000, 12_500_000
LEAD = SENSE + TURNAROUND


@dataclass
class Sleeper(Node):
    boots: int = 0
    period: int = 0
    last_check: int = 0
    check: str | None = None
    """`starting`, `open` or None."""
    step: str = "waiting"
    listens: object = None
    """The token of the timer that will end it."""
    listens_until: int = 0
    heard_until: int = 0
    known: dict = field(default_factory=dict)
    """For each neighbour: a check, its period or None, and the misses since."""
    told: int | None = None


@dataclass(eq=False)
class Ack(Frame):
    check: int | None = None


class LplReference(Reference):
    node_kind = Sleeper

    def __init__(self, case):
        self.interval, self.listen = (
            round(case.mac_params[it] * 1e9) for it in ("interval", "listen")
        )
        self.drift = max(map(abs, case.drifts.values()), default=0)
        self.tolerance = 2 * self.drift / (1 - self.drift)
        super().__init__(case)

    # Checks

    def boot(self, node):
        node.boots, node.known, node.check = node.boots + 1, {}, None
        node.period = round(self.interval / (1 + self.case.drifts.get(node.id, 0)))
        draw = streams.key(self.case.seed, "check phase", node.id, node.boots) % 2**62
        if node.id not in self.case.mains:
            self.plan_check(node, node.boots, self.now + draw % node.period - node.period)

    def plan_check(self, node, boot, start):
        if start + self.listen <= self.now:
            node.last_check, start = start, start + node.period
        for time, phase in (
            (start - WAKE_TIME, "starting"),
            (start, "open"),
            (start + self.listen, None),
        ):
            self.at(max(time, self.now), END, self.set_check, node, boot, start, phase)

    def set_check(self, node, boot, start, phase):
        if node.holds or boot != node.boots:
            return
        node.check = phase
        if phase == "open":
            node.last_check = start
            self.look(node)
        elif phase is None:
            self.plan_check(node, boot, start + node.period)

    def look(self, node):
        is_checking = node.check == "open" and node.step == "waiting" and not node.asleep
        if is_checking and not node.holds and not node.listens and node.heard_until > self.now:
            node.listens_until = self.now + LONGEST_LISTEN
            self.listen_on(node)

    def listen_on(self, node):
        node.listens, until = object(), min(node.heard_until + self.listen, node.listens_until)
        self.at(until, MAC + 0.5, self.stop_listening, node, node.listens)

    def stop_listening(self, node, token):
        if token and token is node.listens:
            node.listens = None
            self.look(node)

    def deafness(self, node):
        is_awake = node.id in self.case.mains or node.listens or node.step == "sensing"
        between_checks = node.step == "repeating" or not is_awake
        return super().deafness(node) or ("asleep" if between_checks else None)

    def is_needed(self, node):
        return bool(node.own or node.step != "waiting")

    def is_radio_asleep(self, node):
        return bool(self.deafness(node)) and not self.is_needed(node)

    def state_of(self, node):
        state = super().state_of(node)
        return "idle" if state == "sleep" and node.check and not node.asleep else state

    def act(self, node, verb, arguments):
        if verb in ("sleep", "wake") and node.asleep != (verb == "sleep"):
            is_awake = node.id in self.case.mains or node.listens
            node.slept = (
                node.slept if is_awake else []
            )  # a start is taken only from sleep of the same kind
        super().act(node, verb, arguments)

    def stop(self, node):
        super().stop(node)
        node.step, node.listens = "waiting", None

    # Receiving

    def begin(self, frame):
        for id, power in frame.powers.items():
            if power >= AUDIBLE:
                node = self.nodes[id]
                node.heard_until = max(node.heard_until, frame.end)
                self.listen_on(node) if node.listens else self.look(node)
        super().begin(frame)

    def miss(self, node, frame, reason):
        if reason != "asleep" and frame.to in (None, node.id):
            self.note(node, "ack-lost" if frame.is_ack else reason, frame.sender)

    def errors(self, node, frame):
        return super().errors(node, frame) if frame.to in (None, node.id) else None

    def followed(self, node, frame, reason):
        if not reason:
            self.stop_listening(node, node.listens)

    def acknowledgement(self, node, frame):
        check = None if node.id in self.case.mains else node.last_check
        return Ack(node.id, frame.sender, frame.tag, 7, is_ack=True, check=check)

    def accept(self, node, frame):
        node.told = frame.check if frame.is_ack else node.told
        super().accept(node, frame)

    # Sending

    def work_off(self, node):
        while node.queue:
            message = node.queue[0]
            for attempt in range(1 + self.case.retries):
                outcome = yield from self.try_once(node, message, attempt)
                node.step = "waiting"
                self.look(node)
                if outcome != "no-ack":
                    break
            if outcome:
                self.give_up(node, message, outcome)
            elif message.to is None:
                self.at(self.now + UNSENT_DELAY, BEGIN, self.tally, self.powers(node), message.tag)
            node.queue.popleft()

    def try_once(self, node, message, attempt):
        for backoffs in range(9):
            start, until, is_locked = self.plan_try(node, message, attempt + backoffs)
            yield start - LEAD
            node.step = "sensing"
            yield self.now + SENSE
            was_silent = node.heard_until <= max(0, self.now - SENSE)
            if was_silent and not self.is_busy(node, self.now - ASSESSMENT):
                break
            node.step = "waiting"
            self.look(node)
        else:
            return "channel-busy"
        node.step, node.listens, node.awaits = "repeating", None, message.tag
        acknowledged = False
        while not acknowledged and self.now + TURNAROUND <= until:
            copy = Frame(node.id, message.to, message.tag, message.size)
            acknowledged = yield self.transmit(node, copy) + ACK_WAIT
        node.awaits = None
        if acknowledged and self.case.mac_params["phase_lock"]:
            self.learn(node, message.to)
        elif is_locked:
            node.known[message.to][2] += 1
            if node.known[message.to][2] == 2:
                del node.known[message.to]
        return None if acknowledged or message.to is None else "no-ack"

    def plan_try(self, node, message, failures):
        node.draws += 1
        bits = streams.key(self.case.seed, "backoff", node.id, node.draws) % 2**62
        jitter = bits % 8 * BACKOFF
        start = self.now + LEAD + jitter
        start += bits // 8 % (node.period * min(2**failures, 8)) if failures else 0
        if message.to in node.known:
            check, period, _ = node.known[message.to]
            if check is None:
                return start, start + LONGEST_LISTEN, True
            doubt = 0 if period else int(self.tolerance * (start + 2 * node.period - check))
            if doubt < node.period / 2:
                period = period or node.period
                check += math.ceil((start + doubt - check) / period) * period
                return check - doubt - jitter, check + doubt + LONGEST_LISTEN, True
        return (
            start,
            start + round(self.interval / (1 - self.drift)) + air_time(message) + GAP,
            False,
        )

    def learn(self, node, other):
        before, period, _ = node.known.get(other, (None, None, 0))
        if before is not None and not period:
            elapsed = node.told - before
            checks = round(elapsed / node.period)
            doubt = self.tolerance * elapsed + checks
            if checks and abs(elapsed - checks * node.period) <= doubt < node.period / 2:
                period = round(elapsed / checks)
        node.known[other] = [node.told, period, 0]

    def count_hearers(self, powers):
        self.tally(powers, None)

    def tally(self, powers, tag):
        for id, power in powers.items():
            node = self.nodes[id]
            if power >= AUDIBLE and not node.holds and (id, tag) not in self.delivered:
                self.meant += 1
                self.in_range["missed"] += power >= IN_RANGE and not node.asleep
