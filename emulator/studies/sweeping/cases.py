"""The cases of a sweep: each combination of the varied values, with each seed."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from xxhash import xxh3_64_hexdigest

from emulator.errors import InputError, unknown
from emulator.json_values import plain
from emulator.scenario import EXECUTION, Scenario, with_nones
from emulator.scenario.file import load_scenario
from emulator.scenario.groups import Group, merged
from emulator.scenario.live import LIVE
from emulator.scenario.phenomena import Phenomenon
from emulator.studies.sweeping.names import KnownParameters, Target, is_setting
from emulator.usercode import catalog
from emulator.world.building import build_world
from emulator.world.fingerprints import code_hash, fingerprint

MAX_CASES = 100_000
_FILE = "scenario"
"""Varied under this name, scenario files give several settings at once."""


@dataclass(frozen=True)
class Case:
    varied: dict[str, Any]
    """As the tables show them."""
    scenario: Scenario
    key: str
    """Changes with the settings, the protocol's code and the input files."""
    code: str = ""
    """Changes with all the code that the protocol reaches."""


def list_cases(
    base: Scenario,
    vary: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int],
    nodes_per_actor: int | None = None,
) -> list[Case]:
    """Seed by seed, so that a sweep that is cut short has some of every combination."""
    _refuse_watching({*base.given(), *vary})
    axes = {name.replace("-", "_"): _values(name, values) for name, values in vary.items()}
    if "seed" in axes and seeds != 1:
        raise InputError("give either seeds or a list to vary the seed by, not both")
    chosen = axes.pop("seed", seeds)
    if isinstance(chosen, int) and chosen < 1:
        raise InputError(f"seeds should be greater than 0, not {chosen}")
    chosen = range(base.seed, base.seed + chosen) if isinstance(chosen, int) else [*chosen]
    if (count := math.prod(map(len, [*axes.values(), chosen]))) > MAX_CASES:
        raise InputError(f"that makes {count:,} cases, over the limit of {MAX_CASES:,}")
    for protocol in axes.get("protocol", ()):
        catalog.find(base.replace(protocol=protocol).protocol)  # which refuses a bad one
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if nodes_per_actor is not None:
        points = [{"nodes": _nodes_for(base, point, nodes_per_actor)} | point for point in points]
    combinations = _combinations(base, points)
    hashes = [_hashes(scenario) for _, scenario in combinations]
    if all(isinstance(settings_hash, InputError) for settings_hash, _ in hashes):
        raise InputError(str(hashes[0][0]))
    cases = {}
    for seed in chosen:
        for (varied, scenario), (settings_hash, code) in zip(combinations, hashes, strict=True):
            seeded = scenario.replace(seed=seed)
            key = xxh3_64_hexdigest(
                repr((sorted(varied.items()), settings_hash, seeded.seed)).encode()
            )
            cases[key] = Case(varied, seeded, key, code)
    return list(cases.values())


def _refuse_watching(names: Collection[str], where: str = "") -> None:
    for name in ("trace", "pcap", *LIVE):
        if name in names:
            raise InputError(f"{where}a sweep takes no {name}: run the case by itself")


def _nodes_for(base: Scenario, point: Mapping[str, Any], each: object) -> int:
    if isinstance(each, bool) or not isinstance(each, Integral) or int(each) < 1:
        raise InputError(f"nodes per actor should be a whole number greater than 0, not {each!r}")
    if "nodes" in point:
        raise InputError("give either nodes per actor or a list to vary the nodes by, not both")
    if "actors" not in point:
        raise InputError("nodes per actor needs actors to be varied, as in --vary actors=1,2,4")
    if not isinstance(actors := base.replace(actors=point["actors"]).actors, int):
        raise InputError(f"with nodes per actor, actors should be whole numbers, not {actors!r}")
    return int(each) * actors


def _values(name: str, values: Iterable[Any]) -> Sequence[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} should be varied over a list, not {values!r}")
    if not (listed := list(values)):
        raise InputError(f"{name} has no values to vary over")
    return listed


