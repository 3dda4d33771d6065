"""The neighbours that have this node as their parent."""

from nodes import LostChild, NewChild, Node, Timer


class Children:
    """Announces who comes and goes. A child expires after one to two lifetimes of silence."""

    __slots__ = ("is_fresh", "lifetime", "node", "timer")

    def __init__(self, node: Node, lifetime: float) -> None:
        self.node, self.lifetime = node, lifetime
        self.is_fresh: dict[int, bool] = {}
        """Of each child: whether it has been heard since the last check."""
        self.timer: Timer | None = None

    def hear(self, child: int) -> None:
        is_new, self.is_fresh[child] = child not in self.is_fresh, True
        if self.timer is None:
            self.timer = self.node.after(self.lifetime, self._expire)
        if is_new:
            self.node.announce(NewChild(child))

    def remove(self, neighbour: int) -> None:
        if self.is_fresh.pop(neighbour, None) is not None:
            self.node.announce(LostChild(neighbour))

    def _expire(self) -> None:
        for child in [child for child, is_fresh in self.is_fresh.items() if not is_fresh]:
            self.remove(child)
        self.is_fresh = dict.fromkeys(self.is_fresh, False)
        self.timer = self.node.after(self.lifetime, self._expire) if self.is_fresh else None
