"""Units as files spell them."""

import math
import re

LENGTH, ANGLE, TIME, SHARE, LEVEL = "length", "angle", "time", "share", "level"
POWER, IRRADIANCE = "power", "irradiance"
USUAL = {LENGTH: "m", ANGLE: "deg", TIME: "s", SHARE: "fraction", LEVEL: "dB"}
USUAL |= {POWER: "W", IRRADIANCE: "W/m2"}
_WATTS = {
    **dict.fromkeys(("w", "watt"), 1.0),
    **dict.fromkeys(("kw", "kilowatt"), 1e3),
    **dict.fromkeys(("mw", "milliwatt"), 1e-3),
    **dict.fromkeys(("uw", "µw", "μw", "microwatt"), 1e-6),
    **dict.fromkeys(("nw", "nanowatt"), 1e-9),
}
_METRIC = {"": 1.0, "kilo": 1e3, "deci": 0.1, "centi": 0.01, "milli": 1e-3}
_SIZES: dict[str, dict[str, float]] = {
    LENGTH: {
        **{prefix + end: size for prefix, size in _METRIC.items() for end in ("metre", "meter")},
        "m": 1.0,
        "km": 1e3,
        "dm": 0.1,
        "cm": 0.01,
        "mm": 1e-3,
        **dict.fromkeys(("masl", "mamsl", "magl", "müm"), 1.0),
        **dict.fromkeys(("ft", "foot", "feet", "internationalfoot"), 0.3048),
        **dict.fromkeys(("usft", "ftus", "footus", "ussurveyfoot", "ussurveyfeet"), 1200 / 3937),
        **dict.fromkeys(("in", "inch", "inche"), 0.0254),
        **dict.fromkeys(("yd", "yard"), 0.9144),
        **dict.fromkeys(("mi", "mile"), 1609.344),
        **dict.fromkeys(("nmi", "nauticalmile"), 1852.0),
    },
    ANGLE: {
        **dict.fromkeys(("deg", "degree", "decimaldegree", "dd", "dms", "°", "°n", "°e"), 1.0),
        **dict.fromkeys(("rad", "radian"), math.degrees(1)),
    },
    TIME: {
        **dict.fromkeys(("s", "sec", "second"), 1.0),
        **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
        **dict.fromkeys(("us", "µs", "μs", "microsecond"), 1e-6),
        **dict.fromkeys(("ns", "nanosecond"), 1e-9),
        **dict.fromkeys(("min", "minute"), 60.0),
        **dict.fromkeys(("h", "hr", "hour"), 3600.0),
        **dict.fromkeys(("d", "day"), 86_400.0),
    },
    SHARE: {"%": 0.01, "percent": 0.01, "pct": 0.01, "0100": 0.01, "fraction": 1.0, "01": 1.0},
    LEVEL: {"db": 1.0, "decibel": 1.0},
    POWER: _WATTS,
    IRRADIANCE: {
        f"{watt}{per}{area}{square}": size / metres
        for watt, size in _WATTS.items()
        for per in ("/", "")
        for area, metres in (("m", 1.0), ("cm", 1e-4))
        for square in ("2", "²", "^2")
    },
}
_NO_LENGTHS = ("px", "pixel", "cell")
_REMARK = re.compile(
    r"utm\w*|epsg|wgs\w*|etrs\w*|nad\w*|lv\d+|zone|local|east\w*|north\w*|up|[en]|\d+[a-z]?|in|"
    r"true|measured|mean|avg|raw|asl|agl|gps|ratio|decimal"
)


def size_of(unit: str, dimension: str) -> float | None:
    """In the usual unit. None if it is no unit of that dimension."""
    whole, words = re.sub(r"[\s_.,\-–]", "", unit.lower()), _words(unit)
    meant = [word for word in words if not _REMARK.fullmatch(word)]
    candidates = [whole, "".join(meant)]
    if _only_remarks_follow(meant):
        candidates.append(meant[0])
    for word in candidates:
        for spelling in (word, word.removesuffix("s") if len(word) > 3 else word):
            if spelling in _SIZES[dimension]:
                return _SIZES[dimension][spelling]
    return None


def is_unit(word: str) -> bool:
    """Of any dimension, or one like pixels that has no size."""
    word = word.lower()
    known = (_SIZES[dimension] for dimension in _SIZES)
    spellings = {word, word.removesuffix("s") if len(word) > 3 else word}
    return not word.isdecimal() and any(spellings & {*it} for it in (*known, _NO_LENGTHS))


def is_remark(text: str) -> bool:
    """What stands in brackets may also be a datum or a direction."""
    return not is_unit(text) and all(map(_REMARK.fullmatch, _words(text)))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s_,;:\-–]+", text.lower().replace(".", ""))


def _only_remarks_follow(words: list[str]) -> bool:
    """As in `m above sea level`."""
    return words[1:2] in (["above"], ["over"], ["from"], ["ü"], ["amsl"])