def _combinations(
    base: Scenario, points: list[dict[str, Any]]
) -> list[tuple[dict[str, Any], Scenario]]:
    """Refuses a name that means nothing in any of them."""
    combinations, strays, known = [], [it for it in points[0] if not is_setting(it)], set[str]()
    for values in map(with_nones, points):
        settings = {it: values[it] for it in values if is_setting(it)}
        params = {it: values[it] for it in values if not is_setting(it)}
        scenario = _with_settings(base, dict(settings))
        if _FILE in params and not KnownParameters(scenario).targets(_FILE):
            scenario = _with_settings(_with_file(base, params.pop(_FILE)), settings)
            strays = [name for name in strays if name != _FILE]
        if params:
            parameters = KnownParameters(scenario)
            strays = [name for name in strays if not parameters.targets(name)]
            known.update(parameters.names())
            scenario = _with_parameters(scenario, params, parameters)
        combinations.append(({name: shown(value) for name, value in values.items()}, scenario))
    for name in strays:
        raise unknown("setting or parameter", name, [*sorted(known), *Scenario.model_fields, _FILE])
    return combinations


def _with_file(base: Scenario, path: object) -> Scenario:
    """Where the cases run is up to the sweep, also if the file is that of a stored run."""
    if not isinstance(path, str | Path):
        raise InputError(f"{_FILE} should be varied over scenario files, not {shown(path)!r}")
    _refuse_watching(given := load_scenario(path).given(), f"{path}: ")
    return _with_settings(base, {name: it for name, it in given.items() if name not in EXECUTION})


def _with_settings(base: Scenario, settings: dict[str, Any]) -> Scenario:
    for name in [name for name in settings if "." in name]:
        table, _, field = name.partition(".")
        settings[table] = settings.get(table, {}) | {field: settings.pop(name)}
    for name in ("faults", "groups"):
        if isinstance(settings.get(name), str):
            settings[name] = [settings[name]]
    if base.groups and settings.get("groups"):
        settings["groups"] = merged(base.groups, Scenario(groups=settings["groups"]).groups)
    return base.replace(**{"params": {}} | settings)


def _with_parameters(
    scenario: Scenario, values: dict[str, Any], parameters: KnownParameters
) -> Scenario:
    """One that this case lacks goes to its protocol, so that the case fails and says why."""
    for name, value in values.items():
        targets = parameters.targets(name) or [Target(None, name.removeprefix("params."))]
        for group, key, is_parameter in targets:
            if group is None:
                scenario = scenario.replace(params={key: value})
            else:
                keys = {"params": {key: value}} if is_parameter else {key: value}
                changed = Group(name=group, **keys)
                scenario = scenario.replace(groups=merged(scenario.groups, [changed]))
    return scenario


def varied_values(cases: Sequence[Case]) -> dict[str, list[Any]]:
    return {
        name: list({repr(it.varied[name]): it.varied[name] for it in cases}.values())
        for name in cases[0].varied
    }


def shown(value: Any) -> Any:
    """As the tables have it."""
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, str | Path) or value is None:
        text = "none" if value is None else str(value)
        for number in (int, float):
            try:
                return number(text)
            except ValueError:
                continue
        return text
    value = plain(_named(value))
    return "x".join(map(str, value)) if isinstance(value, list) else value


def _named(value: Any) -> Any:
    """With classes and functions by name, as their addresses differ between processes."""
    if isinstance(value, dict):
        return {name: _named(each) for name, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_named, value))
    if isinstance(value, Group | Phenomenon):
        return _named(value.given())
    return getattr(value, "__name__", type(value).__name__) if callable(value) else value


def shared_settings(base: Scenario) -> dict[str, Any]:
    """As a sweep's summary shows them."""
    shared = {name: _named(it) for name, it in base.given().items() if name not in EXECUTION}
    return shared | ({"faults": [fault.given() for fault in base.faults]} if base.faults else {})


def _hashes(scenario: Scenario) -> tuple[str | InputError, str]:
    """The same for every seed, and wherever the case runs."""
    try:
        world = build_world(scenario)
        return fingerprint(scenario.replace(seed=0), world), code_hash(world.network)
    except InputError as error:
        return error, ""
