"""Reads mobility traces: ns-2's, BonnMotion's own, and tables such as Cooja's position files."""

import re
from collections.abc import Sequence
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs import bonnmotion, ns2, units
from emulator.inputs.headers import Schema
from emulator.inputs.layouts import in_order, node_label
from emulator.inputs.movement import Moves, Naming, ScriptedMove, Trace, time_of
from emulator.inputs.numbers import looks_numeric
from emulator.inputs.tables import DataTable, parse_table, read_table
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
def read_trace(path: Path, notes: list[str], beside_cooja: bool = False) -> Moves:
    text = read_text(path, _MAX_MEGABYTES)
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not line.startswith("#")]
    if "$node" in text or ("$" in text and ns2.PLACES.search(text)):
        trace = ns2.read_script(path, lines, notes)
        nodes = sorted(trace.starts)
        trace = trace.renumbered({node: at for at, node in enumerate(nodes)})
        moves = Moves(trace, [*map(str, nodes)], "either", "an ns-2 script, in m and s")
    elif widths := bonnmotion.possible_widths(text, lines):
        moves = bonnmotion.read_waypoints(path, lines, widths, notes)
    elif beside_cooja and lines and _is_coojas(lines[0][1].split()):
        uncommented = re.sub(r"(?m)^[ \t]*#.*", "", text)  # as Cooja reads it
        table = parse_table(path, uncommented, _TABLE, None, notes)
        moves = _from_table(table, notes)._replace(naming_is_sure=True)
    else:
        moves = _from_table(read_table(path, _TABLE, None, notes), notes)
    if not 0 < len(moves.names) <= MAX_NODES:
        raise InputError(f"{path} should move between 1 and {MAX_NODES:,} nodes")
    return moves


def _is_coojas(first_row: list[str]) -> bool:
    return len(first_row) in (4, 5) and all(map(looks_numeric, first_row))


def _from_table(table: DataTable, notes: list[str]) -> Moves:
    """Each row puts a node somewhere at once."""
    who = next(name for name in _NAMINGS if name in table.columns)
    labels, trace = [node_label(cell) for cell in table.texts(who)], Trace({}, {})
    if table.guessed and _has_time_first(labels, table.texts("time")):
        raise InputError(
            f"{table.path} seems to have the time first, and not the node. Say which with a first "
            "line: time index x y, or index time x y"
        )
    names = in_order(labels)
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
    counts_up = [in_order(it) == [*map(str, range(len(set(it))))] for it in (first, second)]
    return not all_start(first, second) or counts_up == [False, True]
