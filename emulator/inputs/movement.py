"""Where a mobility trace takes its nodes."""

from dataclasses import dataclass
from typing import NamedTuple


class Stretch(NamedTuple):
    """A move, from wherever the node is at `start`. A coordinate that is None stays as it is."""

    start: int
    x: float | None
    y: float | None
    end: int | None = None
    """The time of arrival. Without one, that follows from the speed."""
    speed: float = 0.0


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
