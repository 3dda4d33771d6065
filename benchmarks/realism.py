"""What a realistic world costs, in CPU time with set-up. Each run has a fresh process.

    python benchmarks/realism.py cost [NODES]
    python benchmarks/realism.py million [SMALL LARGE]

The work is that of csma_workload.py.
"""

import click
from csma_workload import measure, measure_with_peak, median
from isolation import in_fresh_process

REALISTIC = {"shadowing": 4, "energy": True, "mobility": "waypoint"}
NODES = click.IntRange(min=20)


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.argument("nodes", default=10_000, type=NODES)
@click.option("--repeats", default=3, type=click.IntRange(min=1), show_default=True)
def cost(nodes, repeats):
    """Shadowing, energy and waypoints against plain CSMA, for each reception."""
    for reception in ("threshold", "sinr"):
        worlds = [{"reception": reception} | more for more in ({}, REALISTIC)]
        rounds = [[in_fresh_process(measure, nodes, w) for w in worlds] for _ in range(repeats)]
        plain, realistic = (1e6 / median(costs).rate for costs in zip(*rounds, strict=True))
        print(
            f"{nodes:,} nodes, {reception}: {plain:.2f} µs a reception plain, {realistic:.2f} µs "
            f"with shadowing, energy and waypoints: {realistic / plain:.2f}x",
            flush=True,
        )


@main.command()
@click.argument("small", default=100_000, type=NODES)
@click.argument("large", default=1_000_000, type=NODES)
def million(small, large):
    """Time and peak memory with energy, at 100,000 nodes and a million."""
    seconds = []
    for nodes in (small, large):
        spent, peak = in_fresh_process(measure_with_peak, nodes, {"energy": True})
        seconds.append(spent.seconds)
        print(
            f"{nodes:,} nodes: {spent.seconds:.1f} CPU seconds, {peak:.2f} GB, "
            f"{spent.rate:,.0f} receptions a CPU second",
            flush=True,
        )
    print(f"{large / small:g}x the nodes take {seconds[1] / seconds[0]:.1f}x the time")


if __name__ == "__main__":
    main()
