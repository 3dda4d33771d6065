"""The radio, the battery and the faults that a scenario asks for."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.layout import Layout
from emulator.inputs.link_tables import read_links, read_ranges
from emulator.models.ieee802154 import RETRIES, TURNAROUND
from emulator.network import FaultEvent, RangingModel, Samples, nanoseconds
from emulator.network.radio import (
    QUANTILE_STEPS,
    Contention,
    FirstOrder,
    Links,
    PathLoss,
    PowerProfile,
    cc2420_milliwatts,
)
from emulator.scenario import Scenario
from emulator.scenario.conditions import Fault
from emulator.world.placement import ids_of
from nodes import streams
from nodes.node import SECOND
from nodes.specs import Signal

_LOG_DISTANCE = ("reference_loss", "path_loss_exponent", "shadowing", "sensitivity", "fading")
_REFERENCE_LOSS, _NAKAGAMI_M = 46.6777, 2.0
_LUCKIEST_FADE = 0.999
"""A frame gains no more than at this quantile, so that no frame goes beyond some distance."""
_FIRST_ORDER = {
    "electronics_energy": (50, 1e9),
    "amplifier_energy": (10, 1e12),
    "multipath_energy": (0.0013, 1e12),
}
"""Heinzelman's constants, and how many of their unit make a joule."""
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
    scenario: Scenario,
    layout: Layout | None,
    labels: Sequence[str],
    notes: list[str],
    read: list[str],
) -> tuple[Samples | None, Links | None]:
    ranges: Samples | None = None
    links: Links | None = None
    if scenario.ranges is not None:
        if layout is None:
            raise InputError("ranges needs a layout, for the anchors' positions and for the errors")
        extent, links = math.hypot(*np.ptp(layout.positions, axis=0)) or math.inf, {}
        ranges = read_ranges(scenario.ranges, scenario.ranges_columns, labels, notes, read, extent)
        for first, second in ranges:
            links.setdefault(first, {})[second] = links.setdefault(second, {})[first] = 1.0
    if scenario.links is not None:
        links = read_links(scenario.links, scenario.links_columns, labels, notes, read)
    if links is not None and scenario.radio == "log-distance":
        raise InputError("measured links and ranges take the place of the log-distance radio")
    return ranges, links


def path_loss_of(scenario: Scenario, asked: Scenario) -> PathLoss | None:
    """A `radio_range` that the user gives sets the sensitivity."""
    if scenario.radio != "log-distance":
        _refuse(asked, _LOG_DISTANCE, "--radio log-distance")
        power_profile = power_profile_of(scenario, asked)
        _refuse(
            asked,
            ["tx_power"] * (not (power_profile and power_profile.follows_power)),
            "--radio log-distance",
        )
        return None
    given = scenario.given()
    at_one_metre = given.get("tx_power", 0.0) - given.get("reference_loss", _REFERENCE_LOSS)
    exponent, sensitivity = given.get("path_loss_exponent", 3.0), given.get("sensitivity", -95.0)
    if asked.radio_range is not None:
        sensitivity = at_one_metre - 10 * exponent * math.log10(asked.radio_range)
    model = PathLoss(at_one_metre, exponent, scenario.shadowing or 0.0, sensitivity)
    if not 1e-6 <= model.range <= 1e8:
        raise InputError(f"these radio settings give a range of {model.range:.3g} m")
    return model


def signal_of(model: PathLoss | None, scenario: Scenario) -> Signal | None:
    loss = scenario.given().get("reference_loss", _REFERENCE_LOSS)
    return model and Signal(scenario.tx_power or 0.0, loss, *model[1:])


def fades_of(scenario: Scenario, asked: Scenario) -> NDArray[np.float64] | None:
    """The power of a frame has a gamma distribution, with its usual value as the mean."""
    _refuse(asked, ["nakagami_m"] * (scenario.fading != "nakagami"), "--fading nakagami")
    if scenario.fading is None or scenario.radio != "log-distance":
        return None
    from scipy.special import gammaincinv

    shape = 1.0 if scenario.fading == "rayleigh" else scenario.nakagami_m or _NAKAGAMI_M
    shares = np.linspace(0, 1, QUANTILE_STEPS + 1).clip(0.1 / QUANTILE_STEPS, _LUCKIEST_FADE)
    return np.asarray(10 * np.log10(gammaincinv(shape, shares) / shape))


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


def ranger_of(scenario: Scenario, asked: Scenario, samples: Samples | None) -> RangingModel:
    if by_signal := scenario.ranging == "rssi":
        if scenario.radio != "log-distance":
            raise InputError("ranging by rssi needs --radio log-distance")
        usual = asked.noise_percent in (None, 2)  # as a stored scenario has it
        _refuse(
            asked,
            ["noise_sigma", *["noise_percent"] * (not usual)],
            "--ranging gaussian or uniform: the noise of rssi comes from --shadowing and --fading",
        )
    return RangingModel(
        by_signal=by_signal,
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


def power_profile_of(scenario: Scenario, asked: Scenario) -> PowerProfile | None:
    given, first_order = scenario.given(), scenario.energy_model == "first-order"
    wanted = given.keys() & {*_CC2420_MILLIWATTS, "move_energy", "battery", "energy_model"}
    wanted |= {"battery" for group in scenario.groups or () if group.battery}
    _refuse(asked, () if first_order else _FIRST_ORDER, "--energy-model first-order")
    _refuse(asked, _CC2420_MILLIWATTS if first_order else (), "--energy-model cc2420")
    if wanted and scenario.energy is False:
        raise InputError(f"{min(wanted)} needs energy to be counted")
    if not (wanted or scenario.energy):
        return None
    moving = given.get("move_energy", 1.0)
    if first_order:
        rates = (given.get(name, usual) / unit for name, (usual, unit) in _FIRST_ORDER.items())
        return PowerProfile((0.0,) * 4, moving, False, FirstOrder(*rates))
    usual = _CC2420_MILLIWATTS | {"transmit_draw": cc2420_milliwatts(scenario.tx_power or 0.0)}
    watts = tuple(given.get(name, draw) / 1000 for name, draw in usual.items())
    return PowerProfile(watts, moving, scenario.transmit_draw is None, None)


def strikes_of(scenario: Scenario, labels: Sequence[str]) -> tuple[FaultEvent, ...]:
    return tuple(
        _strike(fault, number, labels, scenario.seed)
        for number, fault in enumerate(scenario.faults or ())
    )


def _strike(fault: Fault, number: int, labels: Sequence[str], seed: int) -> FaultEvent:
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
    return FaultEvent(fault.kind, nanoseconds(at), end, nodes, fault.region, drifts)
