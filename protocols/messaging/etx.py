"""A link's expected transmission count (ETX), as measured by the frames sent over it."""

_EWMA_WEIGHT = 0.9
"""The weight that the past keeps at each acknowledgement."""
_ACKS_TO_TRUST = 4
_MIN_FAILURE_LIMIT, _FAILURE_LIMIT_IN_ETX = 16, 8


class LinkEstimate:
    """Taken as perfect until it has been tried."""

    __slots__ = ("acks", "failures_left", "successes", "tried_at", "tries")

    def __init__(self) -> None:
        self.tries = self.acks = 1.0
        self.successes, self.tried_at = 0, 0.0
        self.failures_left: float = _MIN_FAILURE_LIMIT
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
            self.tries, self.acks = _EWMA_WEIGHT * self.tries, _EWMA_WEIGHT * (self.acks + 1)
            self.successes += 1
            self.failures_left = max(_MIN_FAILURE_LIMIT, _FAILURE_LIMIT_IN_ETX * self.etx)
        else:
            self.failures_left -= tries
