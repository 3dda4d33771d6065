"""Reads the movement in an ns-2 script. Commands that place no node are passed over."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from emulator.errors import InputError
from emulator.inputs.movement import ScriptedMove, Trace, time_of, values_of
from nodes.node import SECOND

PLACES = re.compile(r"\bsetdest\b|\bset\s+[XYZ]_(?!\w)")
_MOVEMENT = re.compile(
    r"""(?:\$\w+\s+at\s+(\S+)\s+["“{]\s*)?\\?\$node_?\((\d{1,9})\)\s+"""
    r"""(setdest|set\s+[XYZ]_)\s+([^"”};#$\[]+)["”}]?"""
)
_COMMAND = re.compile(r"""(?:"[^"]*"|\{[^{}]*\}|[^;])+""")
_READS = re.compile(r"\[[^][]*\bset\s+[XYZ]_\s*\]")
_STATUSES = {0, 1, 2}
"""With which BonnMotion's DisasterArea ends a `setdest`: no change, on and off."""


class _Order(NamedTuple):
    line: int
    time: int
    axis: str | None
    """That of a `set`. A `setdest` has none."""
    values: list[float]


def _commands(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, bool]]:
    """Each with its line, and whether it stands in a loop, a branch or a procedure."""
    depth = 0
    for line, text in lines:
        for command in map(str.strip, _COMMAND.findall(text) if ";" in text else [text]):
            if command.startswith("#"):
                break
            command = command.partition(" #")[0].strip()
            yield line, command, depth > 0
            depth = max(0, depth + command.count("{") - command.count("}"))


def read_script(path: Path, lines: list[tuple[int, str]], notes: list[str]) -> Trace:
    starts, orders = _parse(path, lines, notes)
    placed = {node: start for node, start in starts.items() if start.keys() - {"Z"}}
    moved = {node for node, own in orders.items() if any(it.axis != "Z" for it in own)}
    if unplaced := moved - placed.keys():
        node = min(unplaced)
        raise InputError(f"{path}: node {node} has no start, as in $node_({node}) set X_ 0")
    if halves := [node for node, start in placed.items() if not start.keys() >= {"X", "Y"}]:
        notes.append(f"{path}: node {halves[0]} has only one of X_ and Y_, so the other is 0")
    every = [order for own in orders.values() for order in own]
    heights = {start["Z"] for start in starts.values() if "Z" in start}
    heights |= {order.values[0] for order in every if order.axis == "Z"}
    if long := [order for order in every if len(order.values) == 4]:
        if _end_in_a_status(long, bool(heights)):
            notes.append(
                f"{path}: setdest is read as x, y, speed and a status, as DisasterArea writes it. "
                "The status, which turns a node off or on, is not used; see --fault"
            )
            for order in long:
                order.values.pop()
        else:
            notes.append(f"{path}: setdest is read as x, y, z and speed")
            heights |= {order.values[2] for order in long}
    for order in every:
        if order.axis is None and order.values[-1] < 0:
            raise InputError(
                f"{path}, line {order.line}: wrong values for setdest: a speed below 0"
            )
    if len(heights) > 1:
        notes.append(f"{path}: its heights are not used")
    points = {node: [start.get(axis, 0.0) for axis in "XYZ"] for node, start in placed.items()}
    return Trace(
        {node: (x, y) for node, (x, y, _) in points.items()},
        {node: list(_level_moves(points[node], orders[node])) for node in orders if node in moved},
    )


def _parse(
    path: Path, lines: list[tuple[int, str]], notes: list[str]
) -> tuple[dict[int, dict[str, float]], dict[int, list[_Order]]]:
    """Each node's coordinates at the start, and what it is told later."""
    starts: dict[int, dict[str, float]] = {}
    orders: dict[int, list[_Order]] = {}
    for line, text, nested in _commands(lines):
        if text.startswith("source "):
            notes.append(f"{path}, line {line}: the file that it sources is not read")
        if not PLACES.search(_READS.sub("", text) if "[" in text else text):
            continue
        if nested or (match := _MOVEMENT.fullmatch(text)) is None:
            raise InputError(
                f"{path}, line {line}: only Tcl could work this out: {text[:60]}. Write it with "
                "plain numbers, as in $node_(0) set X_ 5.0"
            )
        node, values = int(match[2]), values_of(path, line, match[4].split())
        axis = None if match[3] == "setdest" else match[3][-2]
        if len(values) not in ((1,) if axis else (3, 4)):
            raise InputError(f"{path}, line {line}: wrong values for {match[3]}: {match[4][:60]}")
        if axis and not match[1]:
            starts.setdefault(node, {})[axis] = values[0]
        else:
            time = time_of(path, line, *values_of(path, line, [match[1] or "0"]))
            orders.setdefault(node, []).append(_Order(line, time, axis, values))
    return starts, orders


def _end_in_a_status(orders: list[_Order], has_heights: bool) -> bool:
    """BonnMotion's other form of four values sets `Z_`, and never has a speed of 0."""
    lasts = {order.values[3] for order in orders}
    moving = any(order.values[2] > 0 for order in orders)
    return lasts <= _STATUSES and moving and (not has_heights or lasts == {0})


def _level_moves(start: list[float], orders: list[_Order]) -> Iterator[ScriptedMove]:
    """As seen from above: a node that climbs is slower, and arrives when it would in space."""
    here, goal, since, seconds = start, start, 0, 0.0
    for _, time, axis, values in sorted(orders, key=lambda it: it.time):
        done = min(1.0, (time - since) / SECOND / seconds) if seconds else 1.0
        here = [near + (far - near) * done for near, far in zip(here, goal, strict=True)]
        if axis == "Z":
            here[2] = goal[2] = values[0]
            since, seconds = time, seconds * (1 - done)
            continue
        since, seconds, goal = time, 0.0, list(here)
        if axis:
            goal["XY".index(axis)] = values[0]
            x, y = (values[0] if axis == each else None for each in "XY")
            yield ScriptedMove(time, x, y, time)
            continue
        *target, speed = values
        if speed:
            goal[: len(target)] = target
            seconds = math.dist(here, goal) / speed
            if goal[2] != here[2] and seconds:
                speed = math.dist(here[:2], goal[:2]) / seconds
        if speed:
            yield ScriptedMove(time, goal[0], goal[1], speed=speed)
        else:
            yield ScriptedMove(time, None, None, time)
