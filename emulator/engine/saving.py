"""The state of a run between two windows, in a form that loads on any partition.

The core's state is in arrays, so most of it is a copy. Rows and slots mean something only on one
host: a share has ids for the first, and `restore` renumbers the second.
"""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine import pickling
from emulator.engine.core import agenda, loop
from emulator.engine.core.csma import Csma
from emulator.engine.core.meter import Energy
from emulator.engine.core.receipts import Receipt
from emulator.engine.core.reception import CHANNELS
from emulator.engine.core.structs import blank, rows
from emulator.engine.crew import Crew
from emulator.engine.geometry import Ids, owners_of, spread
from emulator.engine.logbook import Logbook
from emulator.engine.orders import Move
from emulator.usercode.module_state import Statics

_NODES_A_BUNDLE = 500
_Rows = NDArray[Any]
_Totals = tuple[_Rows, int, Logbook]
_MOSTLY_BLANK = ("bands", "bills")
_SLOTS_IN = {"antennas": ("lock",), "senders": ("head", "tail", "own")}


@dataclass(frozen=True)
class Share:
    """What one host held."""

    ids: Ids
    tables: dict[str, _Rows]
    """With a row for each of its nodes."""
    bundles: list[tuple[Ids, bytes]]
    """Some nodes' ids, and all that Python holds of those nodes."""
    events: _Rows
    """Those of nodes, but for timers. The rank is an id."""
    moves: list[tuple[tuple[float, float], Move]]
    """The origins and legs that have not begun."""
    slots: Ids
    frames: _Rows
    payloads: list[bytes]
    frame_events: _Rows
    links: _Rows
    """Of one frame after another. They lead to ids, or to -1 if another host has them."""
    receipts: _Rows
    totals: _Totals


@dataclass(frozen=True)
class State:
    coordinator: bytes
    shares: list[Share]
    totals: list[_Totals]

    @classmethod
    def of(cls, coordinator: bytes, shares: list[Share]) -> "State":
        return cls(coordinator, shares, [share.totals for share in shares])

    def parts(self, members: list[Ids]) -> list["State"]:
        """For each host, without what it would only throw away. The first keeps the totals."""
        owners = owners_of(members)
        parts = [State(b"", [], self.totals * (host == 0)) for host in range(len(members))]
        for share in self.shares:
            for host in np.unique(owners[share.ids]).tolist():
                bundles = [each for each in share.bundles if host in owners[each[0]]]
                parts[host].shares.append(dataclasses.replace(share, bundles=bundles))
        return parts


def _shared(crew: Crew) -> list[Any]:
    """The protocol's classes are among these, since a copy of a message's would have no handler."""
    entries = [entry for stack in crew.stacks for entry in stack.entries]
    classes = (kind for it in entries for kind in (*it.kind.__mro__[:-1], it.kind.Params))
    given = (
        *crew.stacks,
        *(it.params for it in entries),
        *(it.specs for it in crew.network.node_types),
    )
    maps = (it.specs.map for it in crew.network.node_types if it.specs.map)
    return [crew, crew.machine, crew.tracer, *given, *maps, *classes, *crew.codec.kinds]


def _statics(crew: Crew) -> Statics:
    entries = [entry for stack in crew.stacks for entry in stack.entries]
    return Statics([entry.kind for entry in entries], [entry.params for entry in entries])


def _tables(core: loop.Core) -> dict[str, _Rows]:
    tables: dict[str, Any] = {
        "courses": core.places.courses,
        "odometers": core.places.odometers,
        "switches": core.power.switches,
        "pledges": core.power.pledges,
        "accounts": core.timers.accounts,
    }
    if isinstance(core.meter, Energy):
        tables |= {
            "gauges": core.meter.gauges,
            "batteries": core.meter.batteries,
            "bills": core.meter.bills,
        }
    if isinstance(core.mac, Csma):
        tables |= {
            "senders": core.mac.senders,
            "radios": core.mac.reception.radios,
            "antennas": core.mac.reception.antennas,
            "bands": rows(core.mac.reception.bands).reshape(-1, CHANNELS),
        }
    return {name: table for name, table in tables.items() if len(table)}


