"""TSCH: the scenarios of TSCH-Sim, and what a run costs.

python benchmarks/tsch.py rows [--seeds 10]
python benchmarks/tsch.py cost
python benchmarks/tsch.py scale
"""

import statistics
import tempfile
from pathlib import Path

import click
import numpy as np
from tsch_cases import CASES

import emulator

WATTS = 0.05
DRAWS = {"transmit_draw": 50, "receive_draw": 50, "idle_draw": 50, "sleep_draw": 0, "wake_time": 0}
"""So that a node's energy tells its time awake."""


def run(settings, **more):
    with tempfile.TemporaryDirectory() as folder:
        path, settings = Path(folder, "links.csv"), settings | more
        path.write_text(
            "from,to,prr\n" + "".join(f"{a},{b},{q}\n" for a, b, q in settings["links"])
        )
        count = 1 + max(link[0] for link in settings["links"])
        return emulator.run(**{"backend": "local"} | settings | {"links": path, "nodes": count})


def figures(result):
    """As the peer has them: without the root, and without the time spent scanning."""
    metrics, reports = result.metrics, result.reports[1:]
    scanned = np.array([report["tsch_joined_at"] for report in reports])
    duty = (result.energy[1:] / WATTS - scanned) / (metrics["simulated_seconds"] - scanned)
    return (
        metrics["end_to_end_delivery"],
        metrics["end_to_end_latency_mean"],
        100 * duty.mean(),
        metrics["tsch_join_mean"],
        max(report.get("rpl_joined_at", 0) for report in reports),
    )


def cpu_seconds(result):
    return result.resources["cpu_seconds"]["driver"]


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.option("--seeds", default=10)
def rows(seeds):
    """Means over the seeds."""
    print("Scenario | Delivery | Latency, s | Duty, % | Mean join, s | Last join of RPL, s")
    for name, settings in CASES.items():
        runs = [figures(run(settings, seed=seed, **DRAWS)) for seed in range(seeds)]
        print(name, *(f"{it:.4g}" for it in np.mean(runs, axis=0)), sep=" | ")


@main.command()
def cost():
    """Scenario E, and the same traffic under CSMA, in turns."""
    tsch = CASES["E: q = 1"]
    csma = tsch | {"mac": "csma", "mac_params": {}}
    rounds = [[cpu_seconds(run(it, seed=seed)) for it in (tsch, csma)] for seed in range(8)][1:]
    ours, baseline = (statistics.median(column) for column in zip(*rounds, strict=True))
    print(f"tsch {ours:.2f} CPU seconds, csma {baseline:.2f}: {ours / baseline:.2f}x")


def tiles(count):
    """So many by so many of scenario E's grids side by side, with a root in the corner of each."""
    side = 10 * count
    points = [(10.0 * (id % side), 10.0 * (id // side)) for id in range(side * side)]
    roots = [id for id, (x, y) in enumerate(points) if not x % 100 and not y % 100]
    settings = {name: it for name, it in CASES["E: q = 1"].items() if name != "links"}
    return settings | {
        "layout": points,
        "radio_range": 11,
        "groups": [{"name": "sink", "ids": roots}],
    }


@main.command()
def scale():
    """100 nodes with one root, and 10,000 with 100, in one process and in two actors."""
    small = [emulator.run(backend="local", seed=seed, **tiles(1)) for seed in range(6)][1:]
    a_node = statistics.median(map(cpu_seconds, small)) / 100
    whole = emulator.run(backend="local", **tiles(10))
    print(f"a node of 10,000 costs {cpu_seconds(whole) / 10_000 / a_node:.2f}x one of 100")
    parts = emulator.run(backend="ray", actors=2, **tiles(10))
    assert parts.digest == whole.digest
    print(f"two actors gain {whole.wall_seconds['run'] / parts.wall_seconds['run']:.2f}x")


if __name__ == "__main__":
    main()
