"""Lays what the user asked for over a protocol's defaults, and those over the general ones."""

from typing import Any

from emulator.errors import InputError
from emulator.scenario import Scenario, overlay
from emulator.scenario.groups import Group, merged
from emulator.scenario.quantities import USUAL_VOLTS, at_voltage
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


def usual_scenario(protocol: type[Protocol]) -> Scenario:
    try:
        return Scenario(**overlay(_GENERAL_DEFAULTS, defaults_of(protocol)))
    except InputError as error:
        raise InputError(f"in the defaults of {protocol.__name__}: {error}") from None


def with_defaults(asked: Scenario, usual: Scenario, protocol: type[Protocol]) -> Scenario:
    below, above = (
        it.given() | {"params": flattened(protocol, it.params)} for it in (usual, asked)
    )
    if asked.realtime:
        below.pop("duration", None)
    if asked.groups:
        above["groups"] = merged(usual.groups, asked.groups)
    for model in ("mac", "phy"):  # the default parameters of one model do not fit another
        if above.get(model, below.get(model)) != below.get(model):
            below.pop(f"{model}_params", None)
    return Scenario(**_at_its_voltage(overlay(below, above)))


def _at_its_voltage(settings: dict[str, Any]) -> dict[str, Any]:
    volts = settings.get("voltage", USUAL_VOLTS)

    def converted(table: dict[str, Any]) -> dict[str, Any]:
        return {name: at_voltage(value, volts) for name, value in table.items()}

    if groups := settings.get("groups"):
        settings["groups"] = [Group(**converted(group.given())) for group in groups]
    return converted(settings)
