"""What each type of node harvests, and how full its battery starts."""

import itertools
import math
from pathlib import Path
from typing import Any

from emulator.errors import InputError
from emulator.inputs.power_series import read_power_series
from emulator.network import NodeType, nanoseconds
from emulator.network.harvest import Harvester, PowerSteps
from emulator.network.phenomena import Source
from emulator.scenario.file import split_file
from emulator.scenario.harvest import Sun, sun_of
from emulator.scenario.quantities import USUAL_VOLTS, at_voltage
from emulator.world.phenomena import function_source, stored_function
from emulator.world.request import Request

_DAY, _SUN_STEP, _FOR_EVER = 86_400, 600, 2**62


def with_harvesters(request: Request, types: tuple[NodeType, ...]) -> tuple[NodeType, ...]:
    scenario, known, charged = request.scenario, dict[Any, Harvester | None](), []
    for kind, group in zip(types, (None, *(scenario.groups or ())), strict=True):
        own = group.given() if group else {}
        given = scenario.given() | own
        if not kind.battery:
            for name in own.keys() & {"harvest", "charge"}:
                raise InputError(f"in the group {kind.name}: {name} needs a battery")
            charged.append(kind)
            continue
        if (asked := given.get("harvest", 0.0)) not in known:
            known[asked] = _harvester(request, asked)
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
    if isinstance(asked, str) and not split_file(asked):
        seconds, watts = read_power_series(Path(asked), request.notes, request.inputs)
        return Harvester(PowerSteps([*map(nanoseconds, seconds)], watts), 1.0)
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
