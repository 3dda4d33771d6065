"""Where a mobility trace takes its nodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from emulator.errors import InputError
from emulator.inputs.numbers import parse_number
from nodes.node import SECOND

Naming = Literal["ids", "indices", "either"]


class ScriptedMove(NamedTuple):
    """A move, from wherever the node is at `start`. A coordinate that is None stays as it is."""

    start: int
    x: float | None
    y: float | None
    end: int | None = None
    """The time of arrival. Without one, that follows from the speed."""
    speed: float = 0.0

    def leg(self, here: tuple[float, float]) -> tuple[int, float, float]:
        """How long it takes from there, and where it leads."""
        x, y = here[0] if self.x is None else self.x, here[1] if self.y is None else self.y
        if self.end is not None:
            return self.end - self.start, x, y
        seconds = abs(complex(x, y) - complex(*here)) / self.speed
        return math.ceil(min(seconds, 1e9) * SECOND), x, y


@dataclass(frozen=True)
class Trace:
    starts: dict[int, tuple[float, float]]
    moves: dict[int, list[ScriptedMove]]

    @property
    def node_count(self) -> int:
        return max([*self.starts, *self.moves], default=-1) + 1

    def renumbered(self, numbers: Mapping[int, int]) -> "Trace":
        """Without the nodes that get no new number."""
        return Trace(
            {numbers[node]: start for node, start in self.starts.items() if node in numbers},
            {numbers[node]: own for node, own in self.moves.items() if node in numbers},
        )

    def ends_at(self) -> int:
        """When its last move is over."""
        latest = 0
        for node, own in self.moves.items():
            origin = goal = complex(*self.starts.get(node, (0, 0)))
            start = span = 0
            for move in own:
                done = min(1.0, (move.start - start) / span) if span else 1.0
                origin += (goal - origin) * done
                span, x, y = move.leg((origin.real, origin.imag))
                goal, start = complex(x, y), move.start
            latest = max(latest, start + span)
        return latest

    def of(self, ids: list[int]) -> "Trace":
        """What the host of these nodes needs."""
        return Trace({}, {id: self.moves[id] for id in ids if id in self.moves})

    def points(self) -> list[tuple[float, float]]:
        """No node leaves the rectangle around these."""
        targets = (
            (self.starts[node][0] if x is None else x, self.starts[node][1] if y is None else y)
            for node, own in self.moves.items()
            for _, x, y, _, _ in own
        )
        return [*self.starts.values(), *targets]

    def move(self, node: int, done: int, last: ScriptedMove) -> ScriptedMove | None:
        """A node's move after it has made `done`, of which `last` was the last."""
        own = self.moves.get(node, ())
        return own[done] if done < len(own) else None


class Moves(NamedTuple):
    """A trace as its file has it, with its nodes numbered from 0."""

    trace: Trace
    names: list[str]
    """What the file calls each."""
    naming: Naming
    understood: str
    naming_is_sure: bool = False
    """A header says it, or the format does."""


def values_of(path: Path, line: int, words: list[str]) -> list[float]:
    try:
        values = [parse_number(word.replace(",", ".")) for word in words]
    except ValueError:
        raise InputError(f"{path}, line {line}: not all numbers: {' '.join(words)[:60]}") from None
    if max(map(abs, values), default=0) > 1e9:
        raise InputError(f"{path}, line {line}: a number is beyond 1e9")
    return values


def time_of(path: Path, line: int, seconds: float) -> int:
    if not 0 <= seconds <= 1e9:
        raise InputError(f"{path}, line {line}: a time cannot be {seconds:g} s")
    return round(seconds * SECOND)
