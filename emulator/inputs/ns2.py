"""Reads the movement in an ns-2 script. Commands that place no node are passed over."""

import re
from collections.abc import Iterator
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.movement import ScriptedMove, Trace, time_of, values_of

PLACES = re.compile(r"\bsetdest\b|\bset\s+[XYZ]_(?!\w)")
_MOVEMENT = re.compile(
    r"""(?:\$\w+\s+at\s+(\S+)\s+["“{]\s*)?\\?\$node_?\((\d{1,9})\)\s+"""
    r"""(setdest|set\s+[XYZ]_)\s+([^"”};#$\[]+)["”}]?"""
)
_COMMAND = re.compile(r"""(?:"[^"]*"|\{[^{}]*\}|[^;])+""")
_READS = re.compile(r"\[[^][]*\bset\s+[XYZ]_\s*\]")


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
    starts: dict[int, dict[str, float]] = {}
    moves: dict[int, list[ScriptedMove]] = {}
    heights = set()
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
        node, verb, values = int(match[2]), match[3][-2], values_of(path, line, match[4].split())
        if len(values) != (1 if verb in "XYZ" else 3) or min(values[2:], default=0) < 0:
            raise InputError(f"{path}, line {line}: wrong values for {match[3]}: {match[4][:60]}")
        if verb == "Z":
            heights.add(values[0])
        elif verb in "XY" and not match[1]:
            starts.setdefault(node, {})[verb] = values[0]
        else:
            time = time_of(path, line, *values_of(path, line, [match[1] or "0"]))
            moves.setdefault(node, []).append(_scripted_move(time, verb, values))
    if unplaced := moves.keys() - starts.keys():
        node = min(unplaced)
        raise InputError(f"{path}: node {node} has no start, as in $node_({node}) set X_ 0")
    if halves := [node for node, start in starts.items() if len(start) < 2]:
        notes.append(f"{path}: node {halves[0]} has only one of X_ and Y_, so the other is 0")
    if len(heights) > 1:
        notes.append(f"{path}: its heights are not used")
    return Trace(
        {node: (start.get("X", 0.0), start.get("Y", 0.0)) for node, start in starts.items()},
        {node: sorted(own, key=lambda it: it.start) for node, own in moves.items()},
    )


def _scripted_move(time: int, verb: str, values: list[float]) -> ScriptedMove:
    if verb in "XY":
        return ScriptedMove(
            time, values[0] if verb == "X" else None, values[0] if verb == "Y" else None, time
        )
    x, y, speed = values
    return ScriptedMove(time, x, y, speed=speed) if speed else ScriptedMove(time, None, None, time)
