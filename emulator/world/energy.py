"""The energy model that a scenario asks for."""

from emulator.errors import InputError
from emulator.models import MACS, PHYS
from emulator.network import nanoseconds
from emulator.network.energy import DATA_SHEETS, FirstOrder, PowerProfile
from emulator.scenario.radio import is_python_mac
from emulator.world.models import macs_that, phy_name
from emulator.world.request import Request

_FIRST_ORDER = {
    "electronics_energy": (50, 1e9),
    "amplifier_energy": (10, 1e12),
    "multipath_energy": (0.0013, 1e12),
}
"""Heinzelman's constants, and how many of their unit make a joule."""
_DRAWS = ("transmit_draw", "receive_draw", "idle_draw", "sleep_draw")
_WAKE_SECONDS = 192e-6


def power_profile_of(request: Request) -> PowerProfile | None:
    """None if energy is not counted."""
    scenario = request.scenario
    given, first_order = scenario.given(), scenario.energy_model == "first-order"
    wanted = given.keys() & {
        *_DRAWS,
        "wake_time",
        "move_energy",
        "battery",
        "energy_model",
    }
    if any(group.battery for group in scenario.groups or ()):
        wanted.add("battery")
    if first_order:
        request.refuse(*_DRAWS, needs=f"--energy-model {' or '.join(DATA_SHEETS)}")
    else:
        request.refuse(*_FIRST_ORDER, needs="--energy-model first-order")
    if wanted and scenario.energy is False:
        raise InputError(f"{min(wanted)} needs energy to be counted")
    if not (wanted or scenario.energy):
        return None
    wake_time = 0
    if is_python_mac(scenario.mac) or MACS[str(scenario.mac or "ideal")].collisions:
        wake_time = nanoseconds(given.get("wake_time", _WAKE_SECONDS))
    else:
        request.refuse("wake_time", needs=macs_that("collisions"))
    moving = given.get("move_energy", 1.0)
    if first_order:
        rates = (given.get(name, usual) / unit for name, (usual, unit) in _FIRST_ORDER.items())
        return PowerProfile((0.0,) * 4, moving, False, FirstOrder(*rates), wake_time)
    sheet = DATA_SHEETS[scenario.energy_model or PHYS[phy_name(scenario.given())].chip]
    usual = sheet.transmit_at(scenario.tx_power or 0.0), sheet.receive, sheet.receive, sheet.sleep
    watts = tuple(given.get(name, draw) / 1000 for name, draw in zip(_DRAWS, usual, strict=True))
    return PowerProfile(watts, moving, scenario.transmit_draw is None, None, wake_time, sheet)
