"""RPL on measured links and at scale, and the lifetimes of LEACH.

python benchmarks/routing.py links LAYOUT LINKS
python benchmarks/routing.py defaults
python benchmarks/routing.py commands
python benchmarks/routing.py overload
python benchmarks/routing.py scale [NODES]
python benchmarks/routing.py season BASELINE
python benchmarks/routing.py leach
"""

import itertools
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import click
import numpy as np
from isolation import in_fresh_process
from scipy.sparse.csgraph import dijkstra

import emulator
from protocols.messaging import Rpl

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
SEEDS = click.option("--seeds", default=5, type=click.IntRange(min=1), show_default=True)
ROOT = Path(__file__).resolve().parents[1]
LEACH_2000, VINEYARD = (ROOT / "examples" / f"{name}.toml" for name in ("leach_2000", "vineyard"))
A_DAY = """
import sys, time, emulator
scenario, settings = emulator.load_scenario(sys.argv[1]), {"mac": sys.argv[2], "backend": "local"}
settings["params"] = scenario.params | {"interval_min": 0.25}  # whatever the MAC's default
emulator.run(scenario, duration=60, **settings)
print(flush=True)
input()
begin = time.process_time()
result = emulator.run(scenario, duration="1d", **settings)
frames = result.metrics["messages_sent"] + result.metrics["messages_received"]
print((time.process_time() - begin) / frames, result.digest)
"""
"""For another checkout to run. It compiles, and then waits to be told to start."""


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


def chances(links, labels):
    """From rows of sender, receiver and chance. Other rows, and other nodes, are left out."""
    index = {label: number for number, label in enumerate(labels)}
    table = np.zeros((len(labels), len(labels)))
    for row in map(str.split, links.read_text().splitlines()):
        if len(row) == 3 and row[0] in index and row[1] in index:
            table[index[row[0]], index[row[1]]] = float(row[2])
    return table


def best_delivery(table, tries, without=()):
    """To node 0, with no collisions. A hop works if any try arrives, acknowledged or not."""
    kept = np.delete(np.arange(len(table)), list(without))
    hop = 1 - (1 - table[np.ix_(kept, kept)]) ** tries
    with np.errstate(divide="ignore"):
        cost = 1e-12 - np.log(hop)
    return np.exp(-dijkstra(cost.T, indices=0))[1:].mean()


def busiest(reports):
    """The node, other than the root, with the most descendants, and their number."""
    load = Counter()
    for report in reports:
        path = set()
        while (parent := report["parent"]) and parent not in path:
            path.add(parent)
            report = reports[parent]
        load.update(path)
    return load.most_common(1)[0]


def delivery_between(result, begin, end, senders):
    """Arrivals in that time, as a share of the readings taken in it."""
    arrived = {row["time"]: row.get("rpl_hops_count") or 0 for row in result.history}
    return (arrived[end] - arrived[begin]) / (senders * (end - begin) / Rpl.Params().period)


def spread(shares):
    return f"{np.mean(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})"


@main.command()
@click.argument("layout", type=FILE)
@click.argument("links", type=FILE)
@SEEDS
def links(layout, links, seeds):
    """Ten minutes under CSMA, against the best fixed routes, and with a busy parent lost."""

    def run(seed, protocol="rpl", duration=600, **more):
        world = {"layout": layout, "links": links, "mac": "csma", "backend": "local"}
        return emulator.run(protocol=protocol, seed=seed, duration=duration, **world, **more)

    labels = run(0, duration=1).labels
    table, tries = chances(links, labels), Rpl.Params().tries
    for each in (4, tries):
        print(f"best fixed routes, {each} tries a hop: {best_delivery(table, each):.1%}")
    for protocol, params in [
        ("rpl", {}),
        ("rpl", {"tries": 4}),
        ("rpl", {"objective": "of0"}),
        ("collect", {"rounds": 60}),
    ]:
        runs = [run(seed, protocol, params=params) for seed in range(seeds)]
        print(protocol, params, spread([each.metrics["end_to_end_delivery"] for each in runs]))
    for seed in range(seeds):
        node, load = busiest(run(seed, duration=300).reports)
        result = run(seed, faults=[f"crash:at=300,nodes={labels[node]}"])
        first, rest = (
            delivery_between(result, *span, len(labels) - 2) for span in [(300, 330), (330, 600)]
        )
        print(
            f"node {labels[node]}, with {load} descendants, is lost: {first:.1%} in the next 30 s, "
            f"then {rest:.1%}; the best is {best_delivery(table, tries, [node]):.1%}"
        )


