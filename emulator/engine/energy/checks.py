"""A radio that wakes at even intervals. Its time awake is worked out, and needs no events."""

from emulator.engine.core.jit.structs import Struct, routine


class Checks(Struct):
    start: int
    """Of any one, with the radio's own start."""
    period: int
    span: int


@routine
def time_awake(checks: Checks, since: int, until: int) -> int:
    return _awake_by(checks, until) - _awake_by(checks, since) if until > since else 0


@routine
def _awake_by(checks: Checks, time: int) -> int:
    count, rest = divmod(time - checks.start, checks.period)
    return count * checks.span + min(rest, checks.span)


@routine
def next_change(checks: Checks, time: int) -> tuple[bool, int]:
    """Whether the radio is awake at that time, and until when that holds."""
    rest = (time - checks.start) % checks.period
    return rest < checks.span, time - rest + (checks.span if rest < checks.span else checks.period)
