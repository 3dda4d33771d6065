"""The compiled viewsheds, against plain Python on scikit-image's Bresenham line."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.draw import line

from emulator.scenario.terrain import TerrainSettings, sensor_from
from emulator.terrain import coverage as coverage_module
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import Terrain, generate


def plain_chance(terrain, settings, reach, sensor, target):
    heights = terrain.heights
    eye, aim = heights[sensor] + settings.sensor_height, heights[target]
    between = list(zip(*line(*sensor, *target), strict=True))
    for step, cell in enumerate(between[1:-1], 1):
        if heights[cell] > eye + (aim - eye) * step / (len(between) - 1):
            return 0
    dy, dx = np.subtract(target, sensor) * terrain.cell_size[::-1]
    distance = math.hypot(dx, dy, aim - eye if settings.sensing_distance == "3d" else 0)
    if settings.sensing_model == "exponential":
        if distance <= reach - 1 or distance > reach + 1:
            return float(distance <= reach - 1)
        return math.exp(-0.8 * ((distance - (reach - 1)) / 2) ** 0.4)
    if settings.sensing_model == "sigmoid" and 0 < distance <= reach:
        return 1 / (1 + math.exp(-(2 * reach / distance - 4)))
    return float(distance <= reach)


@given(
    seed=st.integers(0, 10**6),
    model=st.sampled_from(["binary", "exponential", "sigmoid"]),
    fusion=st.sampled_from(["best", "independent"]),
    distance=st.sampled_from(["2d", "3d"]),
    height=st.sampled_from([0, 1.5]),
)
def test_coverage_equals_a_plain_reference(seed, model, fusion, distance, height):
    rng = np.random.default_rng(seed)
    heights = rng.normal(size=rng.integers(2, 16, 2))
    heights[1:][rng.random(heights[1:].shape) < 0.15] = np.nan
    terrain = Terrain(heights, tuple(rng.uniform(0.7, 2, 2)), (-30.0, 500.0))
    settings = TerrainSettings(
        sensing_model=model,
        fusion=fusion,
        sensing_distance=distance,
        sensor_height=height,
        sensing_uncertainty=1,
    )
    reach, sensors = rng.uniform(1.5, 9), rng.choice(terrain.usable, 3)
    spots = [divmod(int(cell), heights.shape[1]) for cell in (*sensors, *terrain.usable)]
    chances = np.array(
        [[plain_chance(terrain, settings, reach, s, t) for t in spots[3:]] for s in spots[:3]]
    )
    expected = chances.max(axis=0) if fusion == "best" else 1 - (1 - chances).prod(axis=0)
    coverage = Coverage(terrain, sensor_from(settings, reach))
    assert coverage.map(sensors).flat[terrain.usable] == pytest.approx(expected, abs=1e-6)
    assert coverage.metrics(terrain.centres(sensors)) == pytest.approx(
        {"coverage": expected.mean(), "k_coverage": ((chances > 0).sum(axis=0) >= 2).mean()},
        abs=1e-6,
    )


def test_flat_ground_hides_nothing_even_from_the_ground():
    flat = Terrain(np.full((9, 9), 123.456))
    assert (
        Coverage(flat, sensor_from(TerrainSettings(sensor_height=0), 20)).of(np.array([[3]])) == 1
    )


def test_a_full_store_or_none_changes_no_result(monkeypatch):
    terrain = generate("rough", (30, 20), 1, 1, 0)
    layouts = np.random.default_rng(0).integers(600, size=(50, 6))
    expected = Coverage(terrain, sensor_from(TerrainSettings(), 5)).of(layouts)
    assert (
        Coverage(terrain, sensor_from(TerrainSettings(), 5), reuse=False).of(layouts) == expected
    ).all()
    monkeypatch.setattr(coverage_module, "STORE_ENTRIES", 400)
    assert (Coverage(terrain, sensor_from(TerrainSettings(), 5)).of(layouts) == expected).all()