@main.command()
@SEEDS
def defaults(seeds):
    """Latency under our parameters, RFC 6550's Trickle and Contiki-NG's, with 50 nodes on CSMA."""
    world = {"nodes": 50, "field": (180, 180), "mac": "csma", "duration": 600, "backend": "local"}
    for params in ({}, {"interval_min": 0.008, "doublings": 20}, {"profile": "contiki-ng"}):
        runs = [
            emulator.run(protocol="rpl", seed=seed, params=params, **world) for seed in range(seeds)
        ]
        figures = {
            name: np.mean([each.metrics[name] for each in runs])
            for name in ("end_to_end_latency_mean", "end_to_end_delivery", "rpl_control_total")
        }
        figures["latency after 300 s"] = np.mean([latency_after(each, 300) for each in runs])
        print(params, ", ".join(f"{name} {value:.4g}" for name, value in figures.items()))


def latency_after(result, begin):
    """The mean over the readings that arrived from then on."""
    rows = [next(row for row in result.history if row["time"] >= begin), result.history[-1]]
    counts = np.array([row["rpl_hops_count"] for row in rows])
    means = np.array([row["end_to_end_latency_mean"] for row in rows])
    return np.diff(counts * means)[0] / np.diff(counts)[0]


COMMAND_WORLDS = {
    "csma": ({"mac": "csma", "duration": 300}, {}),
    "lpl": ({"mac": "lpl", "duration": 1650}, {}),
    "orchestra": ({"mac": "tsch", "mac_params": {"schedule": "orchestra"}, "duration": 3600}, {}),
    "minimal": ({"mac": "tsch", "duration": 3600}, {"period": 120}),
}


@main.command()
@SEEDS
@click.option("--profile", default="default", type=click.Choice(["default", "contiki-ng"]))
def commands(seeds, profile):
    """Commands to 100 nodes, with 20% loss, of which ten are off for a minute in mid-run."""
    for name, mode in itertools.product(COMMAND_WORLDS, ("storing", "non-storing")):
        world, params = COMMAND_WORLDS[name]
        half = world["duration"] / 2
        runs = [
            emulator.run(
                protocol="rpl",
                params=params | {"downward": mode, "profile": profile},
                loss=0.2,
                faults=[f"reboot:at={half},until={half + 60},count=10"],
                seed=seed,
                backend="local",
                **world,
            ).metrics
            for seed in range(seeds)
        ]
        shares = [it["command_delivery"] for it in runs]
        readings = [
            (it["end_to_end_arrived"] - it["command_arrived"])
            / (it["end_to_end_originated"] - it["command_originated"])
            for it in runs
        ]
        print(
            f"{name}, {mode}: {np.mean(shares):.1%} of commands (least {min(shares):.1%}), in a "
            f"median of {np.mean([it['command_latency_p50'] for it in runs]):.2g} s; "
            f"{np.mean(readings):.1%} of readings",
            flush=True,
        )


