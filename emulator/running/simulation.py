"""A run that a program takes forward step by step. Every other way to run is built on it."""

import contextlib
import dataclasses
import gc
import json
import math
import numbers
import os
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

from emulator.engine.backend.threads import one_blas_thread
from emulator.engine.core.scheduler import NEVER
from emulator.engine.host.garbage import rare_full_collections
from emulator.engine.messages import Line
from emulator.errors import InputError, RunError
from emulator.network import clock, nanoseconds
from emulator.results.earlier_results import is_result_of_a_run
from emulator.results.locks import Lock, locked_folder
from emulator.results.result import Result, Snapshot
from emulator.results.run_folder import claim_run_folder
from emulator.results.trace_file import claimed_trace
from emulator.running.broker import Broker
from emulator.running.checkpoints import Checkpoints
from emulator.running.driver import Driver, open_session
from emulator.running.observer import Observer, Warnings
from emulator.running.pacing import Pacer, stop_requests
from emulator.running.snapshots import LazySnapshot
from emulator.running.storing import Store
from emulator.scenario import STREAMED, Scenario
from emulator.scenario.quantities import TIME, parsed
from emulator.world import World
from emulator.world.building import build_world
from emulator.world.harvest import asks_a_function
from emulator.world.timing import is_endless
from nodes.message import Message
from nodes.node import SECOND

_Result = TypeVar("_Result")
_SHORTEST_DURATION = 1000


def changed(scenario: Scenario | None, changes: dict[str, Any]) -> Scenario:
    if scenario is None:
        return Scenario(**changes)
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not a {type(scenario).__name__}")
    return scenario.replace(**changes)


