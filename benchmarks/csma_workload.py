"""Beacons over CSMA: uniform nodes with 12 neighbours within 112 m, and 20 bytes a second each."""

import gc
import math
import resource
import time
from typing import NamedTuple

import emulator
from nodes import Message, Protocol, on

RANGE, DEGREE, SECONDS, PAYLOAD = 112.0, 12, 10, 20
ENCODING_BYTES = 4
"""What a message with one field of bytes takes beyond that field's length."""
LIKE_NS3 = {
    "mac": "csma",
    "radio": "log-distance",
    "reception": "sinr",
    "sensitivity": -106.58,
    "backend": "local",
}
_FILLING = bytes(PAYLOAD - ENCODING_BYTES)


class Ping(Message):
    filling: bytes


class Beacon(Protocol):
    def start(self):
        self.count = 0
        self.phase = self.node.rng.random()
        self.node.after(self.phase, self.ping)

    def ping(self):
        self.node.broadcast(Ping(_FILLING))
        self.node.after(1.0, self.ping)

    @on(Ping)
    def heard(self, message, reception):
        self.count += 1

    def at_end(self):
        self.node.report(heard=self.count)


class Survey(Beacon):
    def at_end(self):
        self.node.report(phase=self.phase)


class Cost(NamedTuple):
    receptions: int
    seconds: float
    """Of CPU time, set-up included."""

    @property
    def rate(self):
        return self.receptions / self.seconds


def median(costs):
    return sorted(costs, key=lambda cost: cost.rate)[len(costs) // 2]


def _run(nodes, **changes):
    side = math.sqrt(nodes * math.pi * RANGE**2 / DEGREE)
    workload = {"protocol": Beacon, "nodes": nodes, "field": (side, side), "duration": SECONDS}
    return emulator.run(**LIKE_NS3 | workload | changes)


def places_and_phases(nodes):
    """Each node's x, y and phase, as `measure` has them."""
    result = _run(nodes, protocol=Survey, duration=1e-6)
    places = result.start_positions.tolist()
    return [(x, y, report["phase"]) for (x, y), report in zip(places, result.reports, strict=True)]


def measure(nodes, changes):
    """The cost of one run, after a small one that loads and compiles what it needs."""
    _run(100, **changes)
    gc.collect()  # what the imports have left
    began = time.process_time()
    receptions = sum(report["heard"] for report in _run(nodes, **changes).reports)
    return Cost(receptions, time.process_time() - began)


def measure_with_peak(nodes, changes):
    """The cost, and this process's peak gigabytes."""
    cost = measure(nodes, changes)
    return cost, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
