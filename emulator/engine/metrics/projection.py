"""When each battery will be empty, if its node goes on as in the second half of the run."""

import math
from typing import NamedTuple

import numpy as np

from emulator.engine.energy.base import OFF
from emulator.engine.energy.consumers import LEFT
from emulator.engine.geometry import Floats
from emulator.engine.metrics.liveness import PowerHistory
from emulator.network import Network
from emulator.network.harvest import PowerSteps
from nodes.node import SECOND


class Usage(NamedTuple):
    """Each node's, up to some time."""

    time: int
    joules: Floats
    seconds_on: Floats

    @classmethod
    def of(cls, time: int, consumption: Floats) -> "Usage":
        return cls(time, consumption[:, 0].copy(), consumption[:, 1 : 1 + OFF].sum(axis=1))


def projected_lifetimes(
    network: Network, halfway: Usage, end: int, consumption: Floats, liveness: PowerHistory
) -> Floats:
    """Seconds from the start. Infinite for a battery that lasts, and NaN where there is no telling.

    For a battery that has run out, it is when it first did.
    """
    last, lifetimes = Usage.of(end, consumption), np.full(network.node_count, np.nan)
    seconds, types = last.seconds_on - halfway.seconds_on, network.type_numbers()
    for number, kind in enumerate(network.node_types):
        some = np.flatnonzero((types == number) & liveness.alive & (seconds > 0))
        power = kind.harvester.power if kind.harvester else PowerSteps([SECOND], [0.0])
        if kind.battery and len(some) and isinstance(power, PowerSteps):
            watts = (last.joules - halfway.joules)[some] / seconds[some]
            steps = _one_period_from(end, power, kind.harvester.scale if kind.harvester else 0.0)
            left = _seconds_left(consumption[some, LEFT], watts, kind.battery, steps)
            lifetimes[some] = end / SECOND + left
    for node, time in liveness.first_empty_at.items():
        lifetimes[node] = time / SECOND
    return lifetimes


def projection_metrics(lifetimes: Floats | None, halfway: Usage | None) -> dict[str, float | None]:
    if lifetimes is None or halfway is None or np.isnan(lifetimes).all():
        return {"projected_lifetime": None, "projected_from": None}
    first = float(np.nanmin(lifetimes))
    return {
        "projected_lifetime": first if first < math.inf else None,
        "projected_from": halfway.time / SECOND,
    }


def _one_period_from(time: int, power: PowerSteps, scale: float) -> list[tuple[float, float]]:
    """The seconds and watts of each step."""
    if len(power.ends) == 1:
        return [(1.0, power.watts[0] * scale)]
    steps, end = [], time + power.ends[-1]
    while time < end:
        watts, until = power.at(time)
        steps.append(((min(until, end) - time) / SECOND, watts * scale))
        time = until
    return steps


def _seconds_left(
    left: Floats, watts: Floats, capacity: float, steps: list[tuple[float, float]]
) -> Floats:
    """A battery that loses in each period does so evenly, once it no longer fills up."""
    period, harvest = math.fsum(it for it, _ in steps), math.fsum(map(math.prod, steps))
    loss = watts * period - harvest
    left, elapsed, found = left.copy(), np.zeros(len(left)), np.full(len(left), math.inf)
    for round in range(5):
        lowest = left.copy()
        for seconds, gain in steps:
            after = left - (watts - gain) * seconds
            ends = np.flatnonzero((after <= 0) & (watts > gain) & np.isinf(found))
            found[ends] = elapsed[ends] + left[ends] / (watts[ends] - gain)
            left, elapsed = np.minimum(after, capacity), elapsed + seconds
            lowest = np.minimum(lowest, left)
        if round == 1:
            losing = np.flatnonzero((loss > 0) & np.isinf(found))
            skipped = (np.floor(lowest[losing] / loss[losing]) - 1).clip(min=0)
            left[losing] -= skipped * loss[losing]
            elapsed[losing] += skipped * period
    return found
