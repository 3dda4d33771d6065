"""What more actors gain, and what they cost. Each run has a fresh process.

python benchmarks/scaling.py two [--ceiling] [csma] [ideal] [lodico] [coop]
python benchmarks/scaling.py weak [ACTORS ...]
python benchmarks/scaling.py per-node
"""

import math
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import click
import psutil
from csma_workload import DEGREE, LIKE_NS3, RANGE, Beacon
from isolation import in_fresh_process

import emulator

NODES_AN_ACTOR = 10_000


def csma(nodes, seconds):
    side = math.sqrt(nodes * math.pi * RANGE**2 / DEGREE)
    work = {"protocol": Beacon, "nodes": nodes, "field": (side, side), "duration": seconds}
    return LIKE_NS3 | work | {"sample_interval": seconds / 10}


WORK = {
    "csma": csma(400_000, 3),
    "ideal": {"protocol": "beacon", "nodes": 1_000_000, "duration": 3},
    "lodico": {"protocol": "lodico", "nodes": 10_000},
    "coop": {"protocol": "coop", "nodes": 10_000},
}


def summary(settings):
    return emulator.run(**settings | {"checkpoint_interval": 0}).summary()


def half_of(settings):
    field = (
        {"field": (settings["field"][0] / 2, settings["field"][1])} if "field" in settings else {}
    )
    return settings | field | {"nodes": settings["nodes"] // 2, "backend": "local"}


def on_ray(settings, actors):
    return in_fresh_process(summary, settings | {"backend": "ray", "actors": actors})


def coordinators_share(resources):
    seconds = resources["cpu_seconds"]
    return seconds["coordinator"] / (
        seconds["driver"] + seconds["coordinator"] + sum(seconds["actors"])
    )


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(WORK))
@click.option("--ceiling", is_flag=True, help="Also run two halves that never talk, side by side")
def two(names, ceiling):
    """Two actors against one process, start-up aside."""
    for name in names or WORK:
        alone = in_fresh_process(summary, WORK[name] | {"backend": "local"})
        shared = on_ray(WORK[name], 2)
        one, both = (each["wall_seconds"]["run"] for each in (alone, shared))
        split = ", ".join(f"{part} {it:.1f}" for part, it in shared["actor_seconds"].items())
        print(
            f"{name}, {alone['nodes']:,} nodes: {one:.1f} s in one process, {both:.1f} s on two "
            f"actors ({split}): {one / both:.2f}x. The coordinator took "
            f"{coordinators_share(shared['resources']):.1%} of the CPU time. "
            f"Equal digests: {alone['digest'] == shared['digest']}",
            flush=True,
        )
        if ceiling:
            with ThreadPoolExecutor(2) as pool:
                runs = pool.map(in_fresh_process, [summary] * 2, [half_of(WORK[name])] * 2)
            apart = max(run["wall_seconds"]["run"] for run in runs)
            print(f"  two separate halves take {apart:.1f} s: {one / apart:.2f}x", flush=True)


@main.command()
@click.argument("counts", nargs=-1, type=click.IntRange(min=1))
@click.option("--seconds", default=1.0, show_default=True, help="Simulated")
def weak(counts, seconds):
    """10,000 CSMA nodes for each actor. CPU seconds show the growth even on shared cores."""
    firsts = None
    for actors in counts or (9, 16, 36):
        run = on_ray(csma(actors * NODES_AN_ACTOR, seconds), actors)
        resources = run["resources"]
        peak = max(resources["peak_bytes"]["actors"]) / 1e6
        cpu = statistics.fmean(resources["cpu_seconds"]["actors"])
        firsts = firsts or (peak, cpu)
        print(
            f"{actors} actors: at most {peak:.0f} MB ({peak / firsts[0] - 1:+.0%}) and on average "
            f"{cpu:.2f} CPU seconds ({cpu / firsts[1] - 1:+.0%}) each; "
            f"{run['windows']:,} windows in "
            f"{run['wall_seconds']['run']:.1f} s; the coordinator had "
            f"{resources['coordinator_messages']:,} messages and "
            f"{coordinators_share(resources):.1%} of the CPU time",
            flush=True,
        )


def empty_actors(count):
    import ray

    from emulator.cluster.runtime import ray_runtime

    with ray_runtime(None) as ready:
        ready.result()
        empty = ray.remote(num_cpus=0)(type("Empty", (), {}))
        actors = [empty.remote() for _ in range(count)]
        ray.get([actor.__ray_ready__.remote() for actor in actors])


def timed(work, *arguments):
    """Its seconds, the most gigabytes that it took from the machine, and its result."""
    free, over = [psutil.virtual_memory().available], threading.Event()

    def watch():
        while not over.wait(0.5):
            free.append(psutil.virtual_memory().available)

    threading.Thread(target=watch).start()
    began, result = time.perf_counter(), in_fresh_process(work, *arguments)
    over.set()
    return time.perf_counter() - began, (free[0] - min(free)) / 1e9, result


@main.command()
def per_node():
    """LODICO with an actor for each of 100 nodes, against starting 100 empty actors."""
    digest = summary({"backend": "local"})["digest"]
    empty, _, _ = timed(empty_actors, 100)
    seconds, gigabytes, run = timed(summary, {"actors": "per-node"})
    print(
        f"100 empty actors take {empty:.0f} s. LODICO takes {seconds:.0f} s, of which "
        f"{run['wall_seconds']['run']:.0f} to run: {seconds / empty:.2f}x, and {gigabytes:.1f} GB. "
        f"Equal digests: {run['digest'] == digest}"
    )


if __name__ == "__main__":
    main()
