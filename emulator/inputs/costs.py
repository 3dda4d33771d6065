"""Reads what a sensor costs at each point of a grid."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.headers import Schema
from emulator.inputs.numbers import looks_numeric
from emulator.inputs.rows import split_text
from emulator.inputs.tables import DataTable, arrange
from emulator.scenario.text import read_text

_MAX_MEGABYTES = 10
_SCHEMA = Schema(
    names={"x": ["x", "column", "col"], "y": ["y", "row"], "cost": ["cost", "price"]},
    needed=[("x", "y", "cost")],
    guess=lambda rows: None,
    flag="a header x,y,cost, or give one row of costs for each row of the grid",
    max_rows=100_000,
)


def read_costs(path: Path, width: int, height: int) -> NDArray[np.float64]:
    """Costs by row and column, from a matrix, or from a table in which other points cost 1."""
    rows, semicolons = split_text(path, read_text(path, _MAX_MEGABYTES), _SCHEMA.max_rows)
    rows = [row for row in rows if any(row[1])]
    data = [row for row in rows if not row[1][0].startswith("#")]
    if all(looks_numeric(cells[0]) for _, cells in data):
        if len(data) != height or any(len(cells) != width for _, cells in data):
            raise InputError(f"{path} needs {height} rows of {width} costs, or a header x,y,cost")
        columns = {f"cost {column + 1}": column for column in range(width)}
        costs = np.array(
            DataTable(path, data, columns, {}, _SCHEMA, False, semicolons).numbers(*columns)
        ).T
    else:
        table, costs = (
            arrange(path, rows, _SCHEMA, None, [], semicolons=semicolons),
            np.ones((height, width)),
        )
        for (line, _), x, y, cost in zip(table.rows, *table.numbers("x", "y", "cost"), strict=True):
            if x not in range(width) or y not in range(height):
                raise table.error(
                    line, f"({x:g}, {y:g}) is not a point of the grid; they count from 0"
                )
            costs[int(y), int(x)] = cost
    if not 0 <= costs.min() <= costs.max() <= 1e12:
        raise InputError(f"{path}: costs should lie between 0 and 1e12")
    return costs
