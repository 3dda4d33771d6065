"""Reads the motes and the radio range of a Cooja simulation."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from emulator.errors import InputError
from emulator.inputs.numbers import parse_number
from emulator.inputs.rows import Row


def read_motes(path: Path, root: Element, notes: list[str]) -> tuple[list[Row], float | None]:
    if (simulation := root.find("simulation")) is None:
        raise InputError(f"{path} is XML, but not a Cooja simulation, KML or GPX")
    # Older files list motes in the simulation, newer ones under their type; plugins name them too.
    motes = [*simulation.findall("mote"), *simulation.findall("motetype/mote")]
    rows = [(number, _cells(mote, number)) for number, mote in enumerate(motes, 1)]
    notes += (f"{path}: {dropped}" for dropped in _dropped(path, root, simulation))
    return [(0, ["id", "x", "y", "z"]), *rows], _range(path, simulation)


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


def _range(path: Path, simulation: Element) -> float | None:
    if (text := simulation.findtext("radiomedium/transmitting_range")) is None:
        return None
    try:
        if 1e-6 <= (metres := parse_number(text.strip())) <= 1e8:
            return metres
    except ValueError:
        pass
    raise InputError(f"{path}: a transmitting_range cannot be {text.strip()[:40]!r}")
