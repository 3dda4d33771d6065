"""Times in words."""

_HOUR, _DAY = 3600, 86_400


def in_words(seconds: float, digits: int = 6) -> str:
    """Long ones are in hours or days."""
    if seconds >= 2 * _DAY:
        days = seconds / _DAY
        return f"{days:,.0f} days" if days >= 1000 else f"{days:.4g} days"
    return f"{seconds / _HOUR:.4g} h" if seconds >= 3 * _HOUR else f"{seconds:.{digits}g} s"
