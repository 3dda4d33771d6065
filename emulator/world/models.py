"""The MAC and the PHY that a scenario asks for, with their parameters."""

from collections.abc import Mapping
from typing import Any, TypeVar

from emulator.errors import InputError
from emulator.models import MACS, PHYS
from emulator.models.base import MacModel, Model, PhyModel
from emulator.network import PythonMac
from emulator.scenario import Scenario
from emulator.scenario.settings import validate, without_units
from emulator.world.python_mac import radio_beneath

_Model = TypeVar("_Model", bound=Model)


def models_of(scenario: Scenario, python_mac: PythonMac | None) -> tuple[MacModel, PhyModel]:
    mac = python_mac.code.name if python_mac else str(scenario.mac or "ideal")
    beneath = python_mac and radio_beneath(python_mac)
    phys = (beneath or MACS[mac]).phys
    if (phy := phy_name(scenario.given())) not in phys:
        fitting = " or ".join(name for name, model in MACS.items() if phy in model.phys)
        raise InputError(
            f"--mac {mac} does not run on --phy {phy}, as its timing is that of "
            f"{PHYS[phys[0]].title} frame: use --mac {fitting}"
        )
    model, phy_model = (
        beneath or _with_params(MACS[mac], scenario.mac_params, f"--mac {mac}"),
        phy_of(phy, scenario.phy_params),
    )
    try:
        model.check(phy_model)
    except ValueError as error:
        raise InputError(f"in --mac {mac}: {error}") from None
    return model, phy_model


def phy_name(settings: Mapping[str, Any]) -> str:
    """By default, the one that the MAC is made for."""
    return str(settings.get("phy") or MACS.get(settings.get("mac", ""), MACS["aloha"]).phys[0])


def phy_of(name: str, params: Mapping[str, Any] | None) -> PhyModel:
    return _with_params(PHYS[name], params, f"--phy {name}")


def macs_that(capability: str) -> str:
    """For a message."""
    *others, last = (name for name, model in MACS.items() if getattr(model, capability))
    return f"--mac {', '.join(others)} or {last}"


def _with_params(model: type[_Model], params: Mapping[str, Any] | None, flag: str) -> _Model:
    if params and not model.model_fields:
        raise InputError(f"{flag} has no parameters, so it cannot take {min(params)}")
    try:
        return validate(model, without_units(model, params or {}), "parameter")
    except InputError as error:
        raise InputError(f"in {flag}: {error}") from None
