"""A link's expected transmission count (ETX), as measured by the frames sent over it."""

_EWMA_WEIGHT = 0.9
"""The weight that the past keeps at each acknowledgement."""
_ACKS_TO_TRUST = 4
_MIN_FAILURE_LIMIT, _FAILURE_LIMIT_IN_ETX = 16, 8


class LinkEstimate:
    """Taken as perfect until it has been tried."""

    __slots__ = ("acks", "etx", "failures_left", "is_measured", "successes", "tried_at", "tries")

    def __init__(self) -> None:
        self.etx = self.tries = self.acks = 1.0
        self.successes, self.is_measured, self.tried_at = 0, False, 0.0
        self.failures_left: float = _MIN_FAILURE_LIMIT
        """How many more tries may fail in a row before the other end counts as gone."""

    def record(self, tries: int, acked: bool, now: float) -> None:
        self.tries, self.tried_at = self.tries + tries, now
        if acked:
            self.tries, self.acks = _EWMA_WEIGHT * self.tries, _EWMA_WEIGHT * (self.acks + 1)
            self.etx = self.tries / self.acks
            self.successes += 1
            self.is_measured = self.successes >= _ACKS_TO_TRUST
            self.failures_left = max(_MIN_FAILURE_LIMIT, _FAILURE_LIMIT_IN_ETX * self.etx)
        else:
            self.etx = self.tries / self.acks
            self.failures_left -= tries
