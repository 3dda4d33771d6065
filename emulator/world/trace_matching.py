"""Matches the nodes of a mobility trace with those of a run."""

from collections.abc import Sequence
from pathlib import Path

from emulator.durations import in_words
from emulator.errors import InputError
from emulator.inputs.movement import Moves, Trace
from nodes.node import SECOND


def describe(path: Path, moves: Moves) -> str:
    seconds = moves.trace.ends_at() / SECOND
    nodes = (
        "1 node that moves" if len(moves.names) == 1 else f"{len(moves.names):,} nodes that move"
    )
    return f"{path}: {nodes} for {in_words(seconds)}; {moves.understood}"


def matched(
    path: Path, moves: Moves, labels: Sequence[str], by_place: bool, notes: list[str]
) -> Trace:
    """An id means the node of that label. If `by_place`, an index means the node in that place."""
    places, names = {label: node for node, label in enumerate(labels)}, moves.names
    by_id = {at: places[name] for at, name in enumerate(names) if name in places}
    numbers = by_id
    if by_place and moves.naming != "ids":
        by_index = {at: int(name) for at, name in enumerate(names) if int(name) < len(labels)}
        all_ids, all_indices = (len(each) == len(names) for each in (by_id, by_index))
        either, stated = (
            moves.naming == "either",
            moves.naming_is_sure and moves.naming == "indices",
        )
        numbers = by_id if all_ids and not stated and (either or not all_indices) else by_index
        if numbers and by_id != by_index and not stated and (all_ids or either):
            at = next((at for at in numbers if by_id.get(at) != by_index.get(at)), min(numbers))
            what = "the layout's ids" if numbers is by_id else "places in the layout, from 0"
            notes.append(
                f"{path}: its nodes are taken as {what}, so its {names[at]} is the node "
                f"{labels[numbers[at]]}. In a table, a header of id or index says which"
            )
    if not numbers:
        raise InputError(
            f"{path} moves no node of the run, whose ids are {', '.join(labels[:3])}, ..."
        )
    if strays := [name for at, name in enumerate(names) if at not in numbers]:
        notes.append(
            f"{path} moves {len(names):,} nodes; the run has only {len(numbers):,} of them, and "
            f"lacks {', '.join(strays[:5])}"
        )
    return moves.trace.renumbered(numbers)


def note_the_startless(path: Path, trace: Trace, labels: Sequence[str], notes: list[str]) -> None:
    if len(trace.starts) < len(labels):
        startless = [label for node, label in enumerate(labels) if node not in trace.starts]
        notes.append(
            f"{path} gives no start for {len(startless):,} of the {len(labels):,} nodes "
            f"({', '.join(startless[:5])}), so they start at random; see --nodes and --layout"
        )


def note_the_rest(path: Path, trace: Trace, duration: float, notes: list[str]) -> None:
    if (seconds := trace.ends_at() / SECOND) > duration * (1 + 1e-9):
        notes.append(
            f"the run ends at {in_words(duration)}, before the trace {path} does: "
            f"--duration {seconds:.9g} would run all of it"
        )
