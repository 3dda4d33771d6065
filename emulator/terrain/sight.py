"""Line of sight, the sensing models and their fusion, compiled.

A viewshed is the list of cells that a sensor senses from one cell, each with its probability.
It is worked out when it is first needed, and kept until the store is full.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.terrain.sensor import Sensor
from nodes.kernels import Floats, Ints, kernel

_EXPONENTIAL, _SIGMOID = 1, 2


class Viewsheds(NamedTuple):
    heights: Floats
    cell_width: float
    cell_height: float
    reach_columns: int
    reach_rows: int
    sensor: Sensor
    spans: NDArray[np.int32]
    """For each cell, where its viewshed starts and ends in the store; an end of 0 if nowhere."""
    cells: NDArray[np.uint32]
    chances: NDArray[np.float32]
    filled: Ints
    """One number: how much of the store is in use."""
    reuse: bool


@kernel
def in_sight(
    heights: Floats, row: int, column: int, eye: float, to_row: int, to_column: int, aim: float
) -> bool:
    """Whether no cell between two others, on Bresenham's line, rises above the line of sight.

    `eye` and `aim` are that line's heights at its ends. A cell without data hides nothing.
    """
    rows, columns = abs(to_row - row), abs(to_column - column)
    down, right = (1 if to_row > row else -1), (1 if to_column > column else -1)
    steps = max(rows, columns)
    row_error = column_error = steps
    for step in range(1, steps):
        row_error += 2 * rows
        column_error += 2 * columns
        if row_error >= 2 * steps:
            row, row_error = row + down, row_error - 2 * steps
        if column_error >= 2 * steps:
            column, column_error = column + right, column_error - 2 * steps
        if (heights[row, column] - eye) * steps > (aim - eye) * step:
            return False
    return True


@kernel
def detection(sensor: Sensor, distance: float) -> float:
    """The chance of sensing something in sight, at a distance within the sensor's reach."""
    if sensor.model == _EXPONENTIAL and distance > sensor.range - sensor.uncertainty:
        fading = (distance - sensor.range + sensor.uncertainty) / (2 * sensor.uncertainty)
        return math.exp(-sensor.alpha * fading**sensor.beta)
    if sensor.model == _SIGMOID and distance > 0:
        return 1 / (1 + math.exp(sensor.beta - sensor.alpha / distance))
    return 1.0


@kernel
def survey(sheds: Viewsheds, cell: int) -> None:
    """Put a cell's viewshed in the store. That may empty it of all others."""
    heights, sensor = sheds.heights, sheds.sensor
    rows, columns = heights.shape
    row, column = divmod(cell, columns)
    south, north = max(0, row - sheds.reach_rows), min(rows, row + sheds.reach_rows + 1)
    west, east = (
        max(0, column - sheds.reach_columns),
        min(columns, column + sheds.reach_columns + 1),
    )
    if sheds.filled[0] + (north - south) * (east - west) > len(sheds.cells):
        sheds.spans[:] = 0
        sheds.filled[0] = 1
    start = end = sheds.filled[0]
    eye = heights[row, column] + sensor.height
    for to_row in range(south, north):
        for to_column in range(west, east):
            aim = heights[to_row, to_column]
            dx, dy = (to_column - column) * sheds.cell_width, (to_row - row) * sheds.cell_height
            dz = aim - eye if sensor.slant else 0 * aim  # NaN without data, and so out of reach
            distance = math.sqrt(dx * dx + dy * dy + dz * dz)
            if distance <= sensor.range + sensor.uncertainty and in_sight(
                heights, row, column, eye, to_row, to_column, aim
            ):
                sheds.cells[end] = to_row * columns + to_column
                sheds.chances[end] = detection(sensor, distance)
                end += 1
    sheds.spans[cell, 0], sheds.spans[cell, 1] = start, end
    if sheds.reuse:
        sheds.filled[0] = end


@kernel
def fused(independent: bool, covered: float, chance: float) -> float:
    return covered + chance * (1 - covered) if independent else max(covered, chance)


@kernel
def add_sensors(sheds: Viewsheds, sensors: Ints, cover: Floats) -> None:
    """Fuse sensors into `cover`, which has a chance for each cell."""
    spans, cells, chances = sheds.spans, sheds.cells, sheds.chances
    independent = sheds.sensor.independent
    for sensor in sensors:
        if spans[sensor, 1] == 0 or not sheds.reuse:
            survey(sheds, sensor)
        for at in range(np.uint64(spans[sensor, 0]), np.uint64(spans[sensor, 1])):
            cover[cells[at]] = fused(independent, cover[cells[at]], chances[at])


@kernel
def added_cells(sheds: Viewsheds, candidates: Ints, sensors: Ints, scratch: Floats) -> Floats:
    """What each candidate would add to the sum of the sensors' chances. `scratch` is left empty."""
    add_sensors(sheds, sensors, scratch)
    gains = np.zeros(len(candidates))
    for index, cell in enumerate(candidates):
        if sheds.spans[cell, 1] == 0 or not sheds.reuse:
            survey(sheds, cell)
        for at in range(sheds.spans[cell, 0], sheds.spans[cell, 1]):
            covered = scratch[sheds.cells[at]]
            gains[index] += fused(sheds.sensor.independent, covered, sheds.chances[at]) - covered
    drain(sheds, sensors, scratch)
    return gains


@kernel
def count_watchers(sheds: Viewsheds, sensors: Ints) -> Ints:
    """For each cell, the number of sensors that have a chance of sensing it."""
    watchers = np.zeros(sheds.heights.size, np.int64)
    for sensor in sensors:
        if sheds.spans[sensor, 1] == 0 or not sheds.reuse:
            survey(sheds, sensor)
        for at in range(sheds.spans[sensor, 0], sheds.spans[sensor, 1]):
            watchers[sheds.cells[at]] += 1
    return watchers


@kernel
def drain(sheds: Viewsheds, sensors: Ints, cover: Floats) -> float:
    """The sum of a cover that holds only these sensors. It is left empty."""
    rows, columns = sheds.heights.shape
    high, wide = sheds.reach_rows, sheds.reach_columns
    if len(sensors) * (2 * high + 1) * (2 * wide + 1) > len(cover):
        total = float(cover.sum())
        cover[:] = 0
        return total
    total, grid = 0.0, cover.reshape(rows, columns)
    for sensor in sensors:
        row, column = divmod(sensor, columns)
        box = grid[max(0, row - high) : row + high + 1, max(0, column - wide) : column + wide + 1]
        total += box.sum()
        box[:] = 0
    return total


@kernel
def covered_cells(sheds: Viewsheds, layouts: Ints, scratch: Floats) -> Floats:
    """For each row of sensors, the sum of all cells' chances. `scratch` is an empty cover."""
    totals = np.empty(len(layouts))
    for layout in range(len(layouts)):
        add_sensors(sheds, layouts[layout], scratch)
        totals[layout] = drain(sheds, layouts[layout], scratch)
    return totals
