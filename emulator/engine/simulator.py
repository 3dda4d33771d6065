"""Python's side of a compiled core: calls it, grows its tables, and keeps its Python objects."""

import math
from collections.abc import Callable
from threading import get_ident
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine import loop, opcodes
from emulator.engine.builder import build_core, classes_for
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows, view_of
from emulator.engine.energy.consumers import EXTRA_USES, HALF_BITS, READINGS, USES, in_parts
from emulator.engine.energy.metered import Metered
from emulator.engine.sync.halo import GhostStates
from emulator.engine.sync.partition import Region
from nodes.callbacks import check_result
from nodes.message import ProtocolError, Reception

_MAX_FRAMES_IN_FLIGHT = 2_000_000
OTHER_THREAD = (
    "a node was called from another thread. Let threads only compute, and call the node from the "
    "handler once they are done"
)


class Simulator:
    def __init__(self, region: Region) -> None:
        from emulator.engine.core.jit.compiler import entry_point  # Numba is slow to import

        self.core = core = build_core(region.network, region.ids, region.tie_keys)
        self.network, self.own = region.network, len(region.ids)
        self.entry = entry_point(core, classes_for(region.network))
        self.clock: memoryview[int] = view_of(core.scheduler, "now")
        self.node = view_of(core.callbacks, "node")
        """The row of the node whose code is running."""
        self.payloads: list[Any] = []
        self.timers: list[Any] = []
        """For each handle."""
        self._x, self._y = view_of(core.answers, "x"), view_of(core.answers, "y")
        self._ends = vars(core.answers)["_record"].view(np.float64).data
        self._excess = view_of(core.medium.links.propagation.walls, "excess")
        self.misuse: tuple[int, int] | None = None
        """The time and the row, if a node was called from another thread."""
        self.claim_thread()
        self._fit_to_known()

    def call(self, opcode: int, *arguments: float) -> int:
        while (answer := self.entry(opcode, *arguments)) == loop.FULL:
            self.make_space()
        return answer

    def claim_thread(self) -> None:
        """Protocols will run on the one that calls this."""
        self._thread = self.core.callbacks.thread = get_ident()

    def check_thread(self) -> None:
        if get_ident() != self._thread:
            self.misuse = self.misuse or (self.clock[0], self.node[0])
            raise ProtocolError(OTHER_THREAD)

    def make_space(self, receptions: int = 0) -> None:
        """For the next event, and for so many receptions from other hosts."""
        core, scheduler = self.core, self.core.scheduler
        events = self.own + loop.EVENTS_AN_EVENT
        if scheduler.timer_queue.space() < events or not core.timers.handles.left:
            self.entry(opcodes.PURGE)
            scheduler.timer_queue.ensure(2 * events + 256)
            core.timers.grow("cancelled", core.timers.handles.ensure(events + 256))
        radio_events = receptions + core.mac.timers.an_event
        if scheduler.radio_queue.space() < loop.EVENTS_AN_EVENT + radio_events:
            scheduler.radio_queue.ensure(256 + radio_events)
        if core.positions.is_full():
            core.positions.make_space()
        in_flight = len(core.medium.frames) - core.medium.handles.left
        if in_flight > _MAX_FRAMES_IN_FLIGHT + 64 * self.own:
            raise ProtocolError(f"message storm: {in_flight:,} frames are in the air")
        core.medium.make_space(receptions)
        core.sniffer.make_space()
        core.phy.make_space()
        core.mac.make_space()
        frames = len(core.medium.frames)
        if len(core.mac.events.pending) < (pending := frames + core.mac.events.an_event):
            core.mac.events.grow("pending", pending, core.mac.events.count)
        if core.counters.space() < (records := 2 * self.own + loop.RECORDS_AN_EVENT + pending):
            recorded = core.counters.recorded
            core.counters.grow("records", 2 * (records + recorded), recorded)
        self.payloads += [None] * (frames - len(self.payloads))
        self.timers += [None] * (len(core.timers.cancelled) - len(self.timers))

    def cancel(self, handle: int) -> None:
        self.core.timers.cancelled[handle], self.timers[handle] = 1, None

    def replace_halo(self, ghosts: GhostStates) -> None:
        positions, own = self.core.positions, self.own
        positions.reset(
            np.concatenate([rows(positions.ids)[:own], ghosts.ids]),
            np.concatenate([rows(positions.legs)[:own], ghosts.legs]),
            np.concatenate([rows(positions.odometers)[:own], ghosts.odometers]),
        )
        self.core.medium.links.forget()
        self._fit_to_known()

    def _fit_to_known(self) -> None:
        known = len(self.core.positions.ids)
        self.core.components.set(alive=known, roots=known, sizes=known, forest=2 * known, joined=0)
        self.core.set(readings=max(3 * known, READINGS * self.own))
        if len(set(strengths := [kind.tx.strength for kind in self.network.node_types])) > 1:
            types = self.network.type_numbers(rows(self.core.positions.ids))
            self.core.medium.links.propagation.set(strengths=np.array(strengths)[types])
        self.make_space()

    def connect(
        self, protocols: list[Any], decode: Callable[[bytes], Any], decoded: dict[bytes, Any]
    ) -> None:
        """Tell the core whom to call."""
        self._called = {
            "timers": self.timers,
            "payloads": self.payloads,
            "protocols": protocols,
            "decode": decode,
            "decoded": decoded,
            "check_result": check_result,
            "reception_class": Reception,
            "spare": [Reception(0)],
            "none": None,
        }
        self.core.callbacks.set(**{name: id(each) for name, each in self._called.items()})

    # Questions

    def advance(self, time: int) -> None:
        self.entry(opcodes.ADVANCE, 0, time)

    def position(self, node: int) -> tuple[float, float]:
        self.entry(opcodes.LOCATE, node, self.clock[0])
        return self._x[0], self._y[0]

    def next_time(self) -> int:
        return self.entry(opcodes.NEXT_TIME)

    def link_to(
        self, node: int, id: int, time: int, may_be_weak: bool = False
    ) -> tuple[int, float]:
        """That id's row and distance, if the node has a link to it. Else the row is -1.

        That is the true one with the walls' excess, or what the signal's strength makes it seem.
        """
        row = self.entry(opcodes.LINK_TO, node, time, id, may_be_weak)
        model = self.network.radio.path_loss
        if self.network.ranging_model.by_signal and model and row >= 0:
            return row, model.distance_at(model.at_one_metre - self.core.answers.path_loss)
        return row, math.dist(self._ends[:3], self._ends[3:6]) + self._excess[0]

    def neighbours(self, node: int, time: int) -> list[int]:
        """The ids that it has a link to."""
        count, positions = self.entry(opcodes.NEIGHBOURS, node, time), self.core.positions
        near = rows(positions.ids)[rows(positions.grid.found)[:count]].tolist()
        return [id for id in near if self.link_to(node, id, time)[0] >= 0]

    def positions(self, time: int) -> NDArray[np.float64]:
        """For each known node: x, y and the metres that it has moved."""
        self.entry(opcodes.READ_POSITIONS, 0, time)
        return rows(self.core.readings)[: 3 * len(self.core.positions.ids)].reshape(-1, 3).copy()

    def component_roots(self, time: int, alive: NDArray[np.bool_]) -> NDArray[Any]:
        """For each known node, a row that is the same for all of its component."""
        rows(self.core.components.alive)[:] = alive
        self.entry(opcodes.LABEL_COMPONENTS, 0, time)
        return rows(self.core.components.roots)

    def counts(self) -> dict[str, int]:
        return dict(zip(counters.NAMES, rows(self.core.counters.counts).tolist(), strict=True))

    def energy_totals(self, time: int) -> dict[str, int]:
        """Nanoseconds in each state, nanometres driven and parts of joules: all exact sums."""
        totals = rows(self.core.totals)
        totals[:] = 0
        self.entry(opcodes.ADD_UP_ENERGY, 0, time)
        by_use = zip(USES, *totals.reshape(2, -1).tolist(), strict=True)
        usage = {f"energy_{use}": (high << HALF_BITS) + low for use, high, low in by_use}
        return usage | {f"extra_{use}": in_parts(self._extras()[use]) for use in EXTRA_USES}

    def joules_used(self, time: int) -> NDArray[np.float64]:
        self.entry(opcodes.READ_ENERGY, 0, time)
        return rows(self.core.readings)[: READINGS * self.own : READINGS].copy()

    def consumption(self, time: int) -> NDArray[np.float64]:
        """For each node: joules in all, seconds in each state, metres, its extra joules, and the
        joules that it has left and has harvested.
        """
        self.entry(opcodes.READ_ENERGY, 0, time)
        readings = rows(self.core.readings)[: READINGS * self.own].reshape(-1, READINGS)
        extras = (self._extras()[use] for use in EXTRA_USES)
        return np.column_stack([readings, *extras, *self._left_and_harvested(time, readings[:, 0])])

    def _left_and_harvested(self, time: int, used: NDArray[np.float64]) -> NDArray[np.float64]:
        assert isinstance(self.core.energy, Metered)
        columns = np.array([np.full(self.own, math.inf), np.zeros(self.own)])
        batteries = rows(self.core.energy.storage.batteries)
        if len(some := np.flatnonzero(np.isfinite(batteries["capacity"]))):
            its, used = batteries[some], used[some]
            offered = its["taken_in"] + its["harvest"] * (time - its["settled_at"])
            taken_in = np.minimum(offered, its["capacity"] + used)
            at_first = self.network.first_charges(rows(self.core.positions.ids)[some])
            left = (taken_in - used).clip(0, its["capacity"])
            columns[:, some] = left, (taken_in - at_first).clip(min=0)
        return columns

    def _extras(self) -> NDArray[Any]:
        assert isinstance(self.core.energy, Metered)
        return rows(self.core.energy.consumers.extras)
