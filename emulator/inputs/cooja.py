"""Reads the motes and the radio range of a Cooja simulation."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from emulator.errors import InputError
from emulator.inputs.numbers import parse_number
from emulator.inputs.rows import Row


def is_xml(text: str) -> bool:
    return text[:200].lstrip().startswith(("<?xml", "<simconf", "<!--", "<!DOCTYPE"))


def read_motes(path: Path, text: str, notes: list[str]) -> tuple[list[Row], float | None]:
    try:
        root = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except (ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid XML: {str(error)[:100]}") from None
    if (simulation := root.find("simulation")) is None:
        raise InputError(f"{path} is XML, but not a Cooja simulation")
    # Older files list motes in the simulation, newer ones under their type; plugins name them too.
    motes = [*simulation.findall("mote"), *simulation.findall("motetype/mote")]
    rows = [(number, _cells(mote, number)) for number, mote in enumerate(motes, 1)]
    ratios = (simulation.findtext(f"radiomedium/success_ratio_{end}", "1") for end in ("tx", "rx"))
    if any(ratio.strip() not in ("1", "1.0") for ratio in ratios):
        notes.append(f"{path}: its radio's success ratios are not used; see --loss")
    return [(0, ["id", "x", "y", "z"]), *rows], _range(path, simulation)


def _cells(mote: Element, number: int) -> list[str]:
    place = mote.find("interface_config/pos")
    values = (
        mote.findtext(f"interface_config/{axis}") if place is None else place.get(axis)
        for axis in "xyz"
    )
    x, y, z = ((value or "").strip() for value in values)
    return [mote.findtext("interface_config/id", str(number)).strip(), x, y, z or "0"]


def _range(path: Path, simulation: Element) -> float | None:
    if (text := simulation.findtext("radiomedium/transmitting_range")) is None:
        return None
    try:
        if 1e-6 <= (metres := parse_number(text.strip())) <= 1e8:
            return metres
    except ValueError:
        pass
    raise InputError(f"{path}: a transmitting_range cannot be {text.strip()[:40]!r}")
