"""The Cramér–Rao bound: the least mean squared error of any unbiased localization from ranges."""

import math
import os
import threading
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.ranging import Ranging
from emulator.network import Network

MAX_NODES = 2_000
_MAX_LINKS = 100_000
_COLUMNS_AT_ONCE = 256
_NAMES = ("localization_crlb", "localization_crlb_measured")
_UNIFORM = "the Cramér–Rao bound is that for Gaussian noise with the variance of this uniform noise"
# SciPy notes the memory of a factorization in its thread's state. If that is not empty when another
# thread forks, the child gets a SystemError. So a fork waits until the factors are gone.
_factors_alive = threading.Lock()
os.register_at_fork(
    before=_factors_alive.acquire,
    after_in_parent=_factors_alive.release,
    after_in_child=_factors_alive.release,
)


def max_links_for(network: Network, localized: NDArray[np.bool_]) -> int:
    """How many links, counted from both ends, the bounds could use. 0 if they need none."""
    wanted = localized.any() and network.node_count <= MAX_NODES
    return 2 * _MAX_LINKS if wanted else 0


def localization_bounds(
    network: Network,
    positions: NDArray[np.float64],
    moved: bool,
    linked: Iterable[tuple[int, int]],
    ranging: Ranging,
    localized: NDArray[np.bool_],
) -> tuple[dict[str, float | None], list[str]]:
    """The bounds for one reading of every link and for the readings taken, and any note."""
    bounds: dict[str, float | None] = dict.fromkeys(_NAMES)
    if not localized.any():
        return bounds, []
    if (reason := _misfit(network)) is not None:
        return bounds, [f"no Cramér–Rao bound: it does not describe {reason}"]
    links = {(min(ends), max(ends)): 1 for ends in linked}
    if network.node_count > MAX_NODES or len(links) > _MAX_LINKS:
        limit = f"{MAX_NODES:,} nodes and {_MAX_LINKS:,} links"
        return bounds, [f"no Cramér–Rao bound: the limit is {limit}"]
    for name, readings in zip(_NAMES, (links, {} if moved else ranging.readings), strict=True):
        if readings:
            variances = _least_variances(network, positions, readings, ranging)
            bounds[name] = float(variances[localized[network.without_gps]].mean())
    return bounds, [] if network.ranging_model.gaussian else [_UNIFORM]


def _misfit(network: Network) -> str | None:
    ranging_model, walls = network.ranging_model, network.radio.walls
    reasons = {
        "ranges from signal strength": ranging_model.by_signal,
        "measured ranges": ranging_model.samples is not None,
        "ranges with a bias": ranging_model.bias,
        "ranges that obstacles lengthen": ranging_model.obstructed_share,
        "ranges that walls lengthen": walls is not None and walls.excess.any(),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _least_variances(
    network: Network,
    positions: NDArray[np.float64],
    readings: dict[tuple[int, int], int],
    ranging: Ranging,
) -> NDArray[np.float64]:
    """For each node but the anchors, its part of the trace of the inverse Fisher information."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    pairs, counts = map(np.array, zip(*sorted(readings.items()), strict=True))
    offsets = positions[pairs[:, 0]] - positions[pairs[:, 1]]
    distances = np.linalg.norm(offsets, axis=1)
    sigmas = np.array([ranging.sigma(distance) for distance in distances.tolist()])
    if not sigmas.any():
        return np.zeros(np.count_nonzero(network.without_gps))
    sigmas = sigmas.clip(min=sigmas.max() * 1e-3)
    slopes = offsets[:, :2] * (np.sqrt(counts) / sigmas / distances.clip(min=1e-12))[:, None]
    columns = (2 * pairs[:, :, None] + [0, 1]).ravel()
    jacobian = sparse.csc_array(
        (np.hstack([slopes, -slopes]).ravel(), (np.arange(len(pairs)).repeat(4), columns)),
        shape=(len(pairs), 2 * network.node_count),
    )[:, np.flatnonzero(network.without_gps.repeat(2))]
    information = jacobian.T @ jacobian
    # All that is known of a node with too few links is that it lies in the field.
    vague = math.hypot(network.specs.field.width, network.specs.field.height) ** -2
    size, vague = information.shape[0], max(vague, 1e-14 * information.diagonal().max())
    with _factors_alive:
        factors = splu(
            sparse.csc_array(information + vague * sparse.eye_array(size)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        diagonal = []
        for first in range(0, size, _COLUMNS_AT_ONCE):
            units = np.eye(size, min(_COLUMNS_AT_ONCE, size - first), -first)
            diagonal.append(factors.solve(units).diagonal(-first))
        del factors  # on this thread: the watchdog's may be the last to hold this frame
    return np.asarray(np.concatenate(diagonal).reshape(-1, 2).sum(axis=1))
