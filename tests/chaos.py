"""Runs that try everything at once, for comparing with each other."""

from nodes import (
    Joined,
    Left,
    Mac,
    Message,
    NewParent,
    NewTimeSource,
    Protocol,
    Range,
    Sent,
    layer,
    on,
)
from protocols.messaging import Lorawan

SMALL_RUNS = {
    "lodico": {"nodes": 6, "params": {"cycles": 4}},
    "ade": {"nodes": 6, "anchors": 3, "field": "30x30"},
    "coop": {"nodes": 6, "anchors": 3, "field": "40x40", "nlos_percent": 20},
    "dv-hop": {"nodes": 6, "anchors": 3, "field": "40x40"},
    "beacon": {"nodes": 6},
    "flood": {"nodes": 6},
    "collect": {"nodes": 6},
    "rpl": {"nodes": 6, "params": {"downward": "storing", "global_repair_period": 25}},
    "leach": {"nodes": 6, "battery": 0.004, "params": {"heads": 0.25}},
    "lorawan": {"nodes": 6, "params": {"confirmed": True}},
    "vfa": {"nodes": 6, "params": {"cycles": 4}},
    "voronoi": {"nodes": 6, "params": {"cycles": 4}},
}


class Gossip(Message):
    state: int
    trail: list[int]


class Chaos(Protocol):
    """Does everything at random, often at one instant, and remembers the order of it all."""

    speeds = (50, 5000)

    def start(self):
        self.state, self.timers = 0, []
        self.act()

    def absorb(self, *facts):
        self.state = hash((self.state, self.node.now, self.node.position, *facts)) % 2**61
        self.node.report(state=self.state)

    def act(self):
        node, rng = self.node, self.node.rng
        self.absorb()
        other, choice = int(rng.integers(12)), rng.integers(7)
        if choice == 0:
            node.move_to(rng.random(2) * 100, speed=rng.choice(self.speeds))
        elif choice == 1:
            node.measure_range(other)
        elif choice == 2:
            node.send(other, Gossip(self.state, [node.id]))
        elif choice == 3 and self.timers:
            self.timers.pop().cancel()
        elif choice == 4 and other < 6:
            node.sleep() if other < 2 else node.wake()
        else:
            node.broadcast(Gossip(self.state, []))
        self.timers.append(node.after(rng.integers(5) / 1000, self.absorb, other))
        node.after(rng.choice([0, 0.001, 0.002, rng.random() / 20]), self.act)

    @on(Gossip)
    def hear(self, message, reception):
        self.absorb(message.state, reception.sender)

    @on(Range)
    def measured(self, message, reception):
        self.absorb(message.distance or -1)


class Talker(Protocol):
    """As `Chaos`, but it neither moves nor measures ranges, and replies and sends in bursts."""

    absorb = Chaos.absorb

    def start(self):
        self.state, self.heard = 0, [0]
        self.node.after(self.node.rng.random() / 20, self.act)

    def act(self):
        node, rng = self.node, self.node.rng
        choice = rng.integers(100)
        if choice < 40:
            node.send(rng.choice(self.heard), Gossip(self.state, []), size=int(rng.integers(3)))
        elif choice < 50:
            node.sleep() if choice < 42 else node.wake()
        else:
            for _ in range(70 if choice == 50 else 1):
                node.broadcast(Gossip(self.state, []), size=0)
        node.after(rng.random() / 10, self.act)

    @on(Gossip)
    def hear(self, message, reception):
        self.absorb(message.state, reception.sender)
        self.heard.append(reception.sender)
        if self.node.rng.random() < 0.15:
            self.node.broadcast(Gossip(0, []), size=0)

    @on(Sent)
    def sent(self, message, reception):
        self.absorb(message.tries)
        if message.outcome == "acked" and self.node.rng.random() < 0.5:
            self.node.send(message.to, Gossip(0, []), size=0)


class Fiddler(Chaos):
    """Also turns every knob of the radio, and feeds every kind of metric."""

    def act(self):
        node, rng = self.node, self.node.rng
        choice, message = (
            rng.integers(8),
            Gossip(self.state, [node.originate((None, "up", "down")[self.state % 3])]),
        )
        if choice == 0:
            node.channel = rng.choice([11, 11, 12])
        elif choice == 1 and not self.listed:
            node.broadcast(message, reach=rng.uniform(0, 90), size=int(rng.integers(100)))
        elif choice == 2 and not self.listed:
            node.send(int(rng.integers(12)), message, power=rng.uniform(-20, 3))
        elif choice == 3:
            node.spend(rng.random() * 1e-4)
            node.observe("heat", node.sense("heat"))
        elif choice == 4:
            node.wake()
            self.absorb(node.channel_clear(), node.energy or -1, node.sense("fox") or -1)
        super().act()

    @property
    def listed(self):
        return not self.node.specs.disk_radio and not self.node.specs.path_loss

    @on(Gossip)
    def hear(self, message, reception):
        super().hear(message, reception)
        if message.trail and message.trail[0] > 12:
            self.node.arrived(message.trail[0])

    @on(Sent)
    def settled(self, message, reception):
        self.node.count(message.outcome, 0.1)
        self.absorb(message.tries)


class Layered(Fiddler):
    inner = layer(Fiddler)