def save(crew: Crew, alive: NDArray[np.bool_]) -> Share | str:
    """Or else, why the nodes cannot be saved."""
    machine, core, own = crew.machine, crew.machine.core, crew.machine.own
    machine.order(loop.PURGE)
    ids = rows(core.places.ids).astype(np.int64)
    events = np.concatenate([core.agenda.soon.pending(), core.agenda.later.pending()])
    of_python = np.isin(events["kind"], (agenda.TIMER, agenda.ANSWER))
    of_frames = np.isin(events["kind"], (agenda.FRAME, agenda.FRAME_END))
    try:
        bundles = _bundles(crew, events[of_python])
    except Exception as error:
        return str(error)
    node_events = events[~of_python & ~of_frames]
    node_events["rank"] = ids[node_events["rank"]]
    slots = core.air.slots.taken()
    frames = rows(core.air.frames)[slots]
    links = rows(core.air.links.pool)[spread(frames["first"], frames["count"])]
    links["to"] = np.where(links["to"] < own, ids[links["to"]], -1)
    begun = rows(core.places.odometers)["leg"]
    return Share(
        ids=ids[:own],
        tables={
            name: table[:own].copy()
            for name, table in (_tables(core) | {"alive": alive}).items()
            if name not in _MOSTLY_BLANK or table.view(np.int64).any()
        },
        bundles=bundles,
        events=node_events,
        moves=[
            (origin, move) for row, origin, move in crew.motion.upcoming if move.number > begun[row]
        ],
        slots=slots,
        frames=frames,
        payloads=[machine.payloads[slot] for slot in slots.tolist()],
        frame_events=events[of_frames],
        links=links,
        receipts=core.mac.receipts.all() if isinstance(core.mac, Csma) else blank(Receipt, 0),
        totals=(rows(core.ledger.counts).copy(), core.ledger.digest, copy.deepcopy(crew.logbook)),
    )


def _bundles(crew: Crew, events: _Rows) -> list[tuple[Ids, bytes]]:
    timers: list[list[Any]] = [[] for _ in crew.ids]
    for time, row, serial, kind, slot in events.tolist():
        timers[row].append((time, serial, kind, crew.machine.timers[slot]))
    itineraries, shared, bundles = crew.motion.itineraries, _shared(crew), []
    statics = _statics(crew)
    for first in range(0, len(timers), _NODES_A_BUNDLE):
        some = crew.stations[first : first + _NODES_A_BUNDLE]
        held = [
            (node, crew.protocols[row], timers[row], itineraries.get(row), crew.restarts.get(row))
            for row, node in enumerate(some, first)
        ]
        data = pickling.dumps(held, shared, statics)
        bundles.append((np.array([node.id for node in some]), data))
    return bundles


