"""Lays what the user asked for over a protocol's defaults, and those over the general ones."""

import math
from typing import Any

from emulator.errors import InputError
from emulator.models import MACS, PHYS
from emulator.scenario import Scenario, overlay
from emulator.scenario.groups import Group, merged
from emulator.scenario.quantities import USUAL_VOLTS, at_voltage
from emulator.world.models import phy_name, phy_of
from nodes.layers import flattened
from nodes.protocol import Protocol, defaults_of

_GENERAL_DEFAULTS: dict[str, Any] = {
    "nodes": 100,
    "field": (300, 300),
    "radio_range": 60,
    "radio_delay": 0.001,
    "speed": 1,
    "ranging": "gaussian",
    "noise_percent": 2,
    "storm_limit": 10_000,
}


def usual_scenario(protocol: type[Protocol], asked: Scenario | None = None) -> Scenario:
    """What has been asked for may choose a PHY that has defaults of its own."""
    own = defaults_of(protocol)
    try:
        usual = Scenario(**overlay(_GENERAL_DEFAULTS, own))
    except InputError as error:
        raise InputError(f"in the defaults of {protocol.__name__}: {error}") from None
    chosen = overlay(usual.given(), asked.given() if asked else {})
    if not (of_phy := PHYS[phy_name(chosen)].defaults):
        return usual
    if chosen.get("radio") == "disk" or chosen.keys() & {"links", "ranges"}:
        of_phy = {name: it for name, it in of_phy.items() if name in ("mac", "tx_power")}
    size = _size_for_phy(usual, chosen)
    if PHYS[phy_name(own)].defaults:  # the protocol was written for this PHY
        return Scenario(**overlay(overlay(_GENERAL_DEFAULTS, of_phy | size), own))
    return Scenario(**overlay(overlay(of_phy, usual.given()), size))


def _size_for_phy(usual: Scenario, chosen: dict[str, Any]) -> dict[str, Any]:
    """In a mesh, a node has as many neighbours as it would have had. A star is all in range."""
    assert usual.field and usual.nodes
    phy = phy_of(phy_name(chosen), chosen.get("phy_params"))
    given: dict[str, Any] = phy.defaults | {"sensitivity": phy.sensitivity} | chosen
    budget = given["tx_power"] - given["reference_loss"] - given["sensitivity"]
    reach = min(max(10 ** (budget / (10 * given["path_loss_exponent"])), 1.0), 1e6)
    if chosen.get("radio_range", usual.radio_range) != usual.radio_range:
        reach = chosen["radio_range"]
    size: dict[str, Any] = {"radio_range": _rounded(reach)}
    if (mac := MACS.get(given["mac"])) and mac.is_star:
        groups = {it.name: it for it in chosen.get("groups", ())}
        gateways = groups.get("gateway") or groups.get("sink")
        count = gateways and (len(gateways.ids or gateways.positions or ()) or gateways.count)
        side = _rounded(1.35 * reach * math.sqrt(count or 1))
        return size | {"field": (side, side), "nodes": chosen["nodes"]}
    if usual.sensing_range:  # the field is one that the nodes can cover
        return size
    scale = reach / (usual.radio_range or _GENERAL_DEFAULTS["radio_range"])
    return size | {"field": tuple(_rounded(side * scale) for side in usual.field)}


def _rounded(metres: float) -> float:
    return min(float(f"{metres:.3g}"), 1e8)


def with_defaults(asked: Scenario, usual: Scenario, protocol: type[Protocol]) -> Scenario:
    below, above = (
        it.given() | {"params": flattened(protocol, it.params)} for it in (usual, asked)
    )
    if asked.realtime:
        below.pop("duration", None)
    if asked.groups:
        above["groups"] = merged(usual.groups, asked.groups)
    for model in ("mac", "phy"):  # the default parameters of one model do not fit another
        usual_name = phy_name(below) if model == "phy" else below.get(model)
        if above.get(model, usual_name) != usual_name:
            below.pop(f"{model}_params", None)
    return Scenario(**_at_its_voltage(overlay(below, above)))


def _at_its_voltage(settings: dict[str, Any]) -> dict[str, Any]:
    volts = settings.get("voltage", USUAL_VOLTS)

    def converted(table: dict[str, Any]) -> dict[str, Any]:
        return {name: at_voltage(value, volts) for name, value in table.items()}

    if groups := settings.get("groups"):
        settings["groups"] = [Group(**converted(group.given())) for group in groups]
    return converted(settings)
