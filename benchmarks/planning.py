"""The planners beside their peers: speed as ratios, and greedy's coverage beside the papers'.

python benchmarks/planning.py IMAGE [TERRAIN]
"""

import statistics
import sys
import time
import typing

import numpy as np
from PIL import Image
from skimage.filters import threshold_multiotsu

import emulator
from emulator.planning.settings import PAPERS, TerrainMethod, TerrainRequest
from emulator.planning.thresholds import Histogram, exact_cuts
from emulator.planning.wavelet_ga import wavelet_ga
from emulator.scenario.terrain import sensor_from
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import generate


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def thresholds(image):
    pixels = np.asarray(Image.open(image))

    def ours():
        histogram = Histogram.of(pixels)
        return histogram.levels[exact_cuts(histogram, 5) - 1].tolist()

    ours()
    (mine, found), (theirs, expected) = timed(ours), timed(lambda: threshold_multiotsu(pixels, 5))
    print(f"5 classes: exact {found} is {theirs / mine:.0f}x scikit-image {expected.tolist()}")


def viewshed_reuse():
    def run(reuse, generations):
        terrain = generate("undulating", (64, 64), 1.0, 1.0, 0)
        coverage = Coverage(terrain, sensor_from(TerrainRequest(**PAPERS["unaldi"]), 6), reuse)
        *_, last = wavelet_ga("wtds2-sga", coverage, 64, generations, np.random.default_rng(0))
        return last.score

    run(True, 1)
    (kept, score), (afresh, same) = timed(lambda: run(True, 1500)), timed(lambda: run(False, 1500))
    assert score == same
    print(f"wtds2-sga: {kept:.2f} s with kept viewsheds, {afresh / kept:.1f}x as fast as without")


def greedy_against_all(name, **settings):
    means = {
        method: statistics.mean(
            emulator.plan_terrain(method=method, seed=seed, **settings).metrics["coverage"]
            for seed in range(10)
        )
        for method in typing.get_args(TerrainMethod)
    }
    greedy = means.pop("greedy")
    rival = max(means, key=means.get)
    print(f"{name}: greedy {greedy:.2%}; the best of the rest is {rival}, {means[rival]:.2%}")


if __name__ == "__main__":
    thresholds(sys.argv[1])
    viewshed_reuse()
    greedy_against_all("Unaldi", paper="unaldi")
    for sigma in (0.1, 1, 12):
        greedy_against_all(f"Ko, σ {sigma}", paper="ko", sigma=sigma)
    for file in sys.argv[2:]:
        greedy_against_all(file, terrain=file)
