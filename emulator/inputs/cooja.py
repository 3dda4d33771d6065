"""Reads the motes, their clocks and the radio range of a Cooja simulation."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from emulator.errors import InputError
from emulator.inputs.numbers import parse_number
from emulator.inputs.rows import Row


class Simulation(NamedTuple):
    motes: list[Row]
    """A header, and a row for each mote, numbered from 1."""
    radio_range: float | None
    clock_rates: dict[int, float]
    """By the number of the mote's row. Cooja calls a rate the clock's deviation."""


def read_simulation(path: Path, root: Element, notes: list[str]) -> Simulation:
    if (simulation := root.find("simulation")) is None:
        raise InputError(f"{path} is XML, but not a Cooja simulation, KML or GPX")
    # Older files list motes in the simulation, newer ones under their type; plugins name them too.
    motes = dict(enumerate([*simulation.findall("mote"), *simulation.findall("motetype/mote")], 1))
    rows = [(number, _cells(mote, number)) for number, mote in motes.items()]
    notes += (f"{path}: {dropped}" for dropped in _dropped(path, root, simulation))
    rates = {
        number: _number(path, mote, "interface_config/deviation", 1e-3, 2) or 1.0
        for number, mote in motes.items()
    }
    radio_range = _number(path, simulation, "radiomedium/transmitting_range", 1e-6, 1e8)
    return Simulation([(0, ["id", "x", "y", "z"]), *rows], radio_range, rates)


def _dropped(path: Path, root: Element, simulation: Element) -> Iterator[str]:
    """What the file holds that would change the run."""
    medium = simulation.findtext("radiomedium", "").strip().rpartition(".")[2]
    if medium not in ("", "UDGM"):
        yield f"its radio medium, {medium[:60]}, is not used; see --links and --radio"
    ratios = (simulation.findtext(f"radiomedium/success_ratio_{end}", "1") for end in ("tx", "rx"))
    if any(ratio.strip() not in ("1", "1.0") for ratio in ratios):
        yield "its radio's success ratios are not used; see --loss"
    near, far = (
        simulation.findtext(f"radiomedium/{name}_range", "").strip()
        for name in ("transmitting", "interference")
    )
    if far.removesuffix(".0") not in ("", "0", near.removesuffix(".0")):
        yield f"its interference range of {far[:20]} m is not used; see --radio log-distance"
    for plugin in root.iterfind("plugin"):
        if "mobility" in (plugin.text or "").lower():
            file = plugin.findtext(".//positions", "FILE").strip().replace("\\", "/")
            beside = path.parent / file.rpartition("/")[2]
            yield f"its mobility plug-in is not used: add --mobility {beside}"


def _cells(mote: Element, number: int) -> list[str]:
    place = mote.find("interface_config/pos")
    values = (
        mote.findtext(f"interface_config/{axis}") if place is None else place.get(axis)
        for axis in "xyz"
    )
    x, y, z = ((value or "").strip() for value in values)
    return [mote.findtext("interface_config/id", str(number)).strip(), x, y, z or "0"]


def _number(path: Path, parent: Element, where: str, least: float, most: float) -> float | None:
    if (text := parent.findtext(where)) is None:
        return None
    try:
        if least <= (value := parse_number(text.strip())) <= most:
            return value
    except ValueError:
        pass
    raise InputError(f"{path}: a {where.rpartition('/')[2]} cannot be {text.strip()[:40]!r}")