@main.command()
@click.argument("nodes", default=5000, type=click.IntRange(min=2))
def overload(nodes):
    """Two minutes under CSMA with one root, and with a root for each 100 nodes."""
    world = {"nodes": nodes, "duration": 120, "mac": "csma", "radio": "log-distance"}
    for roots in ([], [{"name": "sink", "count": max(1, nodes // 100)}]):
        result = emulator.run(protocol="rpl", groups=roots, backend="local", **world)
        metrics, frames = result.metrics, result.metrics["messages_sent"]
        print(
            f"{result.groups.count('sink') or 1} roots: {result.wall_seconds['run']:.0f} s for "
            f"{frames:,} frames, {metrics['rpl_control_total'] / frames:.0%} of them control; "
            f"{metrics['end_to_end_delivery']:.1%} delivered",
            flush=True,
        )


def at_scale(nodes, mac):
    result = emulator.run(
        protocol="rpl",
        nodes=nodes,
        groups=[{"name": "sink", "count": max(1, nodes // 1000)}],
        params={"period": 60},
        duration=600,
        mac=mac,
        backend="local",
    )
    return result.metrics, result.wall_seconds, result.resources


@main.command()
@click.argument("nodes", default=100_000, type=click.IntRange(min=2))
@click.option("--mac", default="csma", type=click.Choice(["ideal", "csma"]), show_default=True)
def scale(nodes, mac):
    """Ten minutes in one process, with a root for each 1,000 nodes and a reading a minute."""
    metrics, wall, resources = in_fresh_process(at_scale, nodes, mac)
    print(
        f"{nodes:,} nodes: {sum(wall.values()):.0f} s, "
        f"{resources['cpu_seconds']['driver']:.0f} CPU s, "
        f"{resources['peak_bytes']['driver'] / 1e9:.2f} GB, {resources['events']:,} events; "
        f"{metrics['end_to_end_delivery']:.1%} delivered over {metrics['rpl_hops_mean']:.1f} hops"
    )


def side_by_side(checkouts, mac):
    """For each, the CPU seconds a frame and the digest. A machine's speed varies less this way."""
    command = [sys.executable, "-c", A_DAY, VINEYARD, mac]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    runs = []
    for folder in checkouts:
        environment = os.environ | {"PYTHONPATH": str(folder)}
        runs.append(subprocess.Popen(command, cwd=folder, env=environment, **pipes))
        if not runs[-1].stdout.readline():
            raise click.ClickException(f"{folder} cannot run the vineyard")
    for run in runs:
        print(file=run.stdin, flush=True)
    answers = [run.communicate()[0].split() for run in runs]
    return [(float(seconds), digest) for seconds, digest in answers]


@main.command()
@click.argument("baseline", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--repeats", default=3, type=click.IntRange(min=1), show_default=True)
def season(baseline, repeats):
    """CPU time in a day of examples/vineyard.toml, against that of the checkout BASELINE.

    It is for each frame that a node sends or receives, and includes the core and the timers.
    The baseline of docs/performance.md is made by `git worktree add BASELINE 6765977^`.
    That one retries sooner under LPL, so only under CSMA should the digests be equal.
    """
    for mac, _ in itertools.product(("lpl", "csma"), range(repeats)):
        (before, expected), (now, digest) = side_by_side([baseline.resolve(), ROOT], mac)
        print(
            f"{mac}: {now * 1e6:.1f} µs a frame, {now / before:.2f} of the baseline's "
            f"{before * 1e6:.1f} µs; the digests {'are equal' if digest == expected else 'differ'}"
        )


@main.command()
@SEEDS
def leach(seeds):
    """The rounds of the first and the last death, in the set-up of examples/leach_2000.toml."""
    scenario = emulator.load_scenario(LEACH_2000)
    for battery, method in itertools.product((0.25, 0.5, 1), ("direct", "mte", "leach")):
        settings = {"battery": battery, "params": {"method": method}, "backend": "local"}
        runs = [emulator.run(scenario, seed=seed, **settings).metrics for seed in range(seeds)]
        for name in ("network_lifetime", "last_lifetime"):
            rounds = np.ceil([metrics[name] for metrics in runs])
            span = f"{min(rounds):.0f} to {max(rounds):.0f}"
            print(f"{battery} J, {method}, {name}: {rounds.mean():.0f} ({span})")


if __name__ == "__main__":
    main()
