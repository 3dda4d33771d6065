"""How time and memory grow, and what a second actor gains. Each run has a fresh process.

python benchmarks/scaling.py [actors] [growth] [million] [windows]
"""

import resource
import sys
import time

from isolation import in_fresh_process

import emulator


def measure(settings):
    """Seconds of the run itself and in all, and this process's peak gigabytes."""
    began = time.perf_counter()
    result = emulator.run(**{"backend": "local"} | settings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return result.wall_seconds["run"], time.perf_counter() - began, peak, result.windows


def actors():
    alone = in_fresh_process(measure, {"nodes": 10_000})[0]
    shared = in_fresh_process(measure, {"nodes": 10_000, "backend": "ray", "actors": 2})[0]
    print(f"LODICO, 10,000 nodes: {alone:.1f} s local, {shared:.1f} s on 2: {alone / shared:.2f}x")


def growth():
    small, large = (in_fresh_process(measure, {"nodes": nodes}) for nodes in (10_000, 100_000))
    for name, at in (("seconds", 1), ("GB", 2)):
        ratio = large[at] / small[at]
        print(f"LODICO, 10,000 to 100,000: {small[at]:.3g} to {large[at]:.3g} {name}: {ratio:.1f}x")


def million():
    _, seconds, peak, _ = in_fresh_process(measure, {"protocol": "beacon", "nodes": 1_000_000})
    print(f"a million beacons: {seconds:.0f} s, {peak:.1f} GB")


def windows():
    """With so few nodes, a run is nearly all windows."""
    settings = {"protocol": "beacon", "nodes": 1000, "backend": "ray", "actors": 2}
    seconds, _, _, count = in_fresh_process(measure, settings)
    print(f"{count:,} windows on two actors: {seconds / count * 1e3:.2f} ms each")
    busy = {"nodes": 16, "params": {"period": 1e-4}, "storm_limit": 10**6, "radio_range": 1e-3}
    few, many = (
        in_fresh_process(measure, settings | busy | {"duration": 0.3, "actors": actors})
        for actors in (2, 8)
    )
    print(f"each further actor adds {(many[0] / many[3] - few[0] / few[3]) / 6 * 1e3:.2f} ms")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("actors", "growth", "million", "windows"):
        {each.__name__: each for each in (actors, growth, million, windows)}[name]()
