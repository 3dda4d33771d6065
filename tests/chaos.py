"""Runs that try everything at once, for comparing with each other."""

from nodes import Message, Protocol, Range, on

SMALL_RUNS = {
    "lodico": {"nodes": 6, "params": {"cycles": 4}},
    "ade": {"nodes": 6, "anchors": 3, "field": "30x30"},
    "coop": {"nodes": 6, "anchors": 3, "field": "40x40", "nlos_percent": 20},
    "dv-hop": {"nodes": 6, "anchors": 3, "field": "40x40"},
    "beacon": {"nodes": 6},
    "flood": {"nodes": 6},
    "collect": {"nodes": 6},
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


CHAOS = {"nodes": 12, "field": "100x100", "radio_range": 40, "duration": 1}


def assert_same(result, expected):
    assert result.digest == expected.digest
    assert result.history == expected.history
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
