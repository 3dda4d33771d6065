"""What more actors gain, and what they cost. Each run has a fresh process.

python benchmarks/scaling.py two [NAME ...]
python benchmarks/scaling.py auto [NODES ...]
python benchmarks/scaling.py weak [ACTORS ...]
python benchmarks/scaling.py idle
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from operator import truediv
from statistics import fmean, median

import click
from csma_workload import DEGREE, LIKE_NS3, RANGE, Beacon
from isolation import in_fresh_process

import emulator

NODES_AN_ACTOR = 10_000


def csma(nodes, seconds):
    side = math.sqrt(nodes * math.pi * RANGE**2 / DEGREE)
    work = {"protocol": Beacon, "nodes": nodes, "field": (side, side), "duration": seconds}
    return LIKE_NS3 | work | {"sample_interval": seconds / 10}


WORK = {
    "csma-2k": csma(2000, 300),
    "csma-10k": csma(10_000, 60),
    "csma-50k": csma(50_000, 15),
    "csma-400k": csma(400_000, 3),
    "rpl": {
        "protocol": "rpl",
        "params": {"period": 60},  # at the usual 10 s, a thousand nodes overload their root
        "nodes": 20_000,
        "mac": "csma",
        "roots": 20,
        "duration": 120,
    },
    "ideal": {"protocol": "beacon", "nodes": 1_000_000, "duration": 3},
    "lodico": {"protocol": "lodico", "nodes": 10_000},
    "coop": {"protocol": "coop", "nodes": 10_000},
}
AUTO_SIZES = 100, 300, 1000, 3000, 10_000, 100_000
AUTO_WORK = {
    "beacon": {"duration": 10},
    "rpl": {"duration": 30, "roots": 100},
    "lodico": {"params": {"cycles": 2}},
    "coop": {"params": {"updates": 5}},
}
"""What shortens each protocol's runs of more than 10,000 nodes."""
IDLE = {
    "protocol": "beacon",
    "params": {"period": 3600},
    "nodes": 50,
    "mobility": "waypoint",
    "duration": 864_000,
    "backend": "local",
}


def summary(settings):
    settings = settings | {"checkpoint_interval": 0}
    if roots := settings.pop("roots", None):
        settings["groups"] = [f"sink:count={roots}"]
    return emulator.run(**settings).summary()


def half_of(settings):
    half = settings | {name: settings[name] // 2 for name in settings.keys() & {"nodes", "roots"}}
    if "field" in settings:
        half["field"] = settings["field"][0] / 2, settings["field"][1]
    return half | {"backend": "local"}


def on_ray(settings, actors):
    return in_fresh_process(summary, settings | {"backend": "ray", "actors": actors})


def coordinators_share(resources):
    seconds = resources["cpu_seconds"]
    return seconds["coordinator"] / (
        seconds["driver"] + seconds["coordinator"] + sum(seconds["actors"])
    )


def compare(work):
    """The seconds of one process, of two actors, and of two halves that never talk."""
    alone, shared = in_fresh_process(summary, work | {"backend": "local"}), on_ray(work, 2)
    assert alone["digest"] == shared["digest"]
    with ThreadPoolExecutor(2) as pool:
        halves = list(pool.map(in_fresh_process, [summary] * 2, [half_of(work)] * 2))
    one, both, *apart = (run["wall_seconds"]["run"] for run in (alone, shared, *halves))
    return one, both, max(apart), shared


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(WORK))
@click.option("--rounds", default=3, show_default=True, help="Figures are medians over them")
def two(names, rounds):
    """Two actors against one process, start-up aside."""
    for name in names or WORK:
        ones, boths, aparts, runs = zip(*(compare(WORK[name]) for _ in range(rounds)), strict=True)
        gain, ceiling = (median(map(truediv, ones, others)) for others in (boths, aparts))
        split = ", ".join(f"{part} {it:.1f}" for part, it in runs[-1]["actor_seconds"].items())
        print(
            f"{name}: {median(ones):.1f} s in one process, {median(boths):.1f} s on two actors "
            f"({split}): {gain:.2f}x, with a ceiling of {ceiling:.2f}x. The coordinator took "
            f"{coordinators_share(runs[-1]['resources']):.1%} of the CPU time.",
            flush=True,
        )


def whole_seconds(work, actors):
    began, run = time.perf_counter(), on_ray(work, actors)
    return time.perf_counter() - began, run


@main.command()
@click.argument("sizes", nargs=-1, type=click.IntRange(min=1))
@click.option("--protocol", "protocols", multiple=True, default=list(AUTO_WORK))
@click.option("--rounds", default=1, show_default=True, help="The quickest of them counts")
def auto(sizes, protocols, rounds):
    """What `--actors auto` chooses, against the other of one and two actors. Start-up counts."""
    for nodes, protocol, mac in product(sizes or AUTO_SIZES, protocols, ("ideal", "csma")):
        work = {"protocol": protocol, "nodes": nodes, "mac": mac}
        if nodes > 10_000:
            work |= AUTO_WORK[protocol]
        on_ray(work | {"nodes": 100, "roots": None}, 2)  # which compiles
        chosen, other = [], []
        for _ in range(rounds):
            chosen.append(whole_seconds(work, "auto"))
            other.append(whole_seconds(work, 1 if (actors := chosen[0][1]["actors"]) > 1 else 2))
        assert chosen[0][1]["digest"] == other[0][1]["digest"]
        ours, theirs = (min(seconds for seconds, _ in runs) for runs in (chosen, other))
        print(
            f"{protocol}, {nodes:,} nodes, {mac}: auto takes {actors} and {ours:.1f} s, the other "
            f"choice {theirs:.1f} s: {ours / min(ours, theirs):.2f}x the better",
            flush=True,
        )


@main.command()
def idle():
    """50 nodes on waypoints for ten days, with a frame an hour each: whole, and in three parts."""
    whole, parts = (in_fresh_process(summary, IDLE | {"actors": count}) for count in (1, 3))
    assert whole["digest"] == parts["digest"]
    one, three = (run["wall_seconds"]["run"] for run in (whole, parts))
    print(f"{one:.1f} s whole, {three:.1f} s in three parts: {three / one:.2f}x")


@main.command()
@click.argument("counts", nargs=-1, type=click.IntRange(min=1))
@click.option("--seconds", default=2.0, show_default=True, help="Simulated")
def weak(counts, seconds):
    """10,000 CSMA nodes for each actor. CPU seconds show the growth even on shared cores."""
    firsts = None
    for actors in counts or (9, 16, 36):
        run = on_ray(csma(actors * NODES_AN_ACTOR, seconds), actors)
        resources = run["resources"]
        peak = max(resources["peak_bytes"]["actors"]) / 1e6
        cpu = fmean(resources["cpu_seconds"]["actors"])
        firsts = firsts or (peak, cpu)
        print(
            f"{actors} actors: at most {peak:.0f} MB ({peak / firsts[0] - 1:+.0%}) and on average "
            f"{cpu:.2f} CPU seconds ({cpu / firsts[1] - 1:+.0%}) each; "
            f"{run['windows']:,} waits in "
            f"{run['wall_seconds']['run']:.1f} s; the coordinator had "
            f"{resources['coordinator_messages']:,} messages and "
            f"{coordinators_share(resources):.1%} of the CPU time",
            flush=True,
        )


if __name__ == "__main__":
    main()
