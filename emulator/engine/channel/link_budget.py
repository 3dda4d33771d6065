"""The levels that follow from a network's radio: the faintest signal that counts, and the noise."""

import math
from typing import NamedTuple

from emulator.network import Network

MAX_SHADOWING_SIGMAS = 3.0
_FINEST_NOISE, _COARSEST_NOISE = 2.0**20, 2.0**8
"""In units of power."""
_MEASURED_UNIT_DBM = -135.0
"""So far below any measured RSSI that noise costs no bits: the measured chance has those."""


class PowerScale(NamedTuple):
    """Received powers are whole numbers of a unit, so that their sums are exact."""

    unit_dbm: float
    strongest: float
    """All nodes together cannot overflow a sum."""
    noise: float


def interference_floor(network: Network) -> float:
    """The dBm below which a signal does not count at all."""
    radio, phy = network.radio, network.phy
    assert radio.path_loss is not None
    if not network.mac.collisions:  # only what can be decoded matters
        noise = radio.path_loss.sensitivity - phy.sensitivity_snr
        return noise + 10 * math.log10(phy.locking_ratio)
    margin = phy.interference_margin(radio.capture is None) + network.mac.extra_sensitivity(phy)
    return radio.path_loss.sensitivity - margin


def floor_before_fading(network: Network) -> float:
    fading_db = network.radio.fading_db
    return interference_floor(network) - (0.0 if fading_db is None else float(fading_db[-1]))


def interference_range(network: Network) -> float:
    """How far a signal of the usual strength can count."""
    if (model := network.radio.path_loss) is None:
        return network.radio.range
    return model.distance_at(floor_before_fading(network) - MAX_SHADOWING_SIGMAS * model.shadowing)


def power_scale(network: Network) -> PowerScale:
    """Without path loss, noise plays no part."""
    strongest = 2.0 ** (62 - network.node_count.bit_length())
    if (model := network.radio.path_loss) is None:
        return PowerScale(_MEASURED_UNIT_DBM, strongest, 1.0)
    noise_dbm = model.sensitivity - network.phy.sensitivity_snr
    peak = max(kind.tx.strength for kind in network.node_types)
    peak += MAX_SHADOWING_SIGMAS * model.shadowing
    noise = min(_FINEST_NOISE, max(_COARSEST_NOISE, strongest / 10 ** ((peak - noise_dbm) / 10)))
    return PowerScale(noise_dbm - 10 * math.log10(noise), strongest, noise)
