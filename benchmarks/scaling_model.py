"""A model of CSMA beacons on many cores, beside the runs that two cores allow. It measures nothing.

Hosts lie in a grid, one to a core. In each window a host sends the frames that fall to it by
chance, writes and reads a letter for each of its up to eight neighbours, and waits for theirs.
"""

import math

import numpy as np
from scipy.ndimage import convolve, maximum_filter

LOOKAHEAD = 192e-6
FRAME = 18e-6
"""Seconds for a frame with its receptions, in one process at 400,000 nodes."""
NODE = 30e-6
"""For starting a node, and gathering its results."""
LETTER = 128e-6
"""An actor's exchange time for a window, with one neighbour: `scaling.py two csma`."""
LATENCY = 100e-6
"""Assumed for a cluster's network."""
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
_WINDOWS = 400


def neighbours(hosts):
    rows = max(side for side in range(1, math.isqrt(hosts) + 1) if hosts % side == 0)
    return convolve(np.ones((rows, hosts // rows)), _AROUND, mode="constant")


def window_seconds(nodes, hosts, latency):
    rng, letters = np.random.default_rng(0), neighbours(hosts)
    done = np.zeros_like(letters)
    for _ in range(_WINDOWS):
        heard = maximum_filter(done, footprint=_AROUND, mode="constant") + latency
        frames = rng.poisson(nodes / hosts * LOOKAHEAD, done.shape)
        done = np.maximum(done, heard) + frames * FRAME + letters * LETTER
    return done.max() / _WINDOWS


def speed_up(nodes, hosts, latency=LATENCY):
    return nodes * LOOKAHEAD * FRAME / window_seconds(nodes, hosts, latency)


def cpu_seconds(nodes_each, hosts, seconds):
    exchange = seconds / LOOKAHEAD * neighbours(hosts).mean() * LETTER
    return nodes_each * (NODE + seconds * FRAME) + exchange


if __name__ == "__main__":
    cores = 10, 100, 1000, 10_000
    print("Speed-up on", *cores, "cores")
    for nodes in (100_000, 1_000_000, 2_000_000):
        print(f"{nodes:>11,} nodes:", *(f"{speed_up(nodes, hosts):.1f}" for hosts in cores))
    for each in (10_000, 100_000):
        shares = (speed_up(each * hosts, hosts) / hosts for hosts in cores)
        print(f"{each:>11,} nodes a core, efficiency:", *(f"{share:.0%}" for share in shares))
    print(f"To check: two actors at 400,000 nodes gain {speed_up(400_000, 2, 0):.2f}x.")
    print(
        "An actor of 9, 16 and 36 takes",
        *(f"{cpu_seconds(10_000, n, 0.5):.2f}" for n in (9, 16, 36)),
    )
    usual = window_seconds(40_000, 2, 0)
    longer = (1000 * (window_seconds(40_000, 2, delay) - usual) for delay in (1e-3, 5e-3))
    print("Delays of 1 and 5 ms lengthen a window by", *(f"{each:.1f}" for each in longer), "ms")
