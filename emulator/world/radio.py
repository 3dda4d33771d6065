"""The radio that a scenario asks for: path loss, fading, measured links and reception."""

import math

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.models.base import MacModel, PhyModel
from emulator.models.oqpsk import OqpskModel
from emulator.network import Samples, nanoseconds
from emulator.network.radio import QUANTILE_STEPS, MeasuredLinks, PathLoss, Radio
from emulator.scenario import Scenario
from emulator.scenario.radio import is_python_mac
from emulator.world.energy import power_profile_of
from emulator.world.models import macs_that
from emulator.world.request import Request
from emulator.world.site_files import Site
from emulator.world.walls import walls_of
from nodes.node import SECOND
from nodes.specs import Signal

_LOG_DISTANCE = ("reference_loss", "path_loss_exponent", "shadowing", "sensitivity", "fading")
_REFERENCE_LOSS, _NAKAGAMI_M = 46.6777, 2.0
_MAX_FADING_QUANTILE = 0.999
"""A frame gains no more than at this quantile, so that no frame goes beyond some distance."""


def radio_of(
    request: Request, site: Site, ranges: Samples | None, mac: MacModel, phy: PhyModel
) -> Radio:
    scenario, links = request.scenario, _measured_links(request, site, ranges)
    path_loss = _path_loss(request, phy)
    radio_range = path_loss.range if path_loss else scenario.radio_range
    if ranges is not None and request.asked.radio_range is None:
        radio_range = max(1e-3, *(samples[-1] for samples in ranges.values()))
    assert radio_range
    if not phy.has_one_rate and not path_loss:
        raise InputError(
            "sf=auto goes by the strength of signals, so it needs --radio log-distance"
        )
    if site.link_trace is not None and not isinstance(phy, OqpskModel):
        raise InputError(f"a K7 trace holds for IEEE 802.15.4's channels, not {phy.title} radio's")
    if not mac.acknowledges:
        request.refuse("mac_retries", needs=macs_that("acknowledges"))
    retries = None if is_python_mac(scenario.mac) else scenario.mac_retries
    return Radio(
        range=radio_range,
        tx_power=scenario.tx_power or 0.0,
        path_loss=path_loss,
        fading_db=_fading_db(request),
        links=links,
        link_trace=site.link_trace,
        loss=scenario.loss or 0.0,
        capture=_capture(request, mac, phy),
        retries=mac.usual_retries if retries is None else retries,
        delay=_delay(request, mac, phy),
        obstacles=site.terrain if scenario.terrain_blocks else None,
        mast=1.0 if scenario.sensor_height is None else scenario.sensor_height,
        walls=walls_of(request, site),
    )


def signal_of(model: PathLoss | None, scenario: Scenario) -> Signal | None:
    loss = scenario.given().get("reference_loss", _REFERENCE_LOSS)
    return model and Signal(scenario.tx_power or 0.0, loss, *model[1:])


def _measured_links(request: Request, site: Site, ranges: Samples | None) -> MeasuredLinks | None:
    scenario = request.scenario
    links = site.links
    if links is None and ranges is not None:
        links = {}
        for first, second in ranges:
            links.setdefault(first, {})[second] = links.setdefault(second, {})[first] = 1.0
    if links is not None and scenario.radio == "log-distance":
        raise InputError("measured links and ranges take the place of the log-distance radio")
    return links


def _path_loss(request: Request, phy: PhyModel) -> PathLoss | None:
    """A `radio_range` that the user gives sets the sensitivity."""
    scenario, asked = request.scenario, request.asked
    if scenario.radio != "log-distance":
        request.refuse(*_LOG_DISTANCE, needs="--radio log-distance")
        profile = power_profile_of(request)
        if not (profile and profile.follows_power):
            request.refuse("tx_power", needs="--radio log-distance")
        if asked.tx_power:
            request.notes.append(
                "without --radio log-distance, tx_power sets the draw and not the range"
            )
        return None
    given = scenario.given()
    at_one_metre = given.get("tx_power", 0.0) - given.get("reference_loss", _REFERENCE_LOSS)
    exponent, sensitivity = (
        given.get("path_loss_exponent", 3.0),
        given.get("sensitivity", phy.sensitivity),
    )
    if asked.radio_range is not None:
        sensitivity = at_one_metre - 10 * exponent * math.log10(asked.radio_range)
    model = PathLoss(at_one_metre, exponent, scenario.shadowing or 0.0, sensitivity)
    if not 1e-6 <= model.range <= 1e8:
        raise InputError(f"these radio settings give a range of {model.range:.3g} m")
    return model


def _fading_db(request: Request) -> NDArray[np.float64] | None:
    """The power of a frame has a gamma distribution, with its usual value as the mean."""
    scenario = request.scenario
    if scenario.fading != "nakagami":
        request.refuse("nakagami_m", needs="--fading nakagami")
    if scenario.fading is None or scenario.radio != "log-distance":
        return None
    from scipy.special import gammaincinv

    shape = 1.0 if scenario.fading == "rayleigh" else scenario.nakagami_m or _NAKAGAMI_M
    shares = np.linspace(0, 1, QUANTILE_STEPS + 1).clip(0.1 / QUANTILE_STEPS, _MAX_FADING_QUANTILE)
    gains = (gammaincinv(shape, shares) / shape).tolist()
    return np.array([10 * math.log10(gain) for gain in gains])  # NumPy's varies with the processor


def _capture(request: Request, mac: MacModel, phy: PhyModel) -> float | None:
    by_sinr, others = request.scenario.reception == "sinr", macs_that("collisions")
    if not mac.collisions:
        request.refuse("capture_threshold", needs=others)
        if by_sinr:
            request.refuse("reception", needs=f"{others}: ideal frames never overlap")
    elif by_sinr:
        request.refuse("capture_threshold", needs="--reception threshold")
        return None
    return request.scenario.capture_threshold or phy.capture_threshold


def _delay(request: Request, mac: MacModel, phy: PhyModel) -> int:
    scenario, own = request.scenario, mac.lookahead(phy)
    assert scenario.radio_delay is not None
    if own is None:
        return nanoseconds(scenario.radio_delay)
    if request.asked.radio_delay not in (None, own / SECOND):
        raise InputError(f"radio_delay is for the ideal MAC: {scenario.mac} has its own timing")
    return own
