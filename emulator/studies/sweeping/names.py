"""What each name that a sweep varies stands for, and its unit."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from emulator.errors import InputError
from emulator.scenario import Scenario
from emulator.scenario.groups import Group, merged
from emulator.scenario.radio import is_python_mac
from emulator.usercode import catalog
from emulator.world.defaults import usual_scenario
from emulator.world.models import models_of
from nodes.layers import entries_of
from nodes.mac import Mac

_MODEL_PARAMS = ("mac_params", "phy_params")
_GROUP_KEYS = Group.model_fields.keys() - {"name", "params"}
_UNITS_OF_FLAGS = {
    "M": "m",
    "WxH": "m",
    "SECONDS": "s",
    "M/S": "m/s",
    "DB": "dB",
    "DBM": "dBm",
    "JOULES": "J",
    "J/M": "J/m",
    "MW": "mW",
    "NJ": "nJ/bit",
    "VOLTS": "V",
}
_UNITS_IN_WORDS = {"seconds": "s", "metres": "m", "meters": "m", "joules": "J", "bytes": "bytes"}
_UNIT_IN_HELP = re.compile(
    rf"(?:^|\bin )({'|'.join(_UNITS_IN_WORDS)})\b(?!.* (?:for each|per|a second)\b)", re.IGNORECASE
)
_REPORTED_UNITS = {
    "flood": {"reported_latency": "s"},
    "coop": {"reported_uncertainty": "m"},
    "dv-hop": {"reported_hop_size": "m"},
}


class Target(NamedTuple):
    group: str | None
    """None for the main protocol."""
    key: str
    is_parameter: bool = True


def is_setting(name: str) -> bool:
    return name in Scenario.model_fields or name.partition(".")[0] in (*_MODEL_PARAMS, "clock")


class KnownParameters:
    """Those of a scenario's protocol and of its groups, each with its help text."""

    def __init__(self, scenario: Scenario) -> None:
        protocol = catalog.find(scenario.protocol).load()
        self._of = {None: _described(protocol)} | {
            group.name: _described(
                catalog.find(group.protocol).load() if group.protocol else protocol
            )
            for group in merged(usual_scenario(protocol).groups, scenario.groups)
        }

    def names(self) -> Iterator[str]:
        for group, own in self._of.items():
            yield from own if group is None else (*own, *(f"{group}.{it}" for it in _GROUP_KEYS))

    def targets(self, name: str) -> list[Target]:
        """A prefix that is no layer's or group's, such as `params.`, only says it is no setting."""
        while name:
            if name in self._of[None]:
                return [Target(None, name)]
            if owners := [Target(group, name) for group, own in self._of.items() if name in own]:
                return owners
            head, _, name = name.partition(".")
            for group in self._of:
                if group is not None and group.replace("-", "_") == head:
                    return self._in_group(group, name)
        return []

    def _in_group(self, group: str, name: str) -> list[Target]:
        if name in _GROUP_KEYS:
            return [Target(group, name, is_parameter=False)]
        key = name if name in self._of[group] else name.removeprefix("params.")
        return [Target(group, key)] if key in self._of[group] else []

    def unit(self, name: str) -> str:
        """A parameter has one if its help text begins with it, or says "in seconds"."""
        for group, key, is_parameter in self.targets(name):
            if not is_parameter:
                return _unit_of_setting(key)
            if found := _UNIT_IN_HELP.search(self._of[group][key]):
                return _UNITS_IN_WORDS[found[1].lower()]
        return ""


def units_of(varied: Mapping[str, Any], scenarios: Iterable[Scenario]) -> dict[str, str]:
    """Of what is varied, and of what built-in protocols report."""
    units = {name: _unit_of_setting(name) for name in varied if is_setting(name)}
    distinct = {repr((it.protocol, it.groups, it.mac, it.phy)): it for it in scenarios}.values()
    for scenario in distinct:
        units |= {name: unit for name in varied if (unit := _unit_in_model(name, scenario))}
        if wanted := [name for name in varied if not (is_setting(name) or units.get(name))]:
            units |= zip(wanted, map(KnownParameters(scenario).unit, wanted), strict=True)
    if (protocols := {str(it.protocol) for it in distinct}) <= catalog.BUILT_IN.keys():
        for protocol in sorted(protocols):
            units |= _REPORTED_UNITS.get(protocol, {})
    return {name: unit for name, unit in units.items() if unit}


def _parameters_of(table: str, scenario: Scenario) -> type[BaseModel]:
    if scenario.mac and is_python_mac(scenario.mac):
        if table == "mac_params":
            return catalog.find(scenario.mac, Mac).load().Params
        scenario = scenario.replace(mac="aloha", mac_params=None)  # whose radio it has
    return type(models_of(scenario, None)[_MODEL_PARAMS.index(table)])


def _unit_in_model(name: str, scenario: Scenario) -> str:
    table, _, key = name.partition(".")
    if table in _MODEL_PARAMS:
        with contextlib.suppress(InputError):  # such a case fails, and says why
            field = _parameters_of(table, scenario).model_fields.get(key)
            if field and (found := _UNIT_IN_HELP.search(field.description or "")):
                return _UNITS_IN_WORDS[found[1].lower()]
    return ""


def _unit_of_setting(name: str) -> str:
    if name.endswith("_percent"):
        return "%"
    if name.startswith("clock."):
        return "s"
    field = Scenario.model_fields.get(name)
    extra = field.json_schema_extra if field and name != "nakagami_m" else None
    return _UNITS_OF_FLAGS.get(str(extra.get("metavar")), "") if isinstance(extra, dict) else ""


def _described(protocol: Any) -> dict[str, str]:
    return {
        prefix + name: field.description or ""
        for prefix, entry in entries_of(protocol).items()
        for name, field in entry.kind.Params.model_fields.items()
    }
