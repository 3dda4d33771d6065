"""A link's expected transmission count (ETX), as measured by the frames sent over it."""

_MEMORY = 0.9
"""The weight that the past keeps at each acknowledgement."""
_ACKS_TO_TRUST = 4
_MIN_PATIENCE, _PATIENCE_IN_ETX = 16, 8


class Link:
    """Taken as perfect until it has been tried."""

    __slots__ = ("acks", "patience", "successes", "tried_at", "tries")

    def __init__(self) -> None:
        self.tries = self.acks = 1.0
        self.successes, self.tried_at = 0, 0.0
        self.patience: float = _MIN_PATIENCE
        """How many more tries may fail in a row before the other end counts as gone."""

    @property
    def etx(self) -> float:
        return self.tries / self.acks

    @property
    def is_measured(self) -> bool:
        return self.successes >= _ACKS_TO_TRUST

    def record(self, tries: int, acked: bool, now: float) -> None:
        self.tries, self.tried_at = self.tries + tries, now
        if acked:
            self.tries, self.acks = _MEMORY * self.tries, _MEMORY * (self.acks + 1)
            self.successes += 1
            self.patience = max(_MIN_PATIENCE, _PATIENCE_IN_ETX * self.etx)
        else:
            self.patience -= tries
