"""Builds the channel of one region."""

from statistics import NormalDist

import numpy as np

from emulator.engine.channel import link_budget
from emulator.engine.channel.grid import Grid
from emulator.engine.channel.link_trace import LinkChanges
from emulator.engine.channel.links import Links
from emulator.engine.channel.medium import Medium
from emulator.engine.channel.obstacles import Obstacles, WallCrossings
from emulator.engine.channel.positions import Odometer, Positions, at_rest
from emulator.engine.channel.propagation import (
    COARSE_QUANTILE_STEPS,
    QUANTILE_STEPS,
    MeasuredLink,
    Propagation,
)
from emulator.engine.channel.walls import WallGrid
from emulator.engine.core.jit.structs import FreeList, blank, rows
from emulator.engine.core.scheduler import EventQueue, Scheduler
from emulator.engine.geometry import Ids
from emulator.network import Network
from emulator.network.radio import MeasuredLinks, PathLoss, Radio
from nodes import streams

_GRID_SLACK = 1 / 32
"""As a share of the interference range."""


def build_medium(network: Network, ids: Ids, tie_keys: Ids, scheduler: Scheduler) -> Medium:
    """With every node at its start, and no halo."""
    reach, scale = link_budget.interference_range(network), link_budget.power_scale(network)
    positions = Positions(own=len(ids), grid=Grid.of(reach), slack=reach * _GRID_SLACK)
    positions.set(pending=EventQueue(), handles=FreeList())
    positions.reset(ids, at_rest(network.positions), blank(Odometer, len(ids)))
    links = Links(positions=positions, propagation=_propagation(network, positions, reach))
    links.set(unit=scale.unit_dbm, strongest=scale.strongest, lists=len(ids), stamp=1)
    trace = network.radio.link_trace
    links.set(trace=LinkChanges.of(trace, ids), has_measured_rssi=bool(trace and trace.has_rssi))
    if network.mac.collisions:
        extra = 10 ** (network.mac.extra_sensitivity(network.phy) / 10)
        links.lock_threshold = scale.noise * network.phy.locking_ratio / extra
    if network.radio.fading_db is not None:
        links.set(fading_db=network.radio.fading_db)
        links.fading_seed = streams.key(network.seed, "fading") >> 1
        links.interference_floor = link_budget.interference_floor(network)
    return Medium(
        scheduler=scheduler, positions=positions, links=links, handles=FreeList(), tie_keys=tie_keys
    )


def obstacles_of(radio: Radio) -> Obstacles:
    if (terrain := radio.obstacles) is None:
        return Obstacles()
    from emulator.engine.channel.terrain import TerrainObstacles  # Numba is slow to import

    (west, south), (width, height) = terrain.origin, terrain.cell_size
    ground = TerrainObstacles(heights=terrain.heights.ravel(), west=west, south=south)
    ground.set(rows=len(terrain.heights), columns=terrain.heights.shape[1])
    return ground.set(cell_width=width, cell_height=height, mast=radio.mast)


def _walls(radio: Radio) -> WallCrossings:
    if radio.walls is None:
        return WallCrossings()
    from emulator.engine.core.jit.compiler import entry_point  # Numba is slow to import

    grid = WallGrid.of(radio.walls, radio.range)
    search = vars(grid.link)["_kept_alive"] = entry_point(grid, ())
    return grid.link.set(search=id(search))


def _propagation(network: Network, positions: Positions, reach: float) -> Propagation:
    radio = network.radio
    propagation = Propagation(positions=positions, obstacles=obstacles_of(radio), reach=reach)
    propagation.set(walls=_walls(radio), usual=radio.tx().strength)
    if network.mac.is_star:
        propagation.set(gateways=network.gateways())
    if radio.links is not None:
        _add_measured_links(propagation, radio.links)
    elif (model := radio.path_loss) is not None:
        propagation.set(has_path_loss=1, exponent=model.exponent, in_range=model.sensitivity)
        propagation.min_quality = link_budget.floor_before_fading(network)
        if model.shadowing:
            _add_shadowing(propagation, model, network.seed)
    return propagation


def _add_measured_links(propagation: Propagation, links: MeasuredLinks) -> None:
    lists = [links.get(id, {}) for id in rows(propagation.positions.ids).tolist()]
    starts, measured = np.cumsum([0, *map(len, lists)]), blank(MeasuredLink, sum(map(len, lists)))
    measured["to"] = [id for each in lists for id in each]
    measured["chance"] = [chance for each in lists for chance in each.values()]
    order = np.lexsort((measured["to"], np.arange(len(lists)).repeat(np.diff(starts))))
    propagation.set(measured_starts=starts, measured=measured[order])


def _add_shadowing(propagation: Propagation, model: PathLoss, seed: int) -> None:
    inner = (NormalDist().inv_cdf(step / QUANTILE_STEPS) for step in range(1, QUANTILE_STEPS))
    widest = link_budget.MAX_SHADOWING_SIGMAS
    gains = np.clip([-widest, *inner, widest], -widest, widest) * model.shadowing
    best = gains[:: QUANTILE_STEPS // COARSE_QUANTILE_STEPS][1:].tolist()
    reaches = [model.distance_at(propagation.min_quality - gain) * (1 + 1e-6) for gain in best]
    propagation.set(shadowing_db=gains, longest_reach=reaches)
    propagation.shadow_seed = streams.key(seed, "shadowing") >> 1
