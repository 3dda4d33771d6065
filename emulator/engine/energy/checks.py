"""A radio that wakes in some of its periods. Its time awake is worked out, and needs no events.

Under low-power listening it wakes in each. Under TSCH it wakes in the slots of its listening cells.
Those of several slotframes coincide now and then, so they are counted by inclusion and exclusion.
"""

from emulator.engine.core.jit.structs import PerNode, Struct, Unsaved
from emulator.engine.core.periodic import Periodic, number_at, start_of
from emulator.engine.core.scheduler import FAR


class CheckTimes(Periodic):
    """Each period starts with the radio's own start."""

    span: int
    resumes_at: int
    """There is no check before this."""


class Term(Struct):
    """The periods whose numbers leave this remainder count so many times, which may be below 0."""

    modulus: int
    remainder: int
    weight: int


class Pattern(Struct):
    first: int
    count: int
    """Of its terms."""
    share: float
    """Of the periods, those with a check."""
    weights: int
    """Their sum, without signs. No stretch has more checks than this beyond its share."""


class Checks(Struct):
    times: PerNode[CheckTimes]
    patterns: Unsaved[Pattern]
    """For each node. Empty if every period has a check."""
    terms: Unsaved[Term]

    def time_awake(self, node: int, since: int, until: int) -> int:
        since = max(since, self.times[node].resumes_at)
        return self._awake_by(node, until) - self._awake_by(node, since) if until > since else 0

    def next_change(self, node: int, time: int) -> tuple[bool, int]:
        """Whether the radio is awake at that time, and until when that holds."""
        times = self.times[node]
        if time < times.resumes_at:
            return False, times.resumes_at
        number = number_at(times, time)
        ends_at = start_of(times, number) + times.span
        if time < ends_at and self._next_check(node, number) == number:
            return True, ends_at
        following = self._next_check(node, number + 1)
        return False, FAR if following - number >= FAR // times.period else start_of(
            times, following
        )

    def share_awake(self, node: int) -> float:
        times = self.times[node]
        share = self.patterns[node].share if len(self.patterns) else 1.0
        return share * times.span / (times.period + times.skew)

    def most_deviation(self, node: int) -> int:
        """By how much the time awake in any stretch can differ from its share."""
        weights = self.patterns[node].weights if len(self.patterns) else 1
        return (weights + 2) * self.times[node].span

    def _awake_by(self, node: int, time: int) -> int:
        times = self.times[node]
        number = number_at(times, time)
        part = min(time - start_of(times, number), times.span)
        if not len(self.patterns):
            return number * times.span + part
        awake, pattern = 0, self.patterns[node]
        for index in range(pattern.first, pattern.first + pattern.count):
            term = self.terms[index]
            count, rest = divmod(number - term.remainder, term.modulus)
            awake += term.weight * (count * times.span + (times.span if rest else part))
        return awake

    def _next_check(self, node: int, number: int) -> int:
        if not len(self.patterns):
            return number
        first, pattern = FAR, self.patterns[node]
        for index in range(pattern.first, pattern.first + pattern.count):
            term = self.terms[index]
            first = min(first, number + (term.remainder - number) % term.modulus)
        return first
