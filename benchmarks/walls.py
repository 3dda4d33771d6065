"""What many walls cost against few, in CPU time with set-up. Each run has a fresh process.

    python benchmarks/walls.py [NODES]

The work is that of csma_workload.py. The walls are 30 m long, lie anywhere in the field, and have
so little loss that all runs have the same receptions to pay for.
"""

import math
import tempfile
from pathlib import Path

import click
import numpy as np
from csma_workload import DEGREE, RANGE, measure, median
from isolation import in_fresh_process

FEW, MANY, METRES = 10, 10_000, 30


def write_walls(path, count, side):
    rng = np.random.default_rng(0)
    starts, angles = rng.random((count, 2)) * side, rng.random(count) * 2 * math.pi
    ends = starts + METRES * np.column_stack([np.cos(angles), np.sin(angles)])
    rows = np.column_stack([starts, ends, np.full((count, 2), 0.001)])
    np.savetxt(path, rows, "%.3f", ",", header="x1,y1,x2,y2,loss,excess")
    return path


@click.command(help=__doc__.splitlines()[0])
@click.argument("nodes", default=10_000, type=click.IntRange(min=20))
@click.option("--repeats", default=3, type=click.IntRange(min=1), show_default=True)
def main(nodes, repeats):
    side = math.sqrt(nodes * math.pi * RANGE**2 / DEGREE)
    with tempfile.TemporaryDirectory() as folder:
        files = [write_walls(Path(folder, f"{it}.csv"), it, side) for it in (FEW, MANY)]
        for name, moves in (("at rest", {}), ("on waypoints", {"mobility": "waypoint"})):
            worlds = [moves | {"walls": it} for it in (None, *files)]
            rounds = [[in_fresh_process(measure, nodes, w) for w in worlds] for _ in range(repeats)]
            none, few, many = (1e6 / median(costs).rate for costs in zip(*rounds, strict=True))
            print(
                f"{nodes:,} nodes {name}: {none:.2f} µs a reception without walls, {few:.2f} µs "
                f"with {FEW}, {many:.2f} µs with {MANY:,}: {many / few:.2f}x",
                flush=True,
            )


if __name__ == "__main__":
    main()
