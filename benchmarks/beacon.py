"""The beacon workload beside plain SimPy, each in a fresh process, with set-up counted.

    python benchmarks/beacon.py [NODES ...]

Uniform nodes of mean degree 12 each broadcast once a second for 10 s, and a Python handler counts
every reception. Both sides have one event for each broadcast. Rates are medians of interleaved
runs, in CPU time; imports and a small warm-up run are not timed.
"""

import gc
import math
import statistics
import sys
import time

import numpy as np
import simpy
from isolation import in_fresh_process
from scipy.spatial import KDTree

from emulator import Scenario, run

RANGE, DEGREE, SECONDS, DELAY = 60.0, 12, 10, 0.001
REPEATS = 5


def side(nodes):
    return math.sqrt(nodes * math.pi * RANGE**2 / DEGREE)


def ours(nodes):
    field = side(nodes), side(nodes)
    result = run(Scenario(protocol="beacon", nodes=nodes, field=field, backend="local"))
    return sum(report["heard"] for report in result.reports)


class Mote:
    count = 0

    def heard(self, event):
        self.count += 1


def simpys(nodes):
    gc.disable()  # The emulator, too, keeps the collector from walking its nodes over and over.
    rng, environment = np.random.default_rng(0), simpy.Environment()
    motes = [Mote() for _ in range(nodes)]
    heard = [mote.heard for mote in motes]
    neighbours = [[] for _ in motes]
    pairs = KDTree(rng.random((nodes, 2)) * side(nodes)).query_pairs(RANGE, output_type="ndarray")
    for one, other in zip(*pairs.T.tolist(), strict=True):
        neighbours[one].append(heard[other])
        neighbours[other].append(heard[one])

    def beacon(handlers, phase):
        timeout = environment.timeout
        yield timeout(phase)
        while True:
            timeout(DELAY).callbacks.extend(handlers)
            yield timeout(1)

    for handlers, phase in zip(neighbours, rng.random(nodes).tolist(), strict=True):
        environment.process(beacon(handlers, phase))
    environment.run(SECONDS)
    return sum(mote.count for mote in motes)


def rate(engine, nodes):
    engine(100)
    gc.collect()  # what the imports have left
    began = time.process_time()
    return engine(nodes) / (time.process_time() - began)


if __name__ == "__main__":
    for nodes in map(int, sys.argv[1:] or (1_000, 10_000, 100_000)):
        rounds = [
            [in_fresh_process(rate, e, nodes) for e in (ours, simpys)] for _ in range(REPEATS)
        ]
        mine, theirs = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"{nodes:,} nodes: {mine:,.0f} receptions a CPU second, "
            f"SimPy {theirs:,.0f}: {mine / theirs:.2f}x"
        )
