"""The state of a compiled core between two epochs.

It is in arrays, so most of it is a copy. Rows and handles mean something only on one host: what is
saved has ids for the first, and `restore_cores` renumbers the second.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine import opcodes
from emulator.engine.checkpoint.tables import Tables
from emulator.engine.core import scheduler
from emulator.engine.core.jit.structs import rows
from emulator.engine.geometry import Ids, concatenated_ranges
from emulator.engine.simulator import Simulator

_Rows = NDArray[Any]
_TIMER_KINDS = scheduler.TIMER, scheduler.REPLY
_FRAME_KINDS = scheduler.FRAME_START, scheduler.FRAME_END


@dataclass(frozen=True)
class CoreState:
    ids: Ids
    tables: dict[str, _Rows | None]
    legs: _Rows
    odometers: _Rows
    node_events: _Rows
    """But for protocols' timers. The rank is an id."""
    handles: Ids
    frames: _Rows
    payloads: list[bytes]
    frame_events: _Rows
    links: _Rows
    """Of one frame after another. They lead to ids, or to -1 if another host has them."""


def save_core(simulator: Simulator) -> tuple[CoreState, _Rows]:
    """Also returns the events of protocols' timers, which are saved with their nodes."""
    core, own, medium = simulator.core, simulator.own, simulator.core.medium
    simulator.entry(opcodes.PURGE)
    ids = rows(core.positions.ids).astype(np.int64)
    queues = core.scheduler.radio_queue, core.scheduler.timer_queue
    events = np.concatenate([queue.pending() for queue in queues])
    of_timers, of_frames = (np.isin(events["kind"], it) for it in (_TIMER_KINDS, _FRAME_KINDS))
    node_events = events[~of_timers & ~of_frames]
    node_events["rank"] = ids[node_events["rank"]]
    handles = medium.handles.taken()
    frames = rows(medium.frames)[handles]
    links = rows(medium.links.pool)[concatenated_ranges(frames["first_link"], frames["link_count"])]
    links["to"] = np.where(links["to"] < own, ids[links["to"]], -1)
    state = CoreState(
        ids=ids[:own],
        tables=Tables(core).save(),
        legs=rows(core.positions.legs)[:own].copy(),
        odometers=rows(core.positions.odometers)[:own].copy(),
        node_events=node_events,
        handles=handles,
        frames=frames,
        payloads=[simulator.payloads[each] for each in handles.tolist()],
        frame_events=events[of_frames],
        links=links,
    )
    return state, events[of_timers]


def restore_cores(simulator: Simulator, states: list[CoreState]) -> None:
    """Into a core that has no halo yet, from all that had any of its nodes."""
    core, positions, events = simulator.core, simulator.core.positions, []
    tables, legs, odometers = Tables(core), rows(positions.legs), rows(positions.odometers)
    for state in states:
        new_handles, frame_events = _restore_frames(simulator, state)
        new_rows = positions.rows_of(state.ids)
        tables.restore(state.tables, new_rows, new_handles)
        here = new_rows >= 0
        legs[new_rows[here]], odometers[new_rows[here]] = state.legs[here], state.odometers[here]
        node_events = state.node_events.copy()
        node_events["rank"] = positions.rows_of(node_events["rank"])
        events += [frame_events, node_events[node_events["rank"] >= 0]]
    positions.reset(rows(positions.ids), legs, odometers)
    core.medium.has_own_powers = bool(rows(core.medium.own_powers)["is_set"].any())
    everything = np.concatenate(events)
    of_radios = np.isin(everything["kind"], scheduler.RADIO_KINDS)
    core.scheduler.radio_queue.replace(everything[of_radios])
    core.scheduler.timer_queue.replace(everything[~of_radios])


def _restore_frames(simulator: Simulator, state: CoreState) -> tuple[Ids, _Rows]:
    """Those that an own node sends or hears. Returns their new handles, and their events."""
    medium, positions = simulator.core.medium, simulator.core.positions
    frames, links = state.frames.copy(), state.links.copy()
    senders, links["to"] = positions.rows_of(frames["sender"]), positions.rows_of(links["to"])
    sent, heard = (frames["node"] >= 0) & (senders >= 0), links["to"] >= 0
    frame_of_link = np.arange(len(frames)).repeat(frames["link_count"])
    lockable = (links["power"].astype(float) >= medium.links.lock_threshold) | (links["power"] < 0)
    frames["link_count"] = counts = np.bincount(frame_of_link[heard], minlength=len(frames))
    frames["in_reach"] = np.bincount(frame_of_link[heard & lockable], minlength=len(frames))
    frames["node"], frames["references"][~sent] = np.where(sent, senders, -1), 1
    kept = np.flatnonzero(sent | (counts > 0))
    simulator.make_space(len(kept) + int(heard.sum()))
    renumbered = np.full(max([len(frames), *state.handles[-1:] + 1]) + 1, -1)
    handles = renumbered[state.handles[kept]] = np.array([medium.handles.take() for _ in kept], int)
    frames["first_link"] = medium.links.append(links[heard]) + counts.cumsum() - counts
    frames["next"] = renumbered[np.where(sent, frames["next"], -1).clip(max=len(renumbered) - 1)]
    rows(medium.frames)[handles] = frames[kept]
    for new, old in zip(handles.tolist(), kept.tolist(), strict=True):
        simulator.payloads[new] = state.payloads[old]
    events = state.frame_events.copy()
    events["handle"] = renumbered[events["handle"]]
    return renumbered, events[events["handle"] >= 0]
