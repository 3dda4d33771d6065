"""TSCH: the scenarios of TSCH-Sim, and what a run costs.

python benchmarks/tsch.py rows [--seeds 10]
python benchmarks/tsch.py cost
python benchmarks/tsch.py scale
python benchmarks/tsch.py two
"""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import numpy as np
from isolation import in_fresh_process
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


def tiles(across, up, **more):
    """So many of scenario E's grids side by side, with a root in the corner of each."""
    points = [(10.0 * x, 10.0 * y) for y in range(10 * up) for x in range(10 * across)]
    roots = [id for id, (x, y) in enumerate(points) if not x % 100 and not y % 100]
    settings = {name: it for name, it in CASES["E: q = 1"].items() if name != "links"}
    settings |= {"layout": points, "radio_range": 11, "groups": [{"name": "sink", "ids": roots}]}
    return settings | {"backend": "local", "checkpoint_interval": 0} | more


@main.command()
def scale():
    """10,000 nodes with 100 roots, against 100 with one."""
    small = [emulator.run(**tiles(1, 1, seed=seed)) for seed in range(6)][1:]
    a_node = statistics.median(map(cpu_seconds, small)) / 100
    large = cpu_seconds(emulator.run(**tiles(10, 10)))
    print(f"{large:.0f} CPU seconds: {large / 10_000 / a_node:.2f}x as much a node")


def timed(settings):
    result = emulator.run(**settings)
    return result.wall_seconds["run"], result.digest


@main.command()
def two():
    """Ten minutes of those 10,000: in one process, on two actors, and as halves that never talk."""
    short = {"duration": 600, "params": {"period": 120, "warm_up": 0}}
    one, digest = in_fresh_process(timed, tiles(10, 10, **short))
    both, same = in_fresh_process(timed, tiles(10, 10, backend="ray", actors=2, **short))
    assert same == digest
    with ThreadPoolExecutor(2) as pool:
        apart, _ = max(pool.map(in_fresh_process, [timed] * 2, [tiles(5, 10, **short)] * 2))
    print(f"{one:.1f} s in one process: {one / both:.2f}x, with a ceiling of {one / apart:.2f}x")


if __name__ == "__main__":
    main()
