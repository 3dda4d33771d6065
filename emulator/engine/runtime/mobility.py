"""Decides the legs of a host's own nodes: those that a protocol asks for, and those of a script.

A leg is decided at least a look-ahead before it starts, so that other hosts hear of it in time. It
replaces the one before, which is then forgotten.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from emulator.engine import opcodes
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import FAR
from emulator.engine.geometry import Floats
from emulator.engine.simulator import Simulator
from emulator.engine.sync.halo import Move
from emulator.engine.sync.halo_margin import HaloMargin
from emulator.inputs.movement import ScriptedMove
from nodes.node import SECOND


@dataclass(slots=True)
class Trajectory:
    """A node's latest leg, which may not have begun, and how far it has got with its script."""

    move: Move
    origin: tuple[float, float]
    scripted: bool = False
    done: int = 0
    next_move: ScriptedMove | None = None
    """The next of its script."""

    def at(self, time: int) -> tuple[float, float]:
        (_, _, start, end, span, to_x, to_y), (x, y) = self.move, self.origin
        if time >= end:
            return to_x, to_y
        done = (time - start) / span
        return x + (to_x - x) * done, y + (to_y - y) * done


class Mobility:
    def __init__(self, simulator: Simulator, ids: list[int]) -> None:
        network = simulator.network
        self.simulator, self.ids, self.starts = simulator, ids, network.positions
        self.script, self.delay = network.script, network.move_delay
        self.trajectories: dict[int, Trajectory] = {}
        """By row, for the nodes that have moved."""
        self.on_move: Callable[[int, Move], None] = lambda row, move: None
        self.upcoming: deque[tuple[int, tuple[float, float], Move]] = deque()
        """The row, origin and move of the latest legs: at least of all that have not begun."""
        self.margin = HaloMargin()

    def begin_script(self) -> None:
        if self.script is None:
            return
        for node, id in enumerate(self.ids):
            trajectory = self._trajectory(node)
            trajectory.next_move = self.script.move(id, 0, ScriptedMove(0, *trajectory.origin, 0))
            self.follow_script(node)

    def follow_script(self, node: int) -> None:
        assert self.script is not None
        trajectory, horizon = self.trajectories[node], self.simulator.clock[0] + self.delay
        while (due := trajectory.next_move) is not None and due.start <= horizon:
            span, x, y = due.leg(trajectory.at(due.start))
            self._set_off(node, due.start, span, x, y, scripted=True)
            trajectory.done += 1
            trajectory.next_move = self.script.move(self.ids[node], trajectory.done, due)
        if due is not None:
            self.simulator.call(opcodes.SET_SCRIPT_ALARM, node, min(due.start - self.delay, FAR))

    def drive(self, node: int, x: float, y: float, speed: float) -> int:
        """Returns the time of arrival."""
        trajectory, start = self._trajectory(node), self.simulator.clock[0] + self.delay
        span = round(math.dist(trajectory.at(start), (x, y)) / speed * SECOND)
        self._set_off(node, start, span, x, y)
        return start + span

    def drive_by(self, node: int, dx: float, dy: float, seconds: float) -> Move:
        trajectory, start = self._trajectory(node), self.simulator.clock[0] + self.delay
        x, y = trajectory.at(start)
        self._set_off(node, start, round(seconds * SECOND), x + dx, y + dy)
        return trajectory.move

    def halt(self, node: int) -> None:
        """A script carries a node on, even if that is off."""
        trajectory, start = self.trajectories.get(node), self.simulator.clock[0] + self.delay
        if trajectory and not trajectory.scripted and trajectory.move.end > start:
            self._set_off(node, start, 0, *trajectory.at(start))

    def rests_at(self) -> int:
        """When the last of the legs that have begun ends."""
        legs = rows(self.simulator.core.positions.legs)[: len(self.ids)]
        return int(legs["end"].max()) if self.trajectories else 0

    def learn(self, move: Move, is_new: bool = False) -> None:
        self.simulator.call(opcodes.PLAN_LEG, *move, is_new)

    def upcoming_after(self, time: int) -> list[tuple[int, tuple[float, float], Move]]:
        return [each for each in self.upcoming if each[2].start > time]

    def set_halo(self, time: int, margin: float, points: Floats, others: list[Move]) -> None:
        """The core has been brought up to this time, and has forgotten the legs after it."""
        self.margin.reset(
            time, margin, points, rows(self.simulator.core.positions.legs)[: len(points)]
        )
        for node, origin, move in self.upcoming_after(time):
            self.learn(move)
            self.margin.follow(node, origin, move)
        for move in others:
            self.learn(move)

    def _trajectory(self, node: int) -> Trajectory:
        if node not in self.trajectories:
            x, y = self.starts[node, :2].tolist()
            self.trajectories[node] = Trajectory(Move(self.ids[node], 0, 0, 0, 0.0, x, y), (x, y))
        return self.trajectories[node]

    def _set_off(
        self, node: int, start: int, span: int, x: float, y: float, scripted: bool = False
    ) -> None:
        trajectory, scheduler = self.trajectories[node], self.simulator.core.scheduler
        number, origin = trajectory.move.number + 1, trajectory.at(start)
        move = Move(self.ids[node], number, start, min(start + span, FAR), float(span), x, y)
        trajectory.origin, trajectory.move, trajectory.scripted = origin, move, scripted
        self.learn(move, is_new=True)
        while self.upcoming and self.upcoming[0][2].start < scheduler.now:
            self.upcoming.popleft()
        self.upcoming.append((node, origin, move))
        self.margin.follow(node, origin, move)
        self.on_move(node, move)
