"""Reads mobility traces: ns-2's, BonnMotion's own, and Cooja's position files."""

import re
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.headers import Schema
from emulator.inputs.movement import Stretch, Trace
from emulator.inputs.numbers import parse_number
from emulator.inputs.tables import read_table
from emulator.scenario import MOST_NODES
from emulator.scenario.text import read_text
from nodes.node import SECOND

_MOST_MEGABYTES = 200
_NS2 = re.compile(
    r"""(?:\$ns_?\s+at\s+(\S+)\s+["“{]\s*)?\\?\$node_?\((\d{1,9})\)\s+"""
    r"""(setdest|set\s+[XYZ]_)\s+([^"”};#]+)["”}]?\s*(?:[;#].*)?"""
)
_COOJA = Schema(
    names={
        "node": ["node", "index", "nodeid", "id", "mote"],
        "time": ["time", "t", "seconds"],
        "x": ["x", "xpos", "posx"],
        "y": ["y", "ypos", "posy"],
    },
    needed=[("node", "time", "x", "y")],
    guess=lambda rows: ("node", "time", "x", "y") if len(rows[0]) in (4, 5) else None,
    flag="use the columns node, time, x and y",
    most_rows=2_000_000,
)


def read_trace(path: Path) -> Trace:
    text = read_text(path, _MOST_MEGABYTES)
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not line.startswith("#")]
    solid = text.lstrip().startswith("#3D")
    if "$node" in text:
        trace = _from_ns2(path, lines)
    elif solid or (lines and all(len(line.split()) % 3 == 0 for _, line in lines)):
        trace = _from_bonnmotion(path, lines, 4 if solid else 3)
    else:
        trace = _from_cooja(path)
    if not 0 < trace.node_count <= MOST_NODES:
        raise InputError(f"{path} should move between 1 and {MOST_NODES:,} nodes")
    return trace


def _numbers(path: Path, line: int, words: list[str]) -> list[float]:
    try:
        values = [parse_number(word.replace(",", ".")) for word in words]
    except ValueError:
        raise InputError(f"{path}, line {line}: not all numbers: {' '.join(words)[:60]}") from None
    if max(map(abs, values), default=0) > 1e9:
        raise InputError(f"{path}, line {line}: a number is beyond 1e9")
    return values


def _time(path: Path, line: int, seconds: float) -> int:
    if not 0 <= seconds <= 1e9:
        raise InputError(f"{path}, line {line}: a time cannot be {seconds:g} s")
    return round(seconds * SECOND)


def _from_ns2(path: Path, lines: list[tuple[int, str]]) -> Trace:
    starts: dict[int, list[float]] = {}
    orders: dict[int, list[Stretch]] = {}
    for line, text in lines:
        if "$node" not in text or "random-motion" in text:
            continue
        if (match := _NS2.fullmatch(text)) is None:
            raise InputError(f"{path}, line {line}: not an ns-2 movement: {text[:60]}")
        node, verb, values = int(match[2]), match[3][-2], _numbers(path, line, match[4].split())
        if len(values) != (1 if verb in "XYZ" else 3) or min(values[2:], default=0) < 0:
            raise InputError(f"{path}, line {line}: wrong values for {match[3]}: {match[4][:60]}")
        if verb in "XY" and not match[1]:
            starts.setdefault(node, [0.0, 0.0])[verb == "Y"] = values[0]
        elif verb != "Z":
            time = _time(path, line, *_numbers(path, line, [match[1] or "0"]))
            orders.setdefault(node, []).append(_stretch(time, verb, values))
    for node in orders.keys() - starts.keys():
        raise InputError(f"{path}: node {node} has no start, as in $node_({node}) set X_ 0")
    return Trace(
        {node: (x, y) for node, (x, y) in starts.items()},
        {node: sorted(own, key=lambda it: it.start) for node, own in orders.items()},
    )


def _stretch(time: int, verb: str, values: list[float]) -> Stretch:
    if verb in "XY":
        return Stretch(
            time, values[0] if verb == "X" else None, values[0] if verb == "Y" else None, time
        )
    x, y, speed = values
    return Stretch(time, x, y, speed=speed) if speed else Stretch(time, None, None, time)


def _from_bonnmotion(path: Path, lines: list[tuple[int, str]], width: int) -> Trace:
    """A line for each node, of waypoints: time, x, y, and in three dimensions z."""
    trace = Trace({}, {})
    for node, (line, text) in enumerate(lines):
        values = _numbers(path, line, text.split())
        times = [_time(path, line, seconds) for seconds in values[::width]]
        if len(values) % width or times != sorted(times):
            raise InputError(f"{path}, line {line}: should be waypoints, in order of time")
        xs, ys = values[1::width], values[2::width]
        trace.starts[node] = xs[0], ys[0]
        trace.stretches[node] = list(map(Stretch, times, xs[1:], ys[1:], times[1:]))
    return trace


def _from_cooja(path: Path) -> Trace:
    """Each row puts a node, known by its index, somewhere at once."""
    table, trace = read_table(path, _COOJA, None, []), Trace({}, {})
    rows = zip(table.rows, *table.numbers("node", "time", "x", "y"), strict=True)
    for (line, _), node, seconds, x, y in sorted(rows, key=lambda row: row[2]):
        if node < 0 or node % 1 or max(abs(x), abs(y)) > 1e9:
            raise table.error(line, "should be a node's index from 0, a time, x and y")
        if time := _time(path, line, seconds):
            trace.stretches.setdefault(int(node), []).append(Stretch(time, x, y, time))
        else:
            trace.starts[int(node)] = x, y
    return trace
