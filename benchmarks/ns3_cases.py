"""The layouts on which delivery and delay are compared with ns-3's. The sink is at the origin."""

import math
from typing import NamedTuple

MODES = "ack", "broadcast"


class Case(NamedTuple):
    name: str
    mode: str
    """`ack`: acknowledged unicast to the sink. `broadcast`: only the sink's receptions count."""
    rate: float
    """Frames a second from each sender, as a Poisson process."""
    payload: int
    senders: tuple[tuple[float, float], ...]
    interferers: tuple[tuple[float, float, float], ...] = ()
    """The x, y and rate of nodes whose broadcasts are not counted."""

    def motes(self):
        """Each node's x, y, rate and whether its frames count. The sink comes first."""
        return [
            (0, 0, 0, 0),
            *((x, y, self.rate, 1) for x, y in self.senders),
            *((x, y, rate, 0) for x, y, rate in self.interferers),
        ]


def star(senders, mode, radius=10, rate=10, payload=50):
    angles = (math.tau * number / senders for number in range(senders))
    places = tuple((radius * math.cos(angle), radius * math.sin(angle)) for angle in angles)
    return Case(f"star of {senders} at {radius} m", mode, rate, payload, places)


def link(distance, payload, mode="broadcast", rate=20):
    return Case(f"link of {distance} m", mode, rate, payload, ((distance, 0),))


def pair(x1, x2, mode, rate=40, payload=50):
    return Case(f"pair at {x1} and {x2} m", mode, rate, payload, ((x1, 0), (x2, 0)))


def disturbed_link(distance, interferer):
    name = f"link of {distance} m, interferer at {interferer} m"
    return Case(name, "broadcast", 20, 50, ((distance, 0),), ((-interferer, 0, 150),))


PAIRS = (-90, 90), (-60, 60), (-10, 60), (-62, 95)
FURTHER_PAIRS = (-75, 75), (-70, 85), (-30, 100), (-105, 105), (40, 100)
GROUPS = {
    "stars": [star(senders, mode) for mode in MODES for senders in (2, 5, 10, 20, 40)],
    "links": [
        link(distance, payload) for payload in (20, 100) for distance in (90, *range(100, 131, 5))
    ],
    "pairs": [pair(*places, mode) for places in PAIRS for mode in MODES],
    "further": [
        *(star(n, mode, radius) for radius in (50, 80) for n in (10, 20) for mode in MODES),
        *(pair(*places, mode) for places in FURTHER_PAIRS for mode in MODES),
        *(link(distance, 50, "ack") for distance in (105, 115)),
        *(disturbed_link(105, interferer) for interferer in (170, 200, 250, 300)),
    ],
}
