"""The metrics of a whole run that leave out nodes on mains, such as sinks."""

import math

from emulator.engine.energy.base import OFF, SLEEPING
from emulator.engine.geometry import Floats
from emulator.network import Network
from nodes.node import SECOND


def sensor_metrics(
    network: Network, consumption: Floats, seconds_off: Floats, end: int
) -> dict[str, float | None]:
    """`consumption` is as `Simulator.consumption` gives it, or empty."""
    sensors = ~network.on_mains()
    row: dict[str, float | None] = dict.fromkeys(
        ("sensor_energy_mean", "sensor_energy_max", "sensor_duty_cycle", "sensor_downtime")
    )
    if not (count := int(sensors.sum())):
        return row
    if end:
        row["sensor_downtime"] = _sum(seconds_off[sensors]) / count / (end / SECOND)
    if len(consumption):
        joules, seconds = consumption[sensors, 0], consumption[sensors, 1 : 1 + OFF]
        row |= {
            "sensor_energy_mean": _sum(joules) / count,
            "sensor_energy_max": float(joules.max()),
        }
        if lived := _sum(seconds):
            row["sensor_duty_cycle"] = _sum(seconds[:, :SLEEPING]) / lived
    return row


def _sum(values: Floats) -> float:
    return math.fsum(values.ravel().tolist())
