"""Times in words."""

_HOUR, _DAY = 3600, 86_400


def unit_for(seconds: float) -> tuple[int, str]:
    """The seconds in the unit that suits this time, and its name."""
    if abs(seconds) >= 2 * _DAY:
        return _DAY, "days"
    return (_HOUR, "h") if abs(seconds) >= 3 * _HOUR else (1, "s")


def is_long(seconds: float) -> bool:
    return unit_for(seconds)[0] > 1


def in_words(seconds: float, digits: int = 6) -> str:
    """Long ones are in hours or days."""
    size, unit = unit_for(seconds)
    if size == 1:
        return f"{seconds:.{digits}g} s"
    count = seconds / size
    return f"{count:,.0f} {unit}" if abs(count) >= 1000 else f"{count:.4g} {unit}"
