"""Drops nodes only where an image shows suitable ground, after Roy, Islam, Ghosh, Das and Abraham,
"An Adaptive Differential Evolution Algorithm for Autonomous Deployment and Localization of Sensor
Nodes"."""

import math
from collections.abc import Iterator

import numpy as np

from emulator.errors import InputError
from emulator.inputs.images import read_image
from emulator.planning.progress import ProgressCallback, Step, run_search
from emulator.planning.settings import AirdropRequest
from emulator.planning.thresholds import LevelHistogram, exact_cuts, optimized_cuts
from emulator.results.plan import Plan
from emulator.terrain.ground import Terrain
from nodes import streams
from nodes.kernels import Ints
from protocols.localization import Ade


def solve(request: AirdropRequest, on_progress: ProgressCallback) -> Plan:
    count, classes = request.nodes, request.classes
    keep = sorted(set(range(1, classes) if request.keep is None else request.keep))
    if not keep or keep[0] < 0 or keep[-1] >= classes:
        raise InputError(f"keep should name classes from 0 to {classes - 1}")
    anchors = min(count, max(3, round(count / 6))) if request.anchors is None else request.anchors
    if anchors > count:
        raise InputError(
            f"anchors is {anchors}, but there are only {count} nodes, anchors included"
        )
    pixels = read_image(request.image, request.band)[::-1]
    histogram = LevelHistogram.of(pixels)
    if (levels := len(histogram.levels)) < classes:
        has = {0: "no usable ground", 1: "only one colour"}.get(
            levels, f"only {levels} grey levels"
        )
        raise InputError(f"{request.image} has {has}, so it cannot be cut into {classes} classes")

    cuts, history, complete = run_search(_search(request, histogram), "variance", on_progress)
    thresholds = histogram.levels[cuts - 1]
    labels = np.where(np.isfinite(pixels), np.searchsorted(thresholds, pixels), np.nan)
    ground = np.where(np.isin(labels, keep), 0.0, np.nan)
    usable = np.count_nonzero(ground == 0)
    if count > usable:
        raise InputError(f"nodes is {count:,}, but the kept classes have only {usable:,} pixels")
    area_each = math.prod(Ade.defaults["field"]) / Ade.defaults["nodes"]
    size = request.pixel_size or float(f"{math.sqrt(area_each * count / usable):.3g}")
    land = Terrain(ground, (size, size))
    positions = land.scatter(count, streams.generator(request.seed, "placement"))
    rows, columns = np.divmod(land.cells_at(positions), pixels.shape[1])
    filled = {"keep": keep, "anchors": anchors, "pixel_size": size}
    return Plan(
        planner="airdrop",
        settings=request.model_dump(mode="json") | filled,
        positions=positions,
        anchors=np.arange(count) < anchors,
        metrics={
            "thresholds": thresholds.tolist(),
            "variance": histogram.variance(cuts),
            "usable_share": usable / np.count_nonzero(np.isfinite(pixels)),
            "anchors": anchors,
        },
        history=history,
        complete=complete,
        _field=land.field,
        _maps={"classes": labels},
        _columns={"pixel_column": columns.tolist(), "pixel_row": (len(pixels) - 1 - rows).tolist()},
    )


def _search(request: AirdropRequest, histogram: LevelHistogram) -> Iterator[Step[Ints]]:
    if request.method == "exact":
        cuts = exact_cuts(histogram, request.classes)
        yield Step(cuts, histogram.variance(cuts), 1.0)
        return
    rng, best_variance = streams.generator(request.seed, "plan"), -1.0
    for restart in range(request.restarts):
        cuts, variances = optimized_cuts(
            histogram, request.classes, request.method, request.population, request.iterations, rng
        )
        if variances[-1] > best_variance:
            best = cuts
        for variance in variances:
            best_variance = max(best_variance, variance)
            yield Step(best, best_variance, (restart + 1) / request.restarts)
