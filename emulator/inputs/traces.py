"""Reads mobility traces: ns-2's, BonnMotion's own, and tables such as Cooja's position files."""

from collections.abc import Sequence
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs import ns2, units
from emulator.inputs.headers import Schema
from emulator.inputs.layouts import node_label
from emulator.inputs.movement import Moves, Naming, ScriptedMove, Trace, time_of, values_of
from emulator.inputs.numbers import looks_numeric
from emulator.inputs.tables import DataTable, read_table
from emulator.scenario import MAX_NODES
from emulator.scenario.text import read_text
from emulator.status import waiting

_MAX_MEGABYTES = 200
_NAMINGS: dict[str, Naming] = {"id": "ids", "node": "either", "index": "indices"}
_TABLE = Schema(
    names={
        "id": ["id", "nodeid", "moteid", "label", "name"],
        "node": ["node", "mote"],
        "index": ["index"],
        "time": ["time", "t", "seconds"],
        "x": ["x", "xpos", "posx"],
        "y": ["y", "ypos", "posy"],
        "z": ["z", "zpos", "posz"],
    },
    needed=[(who, "time", "x", "y") for who in _NAMINGS],
    guess=lambda rows: (
        ("index", "time", "x", "y", "z")[: len(rows[0])] if len(rows[0]) in (4, 5) else None
    ),
    flag="a header of id, time, x and y",
    max_rows=2_000_000,
    dimensions={"time": units.TIME, "x": units.LENGTH, "y": units.LENGTH},
)


@waiting("Reading the trace of movement")
def read_trace(path: Path, notes: list[str]) -> Moves:
    text = read_text(path, _MAX_MEGABYTES)
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not line.startswith("#")]
    is_3d = text.lstrip().startswith("#3D")
    if "$node" in text or ("$" in text and ns2.PLACES.search(text)):
        trace = ns2.read_script(path, lines, notes)
        nodes = sorted(trace.starts)
        trace = trace.renumbered({node: at for at, node in enumerate(nodes)})
        moves = Moves(trace, [*map(str, nodes)], "either", "an ns-2 script, in m and s")
    elif is_3d or (lines and all(_are_waypoints(line.split()) for _, line in lines)):
        trace = _from_bonnmotion(path, lines, 4 if is_3d else 3)
        names = [*map(str, trace.starts)]
        moves = Moves(trace, names, "indices", "BonnMotion's line of time, x and y for each node")
        if is_3d:
            notes.append(f"{path}: its heights are not used")
        if not any(trace.moves.values()):
            notes.append(f"{path} is read as one time, x and y for each node, so nothing moves")
    else:
        moves = _from_table(read_table(path, _TABLE, None, notes), notes)
    if not 0 < len(moves.names) <= MAX_NODES:
        raise InputError(f"{path} should move between 1 and {MAX_NODES:,} nodes")
    return moves


def _are_waypoints(words: list[str]) -> bool:
    return len(words) % 3 == 0 and looks_numeric(words[0])


def _from_bonnmotion(path: Path, lines: list[tuple[int, str]], width: int) -> Trace:
    """A line for each node, of waypoints: time, x, y, and in three dimensions z."""
    trace = Trace({}, {})
    for node, (line, text) in enumerate(lines):
        values = values_of(path, line, text.split())
        times = [time_of(path, line, seconds) for seconds in values[::width]]
        if len(values) % width or times != sorted(times):
            raise InputError(f"{path}, line {line}: should be waypoints, in order of time")
        xs, ys = values[1::width], values[2::width]
        trace.starts[node] = xs[0], ys[0]
        trace.moves[node] = list(map(ScriptedMove, times, xs[1:], ys[1:], times[1:]))
    return trace


def _from_table(table: DataTable, notes: list[str]) -> Moves:
    """Each row puts a node somewhere at once."""
    who = next(name for name in _NAMINGS if name in table.columns)
    labels, trace = [node_label(cell) for cell in table.texts(who)], Trace({}, {})
    if table.guessed and _has_time_first(labels, table.texts("time")):
        raise InputError(
            f"{table.path} seems to have the time first, and not the node. Say which with a first "
            "line: time index x y, or index time x y"
        )
    names = sorted(set(labels), key=lambda name: (len(name), name))
    numbers = {name: at for at, name in enumerate(names)}
    rows = zip(table.rows, labels, *table.numbers("time", "x", "y"), strict=True)
    for (line, _), label, seconds, x, y in sorted(rows, key=lambda row: row[2]):
        if not label or (who == "index" and not _is_index(label)) or max(abs(x), abs(y)) > 1e9:
            raise table.error(
                line, f"should be a node's {who}, a time, x and y; or add {_TABLE.flag}"
            )
        if time := time_of(table.path, line, seconds):
            trace.moves.setdefault(numbers[label], []).append(ScriptedMove(time, x, y, time))
        else:
            trace.starts[numbers[label]] = x, y
    if "z" in table.columns and len(set(table.texts("z"))) > 1:
        notes.append(f"{table.path}: its heights are not used")
    naming: Naming = _NAMINGS[who] if all(map(_is_index, names)) else "ids"
    return Moves(trace, names, naming, table.describe("time", "x", "y"), not table.guessed)


def _is_index(name: str) -> bool:
    return name.isascii() and name.isdecimal() and len(name) < 10


def _has_time_first(first: Sequence[str], second: Sequence[str]) -> bool:
    """Every node has a start if the two columns change places, and not if they stay."""

    def all_start(nodes: Sequence[str], times: Sequence[str]) -> bool:
        started = {node for node, time in zip(nodes, times, strict=True) if time == "0"}
        return started == set(nodes) and all(map(_is_index, started))

    second = [*map(node_label, second)]
    if len(set(first)) < 2 or len(set(second)) == len(second) or not all_start(second, first):
        return False
    # With nodes from 0, both orders give each a start. Nodes count up, though, and times jump.
    counts_up = [
        sorted(set(it), key=lambda n: (len(n), n)) == [*map(str, range(len(set(it))))]
        for it in (first, second)
    ]
    return not all_start(first, second) or counts_up == [False, True]
