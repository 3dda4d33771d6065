"""Reads BonnMotion's own format: a line for each node, of waypoints in two or three dimensions."""

import re
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.movement import Moves, ScriptedMove, Trace, time_of, values_of
from emulator.inputs.numbers import looks_numeric

_WAYPOINTS = {3: "time, x and y", 4: "time, x, y and z"}
"""By their count of values."""
_Lines = list[tuple[int, str]]


def possible_widths(text: str, lines: _Lines) -> list[int]:
    """The counts of values that a waypoint may have. There are none if this is another format."""
    if stated := re.match(r"\s*#\s*([23])D\b", text):
        return [int(stated[1]) + 1]
    counts = {len(line.split()) for _, line in lines}
    if not lines or counts == {4}:  # which is a table
        return []
    if not all(looks_numeric(line.split(maxsplit=1)[0]) for _, line in lines):
        return []
    return [width for width in _WAYPOINTS if all(count % width == 0 for count in counts)]


def read_waypoints(path: Path, lines: _Lines, widths: list[int], notes: list[str]) -> Moves:
    rows = [values_of(path, line, text.split()) for line, text in lines]
    width, trace = _width(path, rows, widths, notes), Trace({}, {})
    for node, ((line, _), values) in enumerate(zip(lines, rows, strict=True)):
        times = [time_of(path, line, seconds) for seconds in values[::width]]
        if len(values) % width or times != sorted(times):
            raise InputError(f"{path}, line {line}: should be waypoints, in order of time")
        xs, ys = values[1::width], values[2::width]
        trace.starts[node] = xs[0], ys[0]
        trace.moves[node] = list(map(ScriptedMove, times, xs[1:], ys[1:], times[1:]))
    if width == 4:
        notes.append(f"{path}: its heights are not used")
    if not any(trace.moves.values()):
        notes.append(f"{path} is read as one time, x and y for each node, so nothing moves")
    understood = f"BonnMotion's line of {_WAYPOINTS[width]} for each node"
    return Moves(trace, [*map(str, trace.starts)], "indices", understood)


def _width(path: Path, rows: list[list[float]], widths: list[int], notes: list[str]) -> int:
    """Times never fall, and BonnMotion ends every node's line at the same time."""
    ordered = [it for it in widths if all(row[::it] == sorted(row[::it]) for row in rows)]
    if len(ordered) < 2:
        return (ordered or widths)[0]
    remedy = "Say which with a first line of #2D or #3D"
    together = [it for it in ordered if len({row[-it] for row in rows}) == 1]
    if len(together) != 1:
        raise InputError(
            f"{path} fits waypoints of {_WAYPOINTS[3]}, and also of {_WAYPOINTS[4]}. {remedy}"
        )
    notes.append(
        f"{path} could have two or three dimensions, and is read as {_WAYPOINTS[together[0]]}, "
        f"as only then do its nodes end at the same time. {remedy}"
    )
    return together[0]
