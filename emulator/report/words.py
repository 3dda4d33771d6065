"""Settings and other values, as a page words them."""

from collections.abc import Iterator, Mapping
from typing import Any

from emulator.durations import in_words, is_long
from emulator.results.intervals import rounded

_UNITS = {
    **dict.fromkeys(("radio_range", "sensing_range"), " m"),
    "battery": " J",
    "tx_power": " dBm",
    "speed": " m/s",
}


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return rounded(value, 6)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_part, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} {_as_part(it)}" for name, it in value.items() if it is not None)
    return "" if value is None else str(value)


def _as_part(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return f"({as_text(value)})"
    return "none" if value is None else as_text(value)


def setting_rows(settings: Mapping[str, Any]) -> Iterator[list[str]]:
    """A name and a value in each. Each fault, group and parameter has a row of its own."""
    for name, value in settings.items():
        if name == "faults":
            yield from (["fault", fault_in_words(it)] for it in value or ())
        elif name == "groups":
            yield from ([f"group {it['name']}", _group_in_words(it)] for it in value or ())
        elif isinstance(value, dict):
            yield from setting_rows({f"{name}.{key}": it for key, it in value.items()})
        elif value is not None:
            yield [name, as_text(value)]


def fault_in_words(fault: Mapping[str, Any]) -> str:
    kind, at, until = fault["kind"], fault.get("at"), fault.get("until")
    if fault.get("nodes") is not None:
        whom = _named(fault["nodes"])
    elif fault.get("count") is not None:
        whom = f"{_counted(fault['count'])} picked at random"
    elif region := fault.get("region"):
        x, y, radius = map(_exact, region)
        whom = f"the nodes within {radius} m of ({x}, {y})"
    else:
        whom = "all nodes"
    if kind == "drift":
        bound = "" if fault.get("nodes") else "up to "
        return f"Clock drift of {whom}, by {bound}{_exact(fault['ppm'])} ppm"
    if channels := fault.get("channels"):
        whom += f" on channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"
    when = f"{'from' if until or kind == 'jam' else 'at'} {_time(at or 0)}"
    when += f" until {_time(until)}" if until else ""
    return f"{kind.replace('-', ' ').capitalize()} of {whom}, {when}"


def _group_in_words(group: Mapping[str, Any]) -> str:
    given = {name: it for name, it in group.items() if it not in (None, {}) and name != "name"}
    count, ids = given.pop("count", None), given.pop("ids", None)
    parts = [_named(ids)] if ids else [] if count is None else [_counted(count)]
    if positions := given.pop("positions", None):
        parts.append(f"at {as_text(positions)}")
    if given.pop("mains", None):
        parts.append("on mains")
    if "gps" in given:
        parts.append("with GPS" if given.pop("gps") else "without GPS")
    params = given.pop("params", {})
    parts += (f"{it.replace('_', ' ')} {as_text(given[it])}{_UNITS.get(it, '')}" for it in given)
    parts += (f"{name} = {_as_part(value)}" for name, value in params.items())
    return "; ".join(parts)


def _named(labels: list[str]) -> str:
    return f"{'node' if len(labels) == 1 else 'nodes'} {as_text(labels)}"


def _counted(count: int) -> str:
    return f"{count:,} {'node' if count == 1 else 'nodes'}"


def _time(seconds: float) -> str:
    return in_words(seconds) if is_long(seconds) else f"{_exact(seconds)} s"


def _exact(number: float) -> str:
    return f"{number:.15g}"
