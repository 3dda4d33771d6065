"""Builds a core for one region, from the models that its network has chosen."""

import pkgutil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.builder import build_medium, obstacles_of
from emulator.engine.channel.components import Components
from emulator.engine.channel.sniffer import Sniffer
from emulator.engine.core import counters
from emulator.engine.core.callbacks import Callbacks
from emulator.engine.core.jit.structs import FreeList, blank, rows
from emulator.engine.core.node_state import NodeStates
from emulator.engine.core.scheduler import HARVEST, NEVER, POWER, Event, EventQueue, Scheduler
from emulator.engine.core.timers import Timers
from emulator.engine.energy.base import EnergyModel
from emulator.engine.energy.consumers import USES
from emulator.engine.energy.metered import Metered
from emulator.engine.faults import Faults, stopping_faults
from emulator.engine.geometry import Ids
from emulator.engine.loop import SWITCH_ON
from emulator.engine.mac.base import Mac
from emulator.engine.mac.events import MacEvents
from emulator.engine.mac.timers import MacTimers
from emulator.engine.opcodes import Answers, Core
from emulator.engine.phy.base import Phy
from emulator.engine.phy.error_model import ErrorModel
from emulator.engine.phy.outcomes import Outcomes
from emulator.engine.sync.lookahead import Lookahead
from emulator.network import Network

_FIRST_CAPTURES = 256


def _mac_class(network: Network) -> type[Mac]:
    kind: type[Mac] = pkgutil.resolve_name(network.mac.compiled)
    return kind


def _phy_class(network: Network) -> type[Phy]:
    kind: type[Phy] = pkgutil.resolve_name(network.mac.compiled_phy or network.phy.compiled)
    return kind


def classes_for(network: Network) -> tuple[type, ...]:
    """The subclasses that this network uses. Only they are compiled."""
    classes: list[type] = [_mac_class(network), _phy_class(network)]
    if network.power_profile is not None:
        classes.append(Metered)
    if network.radio.obstacles is not None:
        classes.append(type(obstacles_of(network.radio)))
    return tuple(classes)


def build_core(network: Network, ids: Ids, tie_keys: Ids) -> Core:
    """With every node off and at its start, no halo, and no events."""
    own = len(ids)
    scheduler = Scheduler(lookahead=network.lookahead, duration=network.duration, ranges_due=NEVER)
    scheduler.set(radio_queue=EventQueue(), timer_queue=EventQueue())
    medium = build_medium(network, ids, tie_keys, scheduler).set(own_powers=own)
    positions, propagation = medium.positions, medium.links.propagation
    core = Core(
        scheduler=scheduler,
        timers=Timers(scheduler=scheduler, limits=own, handles=FreeList()),
        counters=counters.Counters(counts=len(counters.NAMES)),
        callbacks=Callbacks(receivers=own, rssis=own, callees=own, arguments=3),
        nodes=NodeStates(states=own),
        positions=positions,
        medium=medium,
        sniffer=Sniffer(medium=medium, captures=_FIRST_CAPTURES if network.captured else 0),
        faults=Faults.of(network, scheduler, positions),
        energy=Metered.of(network, scheduler, positions)
        if network.power_profile
        else EnergyModel(),
        components=Components(propagation=propagation),
        answers=Answers(),
        totals=2 * len(USES),
    )
    core.timers.storm_limit = min(network.storm_limit, 2**50)
    core.callbacks.has_rssi = network.radio.has_rssi
    rows(core.nodes.states)["off_count"] = 1
    if network.traced is not None:
        core.counters.set(traced=network.traced)
    core.set(phy=_build_phy(network, core))
    core.set(mac=_build_mac(network, core))
    return core.set(lookahead=Lookahead(scheduler=scheduler, medium=medium, mac=core.mac))


def _build_phy(network: Network, core: Core) -> Phy:
    outcomes = Outcomes(scheduler=core.scheduler, positions=core.positions, medium=core.medium)
    outcomes.set(are_repeated=network.mac.repeats_frames, is_hopping=network.mac.picks_channels)
    phy = _phy_class(network)(
        scheduler=core.scheduler,
        medium=core.medium,
        sniffer=core.sniffer,
        nodes=core.nodes,
        faults=core.faults,
        energy=core.energy,
        errors=ErrorModel.of(network, core.faults),
        outcomes=outcomes.set(counters=core.counters, callbacks=core.callbacks, nodes=core.nodes),
    )
    phy.configure(network)
    return phy


def _build_mac(network: Network, core: Core) -> Mac:
    max_payload = network.mac.max_payload(network.phy)
    mac = _mac_class(network)(
        scheduler=core.scheduler,
        medium=core.medium,
        phy=core.phy,
        counters=core.counters,
        events=MacEvents(),
        timers=MacTimers(scheduler=core.scheduler),
        header_bytes=network.mac.header_bytes(network.phy),
        ack_delay=network.lookahead,
        unsent_delay=network.mac.lookahead_by_way_of_another(network.phy) or network.lookahead,
        max_payload=2**30 if max_payload is None else max_payload,
    )
    mac.configure(network)
    return mac


def first_events(network: Network, ids: Ids) -> NDArray[Any]:
    """Every node's start, the faults that may stop it, and its first harvest."""
    starts = network.start_times()
    parts = [_power_events(np.flatnonzero(starts < network.duration), 0, SWITCH_ON)]
    parts[0]["time"] = starts[parts[0]["rank"]]
    for number, fault in enumerate(stopping_faults(network)):
        if fault.at < network.duration:
            parts.append(_power_events(np.flatnonzero(fault.nodes), fault.at, number))
    parts.append(_power_events(np.flatnonzero(network.harvesting(ids)), 0, 0))
    parts[-1]["kind"] = HARVEST
    return np.concatenate(parts)


def _power_events(nodes: Ids, time: int, cause: int) -> NDArray[Any]:
    events = blank(Event, len(nodes))
    events["time"], events["kind"], events["rank"] = time, POWER, nodes
    events["serial"] = events["handle"] = cause
    return events