class Punctual(Layered):
    """Also sends time stamps."""

    def act(self):
        node, message = self.node, Gossip(self.state, [])
        if (choice := node.rng.integers(24)) < 12:
            node.send(choice, message, timestamp=True)
        elif choice < 18:
            node.broadcast(message, timestamp=True)
        super().act()

    @on(Gossip)
    def hear(self, message, reception):
        super().hear(message, reception)
        self.absorb(reception.sent_at or -1, reception.received_at or -1)


class Scheduler(Chaos):
    """Also adds and removes cells and changes its parent, and sends time stamps."""

    def start(self):
        self.node.mac.send_cell(2, 0, shared=True)
        self.node.mac.listen_cell(2, 0)
        super().start()

    def act(self):
        node, mac = self.node, self.node.mac
        choice, other, length = node.rng.integers([0, 0, 1], [12, 12, 7]).tolist()
        if choice == 0:
            mac.send_cell(
                length, other % length, other % 2, other if other % 3 else None, other < 6
            )
        elif choice == 1:
            mac.listen_cell(length, other % length, other % 2)
        elif choice < 4 and mac.cells:
            mac.cells[-1].remove() if len(mac.cells) > 2 else None
        elif choice == 4 and other < 3:
            node.announce(NewParent(other))
        elif choice == 5:
            node.broadcast(Gossip(self.state, []), timestamp=True)
        super().act()

    @on(Joined)
    @on(Left)
    @on(NewTimeSource)
    @on(Sent)
    def told(self, event, reception):
        self.absorb(len(type(event).__name__), self.node.mac.asn or -1)


class Meter(Protocol):
    """Does at random all that an application can do on LoRaWAN."""

    link = layer(Lorawan, adr=True, adr_margin=0)
    absorb = Chaos.absorb

    def start(self):
        self.state = 0
        self.node.after(self.node.rng.random() * 5, self.act)

    def act(self):
        node, message = self.node, Gossip(self.state, [])
        choice = node.rng.integers(10)
        if node.id == node.mac.server:
            self.link.send_down(int(node.rng.integers(4, 30)), message)
        elif not self.link.root:
            node.mac.sf = 7 + choice if choice < 3 else node.mac.sf
            self.link.send_up(message, confirmed=choice % 3 == 0)
        node.after(node.rng.choice([0.25, 1, node.rng.random() * 9]), self.act)

    @on(Gossip)
    def hear(self, message, reception):
        self.absorb(message.state, reception.sender, reception.rssi)


class Erratic(Mac):
    """Holds, wraps, repeats and drops frames at random, and has messages and sleep of its own."""

    longest_message = 104

    def start(self):
        self.state = 0
        self.act()

    def absorb(self, *facts):
        self.state = hash((self.state, self.node.now, *facts)) % 2**31
        self.node.report(mac_state=self.state)

    def act(self):
        node, choice = self.node, self.node.rng.integers(8)
        if choice == 0:
            node.sleep()
        elif choice == 1:
            node.broadcast(Gossip(self.state, []), timestamp=True)
        else:
            node.wake()
            self.absorb(node.channel_clear())
        node.after(node.rng.random() / 30, self.act)

    def send(self, frame):
        if (choice := self.node.rng.integers(10)) == 0:
            self.finish(frame, "queue-full")
        else:
            self.node.after(choice / 1000, self.transmit, frame, (self.state, frame.copies))

    def transmitted(self, frame, outcome):
        if outcome != "acked" and self.node.rng.random() < 0.4:
            self.transmit(frame)
        else:
            self.finish(frame, outcome)

    def received(self, frame, reception):
        self.absorb(frame.number, frame.header or -1, reception.sender)
        self.node.after(self.node.rng.choice([0, 0.002]), self.deliver, frame)

    @on(Gossip)
    def hear(self, message, reception):
        self.absorb(message.state, reception.sent_at, reception.received_at)

    @on(Sent)
    def settled(self, message, reception):
        self.absorb(message.tries)


WRONG_CLOCKS = {"offset": 0.3, "tick": 1 / 32768, "jitter": 2e-5}


def heat(x, y, time):
    return x * y * time


def with_groups(world):
    """For `Layered`."""
    far = {} if "links" in world else {"radio_range": 70}
    groups = [
        {"name": "plain", "count": 3, "protocol": Chaos, "mains": True, "sensing_range": 30} | far,
        {"name": "rovers", "count": 2, "mobility": "waypoint", "speed": 50},
    ]
    phenomena = {"heat": {"function": heat, "noise": 1}, "fox": {"target": "waypoint", "speed": 99}}
    fading = {"fading": "rayleigh"} if world.get("radio") == "log-distance" else {}
    return world | {"groups": groups, "phenomena": phenomena, "sensing_range": 20} | fading


CHAOS = {"nodes": 12, "field": "100x100", "radio_range": 40, "duration": 1}


def assert_same(result, expected):
    assert result.digest == expected.digest
    for row, other in zip(result.history, expected.history, strict=True):
        assert row == other, {key: (row[key], other[key]) for key in row if row[key] != other[key]}
    assert result.reports == expected.reports


HARSH = CHAOS | {
    "mac": "csma",
    "radio": "log-distance",
    "shadowing": 4,
    "mobility": "waypoint",
    "speed": 30,
    "battery": 0.07,
    "move_energy": 1e-4,
    "faults": [
        "crash:at=0.5,count=1",
        "reboot:at=0.2,until=0.3,region=50,50,30",
        "late-start:at=0.1,count=2",
        "jam:at=0.6,until=0.7,region=20,20,40",
        "drift:ppm=500",
    ],
}
