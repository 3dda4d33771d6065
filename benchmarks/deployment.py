"""How well LODICO covers a field: from a drop, on terrain, and without GPS.

python benchmarks/deployment.py [flat] [no-gps] [--terrain FILE NODES SENSING RADIO]... [--seeds N]
"""

import argparse

import numpy as np

import emulator
from emulator.inputs.terrains import read_terrain

PAPER = {"slots": 1, "stay": False, "use_map": False}
FLAT = {
    "uniform start": {},
    "uniform start, the paper's algorithm": {"params": PAPER},
    "uniform start, 20% loss": {"loss": 0.2},
    "centre, 30 cycles": {"start": "centre"},
    "corner, 100 cycles": {"start": "corner", "params": {"cycles": 100}},
}
NO_GPS = {"anchors": 10, "gps": False, "odometry_percent": 5}


def runs(seeds, **settings):
    return [emulator.run(backend="local", seed=seed, **settings) for seed in range(seeds)]


def column(results, metric):
    return np.array([result.metrics[metric] for result in results], float)


def describe(results):
    coverage, metres = column(results, "coverage"), column(results, "mean_distance")
    return f"{coverage.mean():.2%} (worst {coverage.min():.2%}), {metres.mean():,.1f} m a node"


def on_terrain(seeds, file, nodes, sensing_range, radio_range):
    site = {"terrain": file, "sensing_range": sensing_range}
    results = runs(seeds, nodes=nodes, radio_range=radio_range, **site)
    planned = emulator.plan_terrain(sensors=nodes, **site).metrics["coverage"]
    start, end = (column(results, name).mean() for name in ("initial_coverage", "coverage"))
    ground = read_terrain(results[0].scenario.terrain, results[0].scenario)
    stranded = sum(np.count_nonzero(~ground.holds(result.positions)) for result in results)
    print(
        f"{file}: from {start:.2%} to {describe(results)}. The plan has {planned:.2%}, so "
        f"{(end - start) / (planned - start):.0%} of the gap is closed. Off the data: {stranded}"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["flat", "no-gps"])
    parser.add_argument("--terrain", nargs=4, action="append", default=[])
    parser.add_argument("--seeds", type=int, default=10)
    asked = parser.parse_args()
    for name, settings in FLAT.items() if "flat" in asked.parts else ():
        print(f"{name}: {describe(runs(asked.seeds, **settings))}", flush=True)
    if "no-gps" in asked.parts:
        results = runs(asked.seeds, **NO_GPS)
        error, lost = (column(results, it) for it in ("localization_median_error", "unlocalized"))
        print(f"no GPS: {describe(results)}, median error {error.mean():.2f} m, {lost.mean()} lost")
    for terrain in asked.terrain:
        on_terrain(asked.seeds, *terrain)


if __name__ == "__main__":
    main()
