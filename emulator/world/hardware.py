"""The radio, the battery and the faults that a scenario asks for."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from emulator.errors import InputError
from emulator.inputs.pairs import read_links, read_ranges
from emulator.scenario import Scenario
from emulator.scenario.conditions import Fault
from emulator.world.ieee802154 import RETRIES, TURNAROUND
from emulator.world.network import (
    Contention,
    Draws,
    Links,
    PathLoss,
    Ranger,
    Samples,
    Strike,
    nanoseconds,
)
from emulator.world.placement import ids_of
from nodes import streams
from nodes.node import SECOND

_LOG_DISTANCE = ("tx_power", "reference_loss", "path_loss_exponent", "shadowing", "sensitivity")
_CC2420_MILLIWATTS = {
    "transmit_draw": 52.2,
    "receive_draw": 56.4,
    "idle_draw": 56.4,
    "sleep_draw": 0.06,
}
"""Its data sheet's 17.4 mA at 0 dBm, 18.8 mA whenever the receiver is on, and 20 µA, at 3 V."""
_REBOOT_SECONDS = 1.0
_CAPTURE_DECIBELS = 3.0
_NLOS_EXCESS_METRES = 2.0


def _refuse(asked: Scenario, names: Iterable[str], needs: str) -> None:
    for name in names:
        if getattr(asked, name) is not None:
            raise InputError(f"{name} needs {needs}")


def measured_links(
    scenario: Scenario, labels: Sequence[str], notes: list[str]
) -> tuple[Samples | None, Links | None]:
    ranges: Samples | None = None
    links: Links | None = None
    if scenario.ranges is not None:
        if scenario.layout is None:
            raise InputError("ranges needs a layout, for the anchors' positions and for the errors")
        ranges, links = read_ranges(scenario.ranges, scenario.ranges_columns, labels, notes), {}
        for first, second in ranges:
            links.setdefault(first, {})[second] = links.setdefault(second, {})[first] = 1.0
    if scenario.links is not None:
        links = read_links(scenario.links, scenario.links_columns, labels, notes)
    if links is not None and scenario.radio == "log-distance":
        raise InputError("measured links and ranges take the place of the log-distance radio")
    return ranges, links


def path_loss_of(scenario: Scenario, asked: Scenario) -> PathLoss | None:
    """A `radio_range` that the user gives sets the sensitivity."""
    if scenario.radio != "log-distance":
        _refuse(asked, _LOG_DISTANCE, "--radio log-distance")
        return None
    given = scenario.given()
    at_one_metre = given.get("tx_power", 0.0) - given.get("reference_loss", 46.6777)
    exponent, sensitivity = given.get("path_loss_exponent", 3.0), given.get("sensitivity", -95.0)
    if asked.radio_range is not None:
        sensitivity = at_one_metre - 10 * exponent * math.log10(asked.radio_range)
    model = PathLoss(at_one_metre, exponent, scenario.shadowing or 0.0, sensitivity)
    if not 1e-6 <= model.range <= 1e8:
        raise InputError(f"these radio settings give a range of {model.range:.3g} m")
    return model


def contention_of(scenario: Scenario, asked: Scenario) -> Contention | None:
    by_sinr = scenario.reception == "sinr"
    if scenario.mac in (None, "ideal"):
        _refuse(asked, ("mac_retries", "capture_threshold"), "--mac csma or aloha")
        _refuse(asked, ["reception"] * by_sinr, "--mac csma or aloha: ideal frames never overlap")
        return None
    _refuse(asked, ["capture_threshold"] * by_sinr, "--reception threshold")
    return Contention(
        listens=scenario.mac == "csma",
        retries=RETRIES if scenario.mac_retries is None else scenario.mac_retries,
        capture=None if by_sinr else scenario.capture_threshold or _CAPTURE_DECIBELS,
    )


def ranger_of(scenario: Scenario, samples: Samples | None) -> Ranger:
    return Ranger(
        gaussian=scenario.ranging == "gaussian",
        percent=scenario.noise_percent,
        sigma=scenario.noise_sigma,
        bias=scenario.ranging_bias or 0.0,
        obstructed_share=(scenario.nlos_percent or 0.0) / 100,
        mean_detour=scenario.nlos_excess or _NLOS_EXCESS_METRES,
        samples=samples,
    )


def radio_delay_of(scenario: Scenario, asked: Scenario) -> float:
    assert scenario.radio_delay is not None
    if scenario.mac in (None, "ideal"):
        return scenario.radio_delay
    if asked.radio_delay not in (None, TURNAROUND / SECOND):
        raise InputError(f"radio_delay is for the ideal MAC: {scenario.mac} has its own timing")
    return TURNAROUND / SECOND


def draws_of(scenario: Scenario) -> Draws | None:
    given = scenario.given()
    wanted = given.keys() & {*_CC2420_MILLIWATTS, "move_energy", "battery"}
    if wanted and scenario.energy is False:
        raise InputError(f"{min(wanted)} needs energy to be counted")
    if not (wanted or scenario.energy):
        return None
    watts = tuple(given.get(name, usual) / 1000 for name, usual in _CC2420_MILLIWATTS.items())
    return Draws(watts, given.get("move_energy", 1.0), scenario.battery)


def strikes_of(scenario: Scenario, labels: Sequence[str]) -> tuple[Strike, ...]:
    return tuple(
        _strike(fault, number, labels, scenario.seed)
        for number, fault in enumerate(scenario.faults or ())
    )


def _strike(fault: Fault, number: int, labels: Sequence[str], seed: int) -> Strike:
    rng, nodes = streams.generator(seed, "fault", number), np.ones(len(labels), bool)
    if fault.nodes is not None:
        nodes = np.isin(np.arange(len(labels)), ids_of(fault.nodes, labels, "node in a fault"))
    elif fault.count is not None:
        if fault.count > len(labels):
            raise InputError(f"a {fault.kind} of {fault.count} nodes, but there are {len(labels)}")
        nodes = rng.permutation(len(labels)) < fault.count
    at, until = fault.at or 0.0, fault.until
    if fault.kind == "reboot" and until is None:
        until = at + _REBOOT_SECONDS
    drifts = None
    if fault.ppm is not None:  # listed nodes get just that; others anything up to it, either way
        spread = np.ones(len(labels)) if fault.nodes else rng.uniform(-1, 1, len(labels))
        drifts = fault.ppm * 1e-6 * spread
    end = None if until is None else nanoseconds(until)
    return Strike(fault.kind, nanoseconds(at), end, nodes, fault.region, drifts)
