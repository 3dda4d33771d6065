"""Receptions a CPU second beside ns-3's, on the same positions and phases."""

import csma_workload
import ns3_driver
from csma_workload import PAYLOAD, SECONDS, Cost, median
from isolation import in_fresh_process

RADIUS, SCHEDULER = 120, "PriorityQueue"
"""What suits ns-3 best, as `tune` finds."""
RADII = 110, 115, 120, 125, 130, 150, 200
SCHEDULERS = "Map", "Heap", "PriorityQueue", "Calendar"
TOLERANCE = 0.01
MAX_PAIRS = 10_000_000
"""The stock channel visits every node for each frame. Its run is cut short at this many visits."""


def theirs(motes, channel, radius=RADIUS, scheduler=SCHEDULER, seconds=SECONDS):
    options = {"channel": channel, "radius": radius, "scheduler": scheduler, "seconds": seconds}
    receptions, cpu_seconds = ns3_driver.run(motes, traffic="beacons", payload=PAYLOAD, **options)
    return Cost(int(receptions), cpu_seconds)


def stock_seconds(nodes):
    return min(SECONDS, MAX_PAIRS / nodes**2)


def show(name, cost, remark=""):
    line = f"  {name:<32}{cost.receptions:>11,} receptions {cost.rate:>11,.0f} a CPU second"
    print(f"{line}  {remark}".rstrip(), flush=True)


def cut_short(seconds):
    return f"(only {seconds:.3g} simulated seconds)" if seconds < SECONDS else ""


def compare(nodes, repeats):
    print(f"{nodes:,} nodes, {SECONDS} simulated seconds", flush=True)
    motes, seconds = csma_workload.places_and_phases(nodes), stock_seconds(nodes)
    stock = theirs(motes, "stock", seconds=seconds)
    show(f"ns-3, stock, cut off at {RADIUS} m", stock, cut_short(seconds))
    rounds = [
        (in_fresh_process(csma_workload.measure, nodes, {"energy": True}), theirs(motes, "lists"))
        for _ in range(repeats)
    ]
    ours, lists = map(median, zip(*rounds, strict=True))
    show(f"ns-3, lists of {RADIUS} m", lists)
    show("emulator", ours)
    ratio = ours.rate / max(stock.rate, lists.rate)
    excess = ours.receptions / lists.receptions - 1
    print(f"  {ratio:.2f}x the faster of ns-3's, with {excess:+.2%} receptions against its lists")


def tune(nodes):
    """Finds the least radius that keeps ns-3's count of receptions, and its fastest scheduler."""
    motes, seconds = csma_workload.places_and_phases(nodes), stock_seconds(nodes)
    print(f"{nodes:,} nodes, {seconds:.3g} simulated seconds", flush=True)
    whole = theirs(motes, "stock", radius=0, seconds=seconds)
    show("stock, no cut-off", whole)
    faithful = []
    for radius in RADII:
        cost = theirs(motes, "lists", radius, seconds=seconds)
        excess = cost.receptions / whole.receptions - 1
        show(f"lists of {radius} m", cost, f"{excess:+.2%} receptions")
        if abs(excess) <= TOLERANCE:
            faithful.append(radius)
    radius = min(faithful, default=max(RADII))
    for scheduler in SCHEDULERS:
        costs = [theirs(motes, "lists", radius, scheduler, seconds) for _ in range(3)]
        show(f"lists of {radius} m, {scheduler}", median(costs))
