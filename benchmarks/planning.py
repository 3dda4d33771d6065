"""The planners beside their peers: speed as ratios, and greedy's coverage beside the papers'.

python benchmarks/planning.py IMAGE [TERRAIN]
"""

import math
import sys
import time

import numpy as np
from PIL import Image
from skimage.filters import threshold_multiotsu

import emulator
from emulator.planning.settings import PAPERS, TerrainRequest
from emulator.planning.thresholds import LevelHistogram, exact_cuts
from emulator.planning.wavelet_ga import wavelet_ga
from emulator.scenario.terrain import sensor_from
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import generate

SEEDS, GREEDY_ROUNDS = 3, 20
RIVALS = ("sa-one", "ga-parsing", "sds-ga")


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def thresholds(image):
    pixels = np.asarray(Image.open(image))

    def ours():
        histogram = LevelHistogram.of(pixels)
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


def greedy_against_searches(name, **settings):
    """Greedy scores no whole layouts, so the common budget is processor time, not trials."""

    def plan(method, iterations, seed):
        began = time.process_time()
        found = emulator.plan_terrain(method=method, iterations=iterations, seed=seed, **settings)
        return found.metrics["coverage"], time.process_time() - began

    def means(method, iterations):
        return np.mean([plan(method, iterations, seed) for seed in range(SEEDS)], axis=0)

    plan("greedy", 1, 0)
    coverage, budget = means("greedy", GREEDY_ROUNDS)
    print(f"{name}: greedy {coverage:.1%} in {budget:.2f} s")
    for method in RIVALS:
        iterations = 50
        for _ in range(4):  # a search speeds up as its viewsheds fill, so one guess falls short
            iterations = math.ceil(iterations * budget / plan(method, iterations, 0)[1])
        coverage, spent = means(method, iterations)
        print(f"  {method} {coverage:.1%} in {spent:.2f} s, {iterations:,} iterations")


if __name__ == "__main__":
    thresholds(sys.argv[1])
    viewshed_reuse()
    greedy_against_searches("Unaldi", paper="unaldi")
    greedy_against_searches("Ko, σ 1", paper="ko", sigma=1)
    for file in sys.argv[2:]:
        greedy_against_searches(file, terrain=file)