class Simulation:
    """A run that waits between steps. It takes what `run` takes, and is a context manager."""

    _is_usable: bool

    def __init__(
        self,
        scenario: Scenario | None = None,
        /,
        *,
        out: str | os.PathLike[str] | None = None,
        force: bool = False,
        **settings: Any,
    ) -> None:
        self._asked = changed(scenario, settings)
        self._open(build_world(self._asked), Path(out) if out else None, force, Warnings())

    @classmethod
    def _of(
        cls,
        world: World,
        out: Path | None,
        force: bool,
        observer: Observer,
        resumed_under: Lock | None = None,
    ) -> Self:
        simulation = cls.__new__(cls)
        simulation._open(world, out, force, observer, resumed_under)
        return simulation

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        try:
            if kind is None and self._out and self._is_usable and not self.done:
                self.result()
        finally:
            self.close()

    @property
    def now(self) -> float:
        """The simulated seconds up to which it has run."""
        return self._last.time if self._last else self._driver.now / SECOND

    @property
    def done(self) -> bool:
        """Whether the run has reached its duration, or `result` has ended it."""
        return self._last is not None

    @property
    def scenario(self) -> Scenario:
        """With every default filled in."""
        return self._world.scenario

    def step(self, seconds: float | str | None = None) -> Snapshot:
        """Run for so long, or else to the end. The last snapshot has the `result`."""
        span = None if seconds is None else _span(seconds)
        if self._last is not None:
            return dataclasses.replace(self._last, outputs=[])
        self._keeps_outputs = True
        self._guarded(self._advance, NEVER if span is None else self._driver.now + span)
        return self._snapshot()

    def tell(self, node: int, message: Message) -> None:
        """Hand a message to a node's handler, at the start of the next step."""
        self._check_usable()
        if self.done:
            raise InputError("the run is over, so no node can be told: reset() starts another")
        self._store.record(self._driver.commands.add(self._driver.now, node, message))

    def reset(self, seed: int | None = None) -> Snapshot:
        """Start again on the same actors, by default with the same seed. It replaces `out`."""
        if not self._closing.alive:
            raise InputError("the simulation is closed")
        world = self._world
        if seed is not None and seed != world.scenario.seed:
            world = build_world(self._asked.replace(seed=seed))
        self._fill_snapshot()
        self._prepare(Checkpoints(world, self._out))
        self._session.replace(self._driver.network())
        self._guarded(self._start, True)
        return self._snapshot()

    def result(self) -> Result:
        """End the run where it stands. The result's `scenario` repeats it."""
        if self._last is None:
            self._guarded(self._finish, self._driver.now)
        assert self._last is not None and self._last.result is not None
        return self._last.result

    def close(self) -> None:
        """Let go of the actors. Harmless if that has been done."""
        try:
            self._fill_snapshot()
        finally:
            self._is_usable = False
            self._closing()

    # Starting

    def _open(
        self,
        world: World,
        out: Path | None,
        force: bool,
        observer: Observer,
        resumed_under: Lock | None = None,
    ) -> None:
        self._out, self._observer, self._broker = out and out.absolute(), observer, None
        self._lazy: Callable[[], LazySnapshot | None] = lambda: None
        with contextlib.ExitStack() as held:
            self._lock = resumed_under or held.enter_context(locked_folder(out))
            if out is not None and not resumed_under:
                claim_run_folder(out, force)
            for path in filter(None, (getattr(world.scenario, name) for name in STREAMED)):
                if out is not None and is_result_of_a_run(path, out):
                    raise InputError(f"{path} is one of the run's results: give it another name")
                held.enter_context(claimed_trace(path, force))
            checkpoints = Checkpoints(world, out)
            if resumed_under and (trouble := checkpoints.load()) is not None:
                observer.note(note := f"{trouble}; replaying from the start")
                checkpoints.world = dataclasses.replace(world, notes=(*world.notes, note))
            self._prepare(checkpoints)
            observer.starting(self._world)
            if world.scenario.mqtt is not None:
                if not checkpoints.commands.translator.lists_any():
                    observer.say("The protocol lists no commands, so it takes none from the broker")
                self._broker = Broker(world.scenario.mqtt, observer.warn)
                held.callback(self._broker.close)
            held.enter_context(rare_full_collections())
            held.enter_context(one_blas_thread())
            session = open_session(self._driver.network(), world.scenario, observer)
            self._session = held.enter_context(session)
            self._guarded(self._start, not resumed_under)
            if world.scenario.realtime is not None:  # a full collection would stall it for 0.3 s
                gc.freeze()
                held.callback(gc.unfreeze)
            self._closing = weakref.finalize(self, held.pop_all().close)

    def _prepare(self, checkpoints: Checkpoints) -> None:
        self._world = world = checkpoints.world
        take_outputs = weakref.WeakMethod(self._take_outputs)
        self._driver = Driver(checkpoints, self._observer, lambda it: take_outputs()(it))  # type: ignore[misc]
        self._store = Store(world.scenario, checkpoints.commands, self._out, self._lock)
        self._pacer = None
        if world.scenario.realtime is not None:
            self._pacer = Pacer(world.scenario.realtime, self._observer.warn)
        self._last: Snapshot | None = None
        self._outputs: list[Line] = []
        self._is_usable, self._keeps_outputs, self._has_begun = True, False, False

    def _start(self, is_new: bool) -> None:
        self._driver.on_stretch = self._store.check
        self._driver.start(self._session)
        if is_new:  # only once the backend is up are earlier results given up
            self._store.begin()
        self._has_begun = True

    # Going on

    def _guarded(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        self._check_usable()
        if work != self._driver.look:
            self._fill_snapshot()
        try:
            return work(*arguments)
        except (KeyboardInterrupt, RunError) as cause:
            self._is_usable = False
            if self._last is not None:  # the results could not be written
                raise
            error = self._driver.salvage(cause)
            if error.result is not None and self._has_begun:
                self._store.write(error.result)
            raise error from None

    def _check_usable(self) -> None:
        if not self._is_usable:
            raise InputError("the simulation has failed, been interrupted or been closed")

    def _advance(self, until: int) -> None:
        driver, duration = self._driver, self._world.network.duration
        if self._pacer is None and self._broker is None:
            if until < duration:
                driver.advance(until)
        elif until < NEVER:
            self._advance_live(min(until, duration - 1), True, [])
        else:
            with stop_requests() as requests:
                self._advance_live(duration - 1, self._broker is not None, requests)
            if requests:
                driver.note(f"stopped at {clock(driver.now)}, which is now the scenario's duration")
                self._finish(driver.now)
                return
        if until >= duration:
            self._finish(NEVER)

    def _advance_live(self, until: int, outlasts_idleness: bool, stop: list[int]) -> None:
        driver, pacer, broker = self._driver, self._pacer, self._broker
        alarm = broker.has_commands if broker else threading.Event()
        while not stop:
            driver.advance(until if pacer is None else min(until, pacer.due(driver.now)), True)
            if pacer is not None:
                pacer.reached(driver.now)
            if broker is not None:
                broker.take_commands(self._tell_from_broker)
            upcoming = driver.next_command()
            has_ended = driver.progress.is_idle and upcoming == NEVER and not outlasts_idleness
            if driver.now >= until or has_ended:
                return
            if pacer is not None:
                pacer.sleep_until(min(driver.progress.next_event, upcoming, until), alarm)

    def _tell_from_broker(self, node: int, data: bytes) -> None:
        self.tell(node, self._driver.commands.translator.from_broker(node, data))

    def _take_outputs(self, outputs: list[Line]) -> None:
        if self._broker is not None:
            self._broker.publish(outputs)
        if self._keeps_outputs:
            self._outputs += outputs

    def _snapshot(self) -> Snapshot:
        lines, self._outputs = self._outputs, []
        outputs = [json.loads(text) for _, _, text in lines]
        if self._last is not None:
            return dataclasses.replace(self._last, outputs=outputs)
        snapshot = LazySnapshot.of(self._driver.now / SECOND, outputs, self._look)
        self._lazy = weakref.ref(snapshot)
        return snapshot

    def _look(self) -> Snapshot:
        return self._guarded(self._driver.look)

    def _fill_snapshot(self) -> None:
        """If the last is still held, before the run leaves its time."""
        if (snapshot := self._lazy()) is not None and self._is_usable:
            snapshot.fill()

    def _next_sample(self) -> Snapshot:
        """For `stream`, which ends when the run would."""
        driver, interval = self._driver, self._world.network.sample_interval
        self._keeps_outputs = True
        due = driver.now + interval if driver.recording.run_log.samples else 0
        self._guarded(self._advance, due)
        is_over = driver.progress.is_idle and driver.progress.time < due and not self._broker
        if not self.done and is_over and driver.next_command() == NEVER:
            self._guarded(self._finish, NEVER)
        snapshot = self._snapshot()
        self._fill_snapshot()
        return snapshot

    # Ending

    def _finish(self, at: int) -> None:
        driver, world, changes = self._driver, self._world, dict[str, Any]()
        if at < world.network.duration:
            is_told_now = any(it.time == at for it in driver.commands.all)
            at, changes = self._shortened(max(at + is_told_now, _SHORTEST_DURATION))
        if late := sum(it.time >= min(at, world.network.duration) for it in driver.commands.all):
            driver.note(f"{late:,} of the commands are for times after the end of the run")
        last = driver.finish(at)
        result = last.result
        assert result is not None
        notes, metrics, walls = list(result.notes), result.metrics, result.wall_seconds
        outputs = driver.recording.run_log.outputs
        if outputs and not (self._keeps_outputs or self._broker or world.scenario.output):
            notes.append(f"nodes made {outputs:,} outputs, which --output FILE would keep")
        if self._pacer is not None:
            notes += self._pacer.notes()
            walls = walls | {"most_behind": round(self._pacer.most_behind, 6)}
        if self._broker is not None:
            self._broker.flush()
            notes, metrics = (
                notes + self._broker.notes(),
                metrics | self._broker.metrics() | metrics,
            )
        scenario = self._store.repeating(result.scenario, **changes)
        result = dataclasses.replace(
            result, scenario=scenario, notes=notes, metrics=metrics, wall_seconds=walls
        )
        self._last = dataclasses.replace(last, result=result)
        self._store.write(result)

    def _shortened(self, at: int) -> tuple[int, dict[str, Any]]:
        """An end no sooner that a duration in seconds can name, and the settings for it."""
        driver, network, seconds = self._driver, self._world.network, at / SECOND
        while nanoseconds(seconds) < at:
            seconds = math.nextafter(seconds, math.inf)
        changes: dict[str, Any] = {"duration": seconds}
        stride = driver.recording.run_log.stride
        if stride > 1 or network.cycle != network.sample_interval:
            changes["sample_interval"] = min(stride * network.sample_interval / SECOND, 1e9)
        if stride > 1 and is_endless(self.scenario):
            driver.note(f"the history has one sample in {stride:,}, so that it takes level memory")
        if asks_a_function(network):
            driver.note(
                "a run with this shorter duration asks the harvest's function at other times, so "
                "it may not repeat this one exactly"
            )
        return nanoseconds(seconds), changes


def _span(seconds: Any) -> int:
    if type(seconds) is float and 0 <= seconds < 2e9:
        return nanoseconds(seconds)
    with contextlib.suppress(ValueError):
        value = parsed(seconds, TIME)
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value) >= 0:
            return nanoseconds(min(float(value), 2e9))
    raise InputError(f"step needs 0 or more seconds, not {seconds!r:.40}")
