"""Runs a host's nodes under TSCH: answers `node.mac`, and tells of joining and leaving."""

from collections.abc import Callable
from typing import Any

from emulator.engine import opcodes
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows
from emulator.engine.mac import events
from emulator.engine.mac.tsch import Tsch
from emulator.engine.mac.tsch import slot_operation as requests
from emulator.engine.mac.tsch.state import NOBODY
from emulator.engine.metrics.liveness import PowerEvent
from emulator.engine.metrics.partial import MacFigures
from emulator.engine.runtime.hosted_node import HostedNode
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.runtime.tsch.cell_tables import CellTables
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import Region
from emulator.models.tsch import TschModel
from nodes.cells import Cell, MacStatus
from nodes.events import Event, Joined, Left, NewParent, NewTimeSource
from nodes.layers import Stack
from nodes.node import SECOND
from nodes.protocol import Protocol

_NEVER_JOINED = (
    "never joined the TSCH network. If they have links, that takes about a minute a hop: try a "
    "longer --duration, or --mac-param joined=true"
)
_DROPPED = (
    "frames were dropped because their senders had not joined: a protocol can wait for the event "
    "Joined, and --mac-param joined=true starts all nodes in step"
)
_WITHOUT_CELL = "still held frames at the end for which their schedule has no cell"


class TschRuntime(NodeRuntime):
    def __init__(
        self,
        region: Region,
        simulator: Simulator,
        on_power_event: Callable[[int, PowerEvent], None],
    ) -> None:
        super().__init__(region, simulator, on_power_event)
        mac, model = simulator.core.mac, self.network.mac
        assert isinstance(mac, Tsch) and isinstance(model, TschModel)
        self._states = rows(mac.states)
        self._tables = CellTables(mac.schedule, simulator.core.energy)
        self._minimal: tuple[Cell, ...] = ()
        if model.schedule == "minimal":
            place = model.slotframe, 0, 0
            self._minimal = Cell("send", *place, shared=True), Cell("listen", *place)

    def _start_protocols(self, stack: Stack, top: Protocol, node: HostedNode) -> None:
        self.set_cells(node, ())
        stack.start(top, node)
        if self._states[node.row]["is_joined"]:
            self.announce(node, Joined())

    def restored(self) -> None:
        for node, protocol in zip(self.nodes, self.protocols, strict=True):
            if protocol is not None:
                self._write_cells(node, node._cells)

    def end(self) -> None:
        super().end()
        for node, state in zip(self.nodes, self._states, strict=True):
            if state["first_joined_at"] < 0:
                node.note(_NEVER_JOINED)
            if self._control(node, requests.HAS_FRAME_WITHOUT_CELL):
                node.note(_WITHOUT_CELL)
            joined_at = int(state["first_joined_at"])
            own = {
                "tsch_joined_at": None if joined_at < 0 else joined_at / SECOND,
                "tsch_time_source": self.mac_status(node).time_source,
                "tsch_cells": "; ".join(map(_in_words, self._by_priority(node))),
            }
            node._values.update(own | node._values)
        if self.simulator.core.counters.counts[counters.NOT_JOINED]:
            self.protocol_log.note(_DROPPED)

    def mac_figures(self) -> MacFigures:
        states, counts = self._states, rows(self.simulator.core.counters.counts)
        has_joined = (states["first_joined_at"] >= 0) & (states["is_coordinator"] == 0)
        times = states["first_joined_at"][has_joined].tolist()
        totals = {
            "tsch_joined": int(states["is_joined"].sum()),
            "tsch_leaves": int(counts[counters.LEAVES]),
            "tsch_beacons": int(counts[counters.BEACON]),
            "tsch_keepalives": int(counts[counters.KEEPALIVES]),
        }
        return MacFigures(totals, {"tsch_join": (len(times), sum(times), max(times, default=0))})

    def on_mac_event(self, row: int, kind: int, number: int, *details: int) -> None:
        if kind == events.NEW_TIME_SOURCE:
            self.announce(self.nodes[row], NewTimeSource(number))
        else:
            self.announce(self.nodes[row], Joined() if kind == events.JOINED else Left())

    # What nodes ask

    def announce(self, node: Any, event: Event) -> None:
        self.check_thread()
        if isinstance(event, NewParent) and event.parent is not None:
            state = self._states[node.row]
            follows = state["is_joined"] and not state["is_coordinator"]
            if follows and event.parent not in (state["time_source"], node.id):
                state["time_source"] = event.parent
                super().announce(node, NewTimeSource(event.parent))
        super().announce(node, event)

    def mac_status(self, node: Any) -> MacStatus:
        self.check_thread()
        state = self._states[node.row]
        if not state["is_joined"]:
            return MacStatus(joined=False)
        source = None if state["time_source"] == NOBODY else int(state["time_source"])
        return MacStatus(True, self._control(node, requests.READ_ASN), source)

    def set_cells(self, node: Any, cells: tuple[Cell, ...]) -> None:
        self.check_thread()
        self._control(node, requests.BEFORE_NEW_CELLS)
        self._write_cells(node, cells)
        self._control(node, requests.AFTER_NEW_CELLS)
        if self.tracer.traced and cells:
            self.trace(node.row, "cells", cells=[_in_words(it) for it in self._by_priority(node)])

    def _write_cells(self, node: HostedNode, cells: tuple[Cell, ...]) -> None:
        every = self._minimal + cells
        slotframes = tuple(dict.fromkeys([*node._slotframes, *(it.length for it in every)]))
        self._tables.write(node.row, every, slotframes)
        node._cells, node._slotframes = cells, slotframes

    def _by_priority(self, node: HostedNode) -> list[Cell]:
        cells = self._minimal + node._cells if node._slotframes else ()
        return sorted(cells, key=lambda cell: node._slotframes.index(cell.length))

    def _control(self, node: Any, request: int) -> int:
        return self.simulator.call(opcodes.MAC_CONTROL, node.row, request, 0)


def _in_words(cell: Cell) -> str:
    """As in `send 3/17 offset 5 to 3 shared`: the slot, and the length of the slotframe."""
    to = "" if cell.to is None else f" to {cell.to}"
    shared = " shared" if cell.shared else ""
    return f"{cell.use} {cell.slot}/{cell.length} offset {cell.offset}{to}{shared}"
