"""Where a mobility trace takes its nodes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from nodes.node import SECOND


class Stretch(NamedTuple):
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
    stretches: dict[int, list[Stretch]]

    @property
    def node_count(self) -> int:
        return max([*self.starts, *self.stretches], default=-1) + 1

    def up_to(self, count: int) -> "Trace":
        return Trace(
            {node: start for node, start in self.starts.items() if node < count},
            {node: own for node, own in self.stretches.items() if node < count},
        )

    def of(self, ids: list[int]) -> "Trace":
        """What the host of these nodes needs."""
        return Trace({}, {id: self.stretches[id] for id in ids if id in self.stretches})

    def points(self) -> list[tuple[float, float]]:
        """No node leaves the rectangle around these."""
        targets = (
            (self.starts[node][0] if x is None else x, self.starts[node][1] if y is None else y)
            for node, own in self.stretches.items()
            for _, x, y, _, _ in own
        )
        return [*self.starts.values(), *targets]

    def stretch(self, node: int, done: int, last: Stretch) -> Stretch | None:
        """A node's move after it has made `done`, of which `last` was the last."""
        own = self.stretches.get(node, ())
        return own[done] if done < len(own) else None
