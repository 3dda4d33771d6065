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
    if (phy := scenario.phy or phys[0]) not in phys:
        fitting = " or ".join(name for name, model in MACS.items() if phy in model.phys)
        raise InputError(f"--mac {mac} does not run on --phy {phy}: use --mac {fitting}")
    return (
        beneath or _with_params(MACS[mac], scenario.mac_params, f"--mac {mac}"),
        _with_params(PHYS[phy], scenario.phy_params, f"--phy {phy}"),
    )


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
