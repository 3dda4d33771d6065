"""How a scenario's ranges are measured."""

import math

import numpy as np

from emulator.errors import InputError
from emulator.inputs.link_tables import read_ranges
from emulator.network import RangingModel, Samples
from emulator.world.request import Request
from emulator.world.site_files import Site

_NLOS_EXCESS_METRES = 2.0
_USUAL_NOISE_PERCENT = 2


def measured_ranges(request: Request, site: Site) -> Samples | None:
    path, columns = request.scenario.ranges, request.scenario.ranges_columns
    if path is None:
        return None
    if site.layout is None:
        raise InputError("ranges needs a layout, for the anchors' positions and for the errors")
    extent = math.hypot(*np.ptp(site.layout.positions, axis=0)) or math.inf
    return read_ranges(path, columns, site.labels, request.notes, request.inputs, extent)


def ranging_model_of(request: Request, samples: Samples | None) -> RangingModel:
    scenario = request.scenario
    if by_signal := scenario.ranging == "rssi":
        if scenario.radio != "log-distance":
            raise InputError("ranging by rssi needs --radio log-distance")
        needs = (
            "--ranging gaussian or uniform: the noise of rssi comes from --shadowing and --fading"
        )
        request.refuse("noise_sigma", needs=needs)
        if request.asked.noise_percent != _USUAL_NOISE_PERCENT:  # as a stored scenario has it
            request.refuse("noise_percent", needs=needs)
    return RangingModel(
        by_signal=by_signal,
        over_the_air=scenario.ranging_exchange == "twr",
        gaussian=scenario.ranging == "gaussian",
        percent=scenario.noise_percent,
        sigma=scenario.noise_sigma,
        bias=scenario.ranging_bias or 0.0,
        obstructed_share=(scenario.nlos_percent or 0.0) / 100,
        mean_detour=scenario.nlos_excess or _NLOS_EXCESS_METRES,
        samples=samples,
    )
