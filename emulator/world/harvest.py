"""What each type of node harvests, and how full its battery starts."""

import itertools
import math
from pathlib import Path
from typing import Any

from emulator.durations import in_words
from emulator.errors import InputError
from emulator.inputs.power_series import PowerSeries, read_power_series
from emulator.network import Network, NodeType, nanoseconds
from emulator.network.harvest import Harvester, PowerSteps
from emulator.network.phenomena import Source
from emulator.scenario.file import split_file
from emulator.scenario.harvest import Sun, names_a_file, sun_of
from emulator.scenario.quantities import USUAL_VOLTS, at_voltage
from emulator.world.phenomena import function_source, stored_function
from emulator.world.request import Request
from nodes.node import SECOND

_DAY, _SUN_STEP, _FOR_EVER = 86_400, 600, 2**62
_MANY_WATTS, _MANY_STEPS = 20, 1_000_000


def with_harvesters(request: Request, types: tuple[NodeType, ...]) -> tuple[NodeType, ...]:
    scenario, known, charged = request.scenario, dict[Any, Harvester | None](), []
    tables: dict[str, PowerSeries] = {}
    for kind, group in zip(types, (None, *(scenario.groups or ())), strict=True):
        own = group.given() if group else {}
        given = scenario.given() | own
        if not kind.battery:
            for name in own.keys() & {"harvest", "charge"}:
                raise InputError(f"in the group {kind.name}: {name} needs a battery")
            charged.append(kind)
            continue
        if (asked := given.get("harvest", 0.0)) not in known:
            if names_a_file(asked) and not split_file(asked):
                tables[asked] = read_power_series(Path(asked), request.notes, request.inputs)
            known[asked] = _harvester(request, tables.get(asked, asked))
        if asked in tables and "harvest_scale" not in given:
            _check_watts(request, asked, tables[asked])
        if harvester := known[asked]:
            harvester = harvester._replace(scale=given.get("harvest_scale", 1.0))
        elif "harvest_scale" in own and "harvest" not in given:
            raise InputError(f"in the group {kind.name}: harvest_scale needs a harvest")
        charged.append(kind._replace(charge=given.get("charge", 1.0), harvester=harvester))
    if not any(kind.battery for kind in types):
        request.refuse("harvest", "charge", needs="--battery")
    if scenario.harvest is None and all(it.harvest is None for it in scenario.groups or ()):
        request.refuse("harvest_scale", "restart_at", needs="--harvest")
    return tuple(charged)


def _check_watts(request: Request, path: str, table: PowerSeries) -> None:
    """Of a table that has no scale."""
    if table.is_irradiance:
        raise InputError(
            f"{path} has irradiance in W/m², not power: give --harvest-scale as the panel's m² "
            "times its efficiency, such as 0.0004 for 25 cm² at 16%"
        )
    note = (
        f"{path} gives each node up to {max(table.values):,.0f} W. If that is a larger panel's "
        "power, or irradiance, scale it with --harvest-scale"
    )
    if max(table.values) > _MANY_WATTS and note not in request.notes:
        request.notes.append(note)


def notes_on_repeats(types: tuple[NodeType, ...], request: Request, duration: int) -> list[str]:
    """On tables that are shorter than the run."""
    notes, scenario = [], request.scenario
    for kind, group in zip(types, (None, *(scenario.groups or ())), strict=True):
        path = (group and group.harvest) or scenario.harvest
        power = kind.harvester.power if kind.harvester and names_a_file(path) else None
        if isinstance(power, PowerSteps) and duration > (period := power.ends[-1]):
            note = f"the run is longer than {path}, which repeats after {in_words(period / SECOND)}"
            if period > _DAY * SECOND / 4 and period % (_DAY * SECOND):
                note += ". That is no whole number of days, so its nights shift each time"
            if (steps := duration * len(power.ends) // period) > _MANY_STEPS:
                note += f". Its {steps:,} steps for each node make the run slow"
            notes.append(note)
    return list(dict.fromkeys(notes))


def stored_harvest(asked: Any) -> Any:
    """As a results folder has it."""
    if callable(asked) or (isinstance(asked, str) and split_file(asked)):
        return stored_function(function_source(Source(0.0), asked))
    return str(Path(asked).absolute()) if isinstance(asked, str) and not sun_of(asked) else asked


def _harvester(request: Request, asked: Any) -> Harvester | None:
    if isinstance(asked, float):
        return Harvester(PowerSteps([_FOR_EVER], [asked]), 1.0) if asked else None
    if sun := sun_of(asked):
        return Harvester(_steps_of(sun, request.scenario.voltage or USUAL_VOLTS), 1.0)
    if isinstance(asked, PowerSeries):
        return Harvester(PowerSteps([*map(nanoseconds, asked.ends)], asked.values), 1.0)
    try:
        return Harvester(function_source(Source(0.0), asked), 1.0)
    except InputError as error:
        raise InputError(f"in the harvest: {error}") from None


def _steps_of(sun: Sun, volts: float) -> PowerSteps:
    """Each step has the sine's mean over it."""
    sunrise, count = (_DAY - sun.daylight) / 2, math.ceil(sun.daylight / _SUN_STEP)
    cosines = [math.cos(math.pi * step / count) for step in range(count + 1)]
    peak = at_voltage(sun.peak, volts)
    watts = [peak * (one - other) * count / math.pi for one, other in itertools.pairwise(cosines)]
    ends = [sunrise + sun.daylight * step / count for step in range(count + 1)]
    return PowerSteps([*map(nanoseconds, (*ends, _DAY))], [0.0, *watts, 0.0])


def asks_a_function(network: Network) -> bool:
    return any(it.harvester and isinstance(it.harvester.power, Source) for it in network.node_types)
