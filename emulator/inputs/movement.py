"""Where a mobility trace takes its nodes."""

from dataclasses import dataclass

Move = tuple[int, int, int, float, float, int]
"""Start time, node, that node's count of moves, target x and y, and the time of arrival."""
Stretch = tuple[int, int, float, float]
"""Start time, time of arrival, and target x and y."""


@dataclass(frozen=True)
class Trace:
    starts: dict[int, tuple[float, float]]
    stretches: dict[int, list[Stretch]]

    @property
    def node_count(self) -> int:
        return max([*self.starts, *self.stretches], default=-1) + 1

    @property
    def end(self) -> int:
        return max((own[-1][1] for own in self.stretches.values() if own), default=0)

    def up_to(self, count: int) -> "Trace":
        return Trace(
            {node: start for node, start in self.starts.items() if node < count},
            {node: own for node, own in self.stretches.items() if node < count},
        )

    def points(self) -> list[tuple[float, float]]:
        targets = (stretch[2:] for own in self.stretches.values() for stretch in own)
        return [*self.starts.values(), *targets]

    def move(self, node: int, done: int, time: int, x: float, y: float) -> Move | None:
        """A node's move after it has made `done`, the last of which ended at (x, y) at `time`."""
        if done >= len(own := self.stretches.get(node, ())):
            return None
        start, end, x, y = own[done]
        return start, node, -1 - done, x, y, end
