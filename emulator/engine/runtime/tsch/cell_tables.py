"""Writes the nodes' schedules into the core: their cells, and the slots in which they listen."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from emulator.engine.channel.frames import EVERYONE
from emulator.engine.core.jit.structs import Struct, rows
from emulator.engine.energy.base import EnergyModel
from emulator.engine.energy.metered import Metered
from emulator.engine.mac.tsch.schedule import BEACONS, FOR_A_BEACON, LISTENING, SENDING, Schedule
from nodes.cells import Cell
from nodes.message import ProtocolError

_USES = {"listen": LISTENING, "send": SENDING, "beacon": BEACONS}
_MAX_TERMS = 20_000
_BEYOND_ANY_ASN = 2**40
_Key = TypeVar("_Key", bound=Hashable)
_Rows = Sequence[tuple[Any, ...]]
Slots = frozenset[tuple[int, int]]
"""The length of a slotframe, and a slot of it."""


class _Contents(NamedTuple):
    rows: _Rows
    facts: tuple[float, ...] = ()
    """What a node's list has after its first row and its count."""


class _Pool(Generic[_Key]):
    """A table in which each node has a list of rows. Nodes with the same key share theirs."""

    def __init__(
        self, owner: Struct, table: str, lists: str, contents_of: Callable[[_Key], _Contents]
    ) -> None:
        self._owner, self._table, self._contents_of = owner, table, contents_of
        self._lists = rows(getattr(owner, lists))
        self._keys: dict[int, _Key] = {}
        self._placed: dict[_Key, tuple[Any, ...]] = {}
        self._used = 0

    def assign(self, node: int, key: _Key) -> None:
        if key not in self._placed:
            contents = self._contents_of(key)
            if self._used + len(contents.rows) > len(getattr(self._owner, self._table)):
                self._make_space(len(contents.rows))
            self._place(key, contents)
        self._keys[node], self._lists[node] = key, self._placed[key]

    def _place(self, key: _Key, contents: _Contents) -> None:
        first, self._used = self._used, self._used + len(contents.rows)
        rows(getattr(self._owner, self._table))[first : self._used] = list(contents.rows)
        self._placed[key] = first, len(contents.rows), *contents.facts

    def _make_space(self, wanted: int) -> None:
        """Lists that no node has any more are left behind."""
        table, placed = rows(getattr(self._owner, self._table)), self._placed
        live = {key: placed[key] for key in self._keys.values()}
        length = 4 * (wanted + sum(it[1] for it in live.values())) + 16 * len(self._lists)
        new = rows(getattr(self._owner.set(**{self._table: length}), self._table))
        self._placed, self._used = {}, 0
        for key, (first, count, *facts) in live.items():
            new[self._used : self._used + count] = table[first : first + count]
            self._placed[key], self._used = (self._used, count, *facts), self._used + count
        for node, key in self._keys.items():
            self._lists[node] = self._placed[key]


class CellTables:
    def __init__(self, schedule: Schedule, energy: EnergyModel) -> None:
        self._cells: _Pool[tuple[Any, ...]] = _Pool(schedule, "cells", "lists", _Contents)
        self._listening: _Pool[Slots] | None = None
        if isinstance(energy, Metered):
            checks = energy.consumers.checks.set(patterns=len(schedule.lists))
            self._listening = _Pool(checks, "terms", "patterns", _pattern_of)

    def write(self, node: int, cells: Sequence[Cell], slotframes: Sequence[int]) -> None:
        """The slotframes are given by their lengths, in the order of their priority."""
        if self._listening is not None:
            slots = frozenset((it.length, it.slot) for it in cells if it.use == "listen")
            self._listening.assign(node, slots)
        table = (
            (it.length, it.slot, it.offset, _addressee(it), priority, _USES[it.use], it.shared)
            for priority, length in enumerate(slotframes)
            for it in cells
            if it.length == length
        )
        self._cells.assign(node, tuple(table))


def _addressee(cell: Cell) -> int:
    return FOR_A_BEACON if cell.use == "beacon" else EVERYONE if cell.to is None else cell.to


def _pattern_of(slots: Slots) -> _Contents:
    """By inclusion and exclusion: each cell counts once, less where it meets those before it."""
    weights: Counter[tuple[int, int]] = Counter()
    for length in sorted({length for length, _ in slots}):
        before = [item for item in weights.items() if item[1]]
        for slot in sorted(slot for its_length, slot in slots if its_length == length):
            weights[length, slot] += 1
            for (modulus, remainder), weight in before:
                if both := _coincidence(modulus, remainder, length, slot):
                    weights[both] -= weight
            if len(weights) > _MAX_TERMS:
                raise ProtocolError(
                    f"this node's listening cells coincide in over {_MAX_TERMS:,} ways, which is "
                    "too many to count their energy: put them in fewer slotframes"
                )
    terms = [(*key, weight) for key, weight in weights.items() if weight]
    share = math.fsum(weight / modulus for modulus, _, weight in terms)
    return _Contents(terms, (share, sum(abs(weight) for *_, weight in terms)))


def _coincidence(modulus: int, remainder: int, length: int, slot: int) -> tuple[int, int] | None:
    """The slots that are in both progressions, by the Chinese remainder theorem."""
    common = math.gcd(modulus, length)
    if (slot - remainder) % common:
        return None
    steps = length // common
    first = remainder + modulus * (
        (slot - remainder) // common * pow(modulus // common, -1, steps) % steps
    )
    return (min(modulus * steps, _BEYOND_ANY_ASN), first) if first < _BEYOND_ANY_ASN else None