def restore(crew: Crew, state: State) -> NDArray[np.bool_]:
    """Into a host that has no rim yet. Returns which of its nodes are on."""
    machine, core, motion = crew.machine, crew.machine.core, crew.motion
    places, events = core.places, []
    tables = _tables(core) | {"alive": np.zeros(machine.own, bool)}
    for share in state.shares:
        slots, frame_events = _restore_frames(crew, share)
        found = places.rows_of(share.ids)
        for name, table in share.tables.items():
            kept = table[found >= 0]
            for field in _SLOTS_IN.get(name, ()):
                kept[field] = slots[kept[field].clip(max=len(slots) - 1)]  # a tail may be stale
            tables[name][found[found >= 0]] = kept
        node_events = share.events.copy()
        node_events["rank"] = found = places.rows_of(node_events["rank"])
        events += [frame_events, node_events[found >= 0]]
    places.settle(rows(places.ids), tables["courses"], tables["odometers"])
    moves = sorted((each for it in state.shares for each in it.moves), key=lambda it: it[1].start)
    movers = places.rows_of(np.array([move.id for _, move in moves], int)).tolist()
    motion.upcoming += ((row, *each) for row, each in zip(movers, moves, strict=True) if row >= 0)
    for _, _, move in motion.upcoming:
        motion.learn(move)
    if isinstance(core.mac, Csma):
        receipts = np.concatenate([share.receipts for share in state.shares])
        core.mac.receipts.replace(receipts[places.rows_of(receipts["receiver"]) >= 0])
    if isinstance(core.meter, Energy):
        core.meter.billed = any("bills" in share.tables for share in state.shares)
    for counts, digest, logbook in state.totals:
        crew.logbook.merge(logbook)
        rows(core.ledger.counts)[:] += counts
        core.ledger.digest = (core.ledger.digest + digest + 2**63) % 2**64 - 2**63
    everything = np.concatenate(events)
    of_radios = np.isin(everything["kind"], (agenda.FRAME, agenda.FRAME_END, agenda.MAC))
    core.agenda.soon.replace(everything[of_radios])
    core.agenda.later.replace(everything[~of_radios])
    _restore_nodes(crew, [data for share in state.shares for _, data in share.bundles])
    machine.make_room()
    return tables["alive"]


def _restore_frames(crew: Crew, share: Share) -> tuple[Ids, _Rows]:
    """Those that an own node sends or hears. Returns each old slot's new one, and their events."""
    machine, air, places = crew.machine, crew.machine.core.air, crew.machine.core.places
    frames, links = share.frames.copy(), share.links.copy()
    senders, links["to"] = places.rows_of(frames["sender"]), places.rows_of(links["to"])
    sent = (frames["node"] >= 0) & (senders >= 0)
    heard = links["to"] >= 0
    owner = np.arange(len(frames)).repeat(frames["count"])
    frames["count"] = np.bincount(owner[heard], minlength=len(frames))
    in_reach = heard & ((links["power"].astype(float) >= air.links.audible) | (links["power"] < 0))
    frames["in_reach"] = np.bincount(owner[in_reach], minlength=len(frames))
    frames["node"], frames["holders"][~sent] = np.where(sent, senders, -1), 1
    kept = np.flatnonzero(sent | (frames["count"] > 0))
    machine.make_room(len(kept) + int(heard.sum()))
    renumbered = np.full(max([len(frames), *share.slots[-1:] + 1]) + 1, -1)
    slots = renumbered[share.slots[kept]] = np.array([air.slots.take() for _ in kept], int)
    frames["first"] = air.links.append(links[heard]) + frames["count"].cumsum() - frames["count"]
    frames["next"] = renumbered[np.where(sent, frames["next"], -1).clip(max=len(renumbered) - 1)]
    rows(air.frames)[slots] = frames[kept]
    for slot, frame in zip(slots.tolist(), kept.tolist(), strict=True):
        machine.payloads[slot] = share.payloads[frame]
    events = share.frame_events.copy()
    events["slot"] = renumbered[events["slot"]]
    return renumbered, events[events["slot"] >= 0]


def _restore_nodes(crew: Crew, bundles: list[bytes]) -> None:
    places, shared = {id: row for row, id in enumerate(crew.ids)}, _shared(crew)
    statics = _statics(crew)
    for data in bundles:
        for node, protocol, timers, itinerary, restart in pickling.loads(data, shared, statics):
            if (row := places.get(node.id)) is None:
                continue
            node.row, crew.stations[row], crew.protocols[row] = row, node, protocol
            for each in node._protocols:
                each.node.row = row
            crew.reported |= {row} if node._values else set()
            if "est_x" in node._values:
                crew.estimates[row] = node._values["est_x"], node._values["est_y"]
            if itinerary is not None:
                crew.motion.itineraries[row] = itinerary
            if restart is not None:
                crew.restarts[row] = restart
            for time, serial, kind, timer in timers:
                crew.keep(timer, crew.machine.order(loop.ADD_TIMER, row, time, serial, kind))
