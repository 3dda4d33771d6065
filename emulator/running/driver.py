"""Takes a world through a run on a backend, and through the loss of its actors."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from emulator.durations import in_words
from emulator.engine.backend.session import ActorLost, Session
from emulator.engine.checkpoint.pickling import Unrestorable
from emulator.engine.coordinator import LimitExceeded, Progress
from emulator.engine.core.scheduler import NEVER
from emulator.engine.messages import Goal, Line, SyncLimits
from emulator.errors import Interrupted, RunError
from emulator.network import Network, clock
from emulator.results.congestion import CongestionWatch
from emulator.results.recording import Recording
from emulator.results.result import Snapshot
from emulator.running.checkpoints import Checkpoints
from emulator.running.observer import Observer
from emulator.scenario import Scenario
from emulator.status import waiting
from nodes.node import SECOND

_MAX_LOSSES_IN_A_ROW = 3
_Result = TypeVar("_Result")


class Driver:
    def __init__(
        self, checkpoints: Checkpoints, observer: Observer, on_outputs: Callable[[list[Line]], None]
    ) -> None:
        self.checkpoints, self.observer, self._on_outputs = checkpoints, observer, on_outputs
        self.recording, self.commands = Recording(checkpoints.world), checkpoints.commands
        self.on_stretch: Callable[[], None] = lambda: None
        self.progress = Progress()
        """The last that was settled."""
        saved = checkpoints.latest
        self.now = saved.run_log.stands_at if saved else 0
        """Every event before this time has run. Commands are added at it, or later."""
        self._is_launched, self._furthest = False, 0
        self._limits, self._congestion = SyncLimits(), CongestionWatch()
        self._reports: list[dict[str, Any]] = []

    def network(self) -> Network:
        """For the session."""
        network = self.checkpoints.world.network
        if self.checkpoints.folder is None:
            return network
        shown = self.recording.run_log.replay_buffer.shown
        return replace(network, watched=np.isin(np.arange(network.node_count), shown))

    def start(self, session: Session) -> None:
        self.session = session
        self._recovering(lambda: None)

    def advance(self, until: int, briefly: bool = False) -> None:
        """`briefly`, it returns within a moment, and `now` tells how far it has come."""
        self._recovering(self._advance, until, False, briefly)

    def next_command(self) -> int:
        """The time of the first that has not been told."""
        commands, told = self.commands.all, self.recording.run_log.commands
        return commands[told].time if told < len(commands) else NEVER

    def look(self) -> Snapshot:
        return self._recovering(self._look)

    def finish(self, at: int = NEVER) -> Snapshot:
        """Run to the end, which is at that time at the latest."""
        return self._recovering(self._finish, at)

    def salvage(self, cause: KeyboardInterrupt | RunError) -> Interrupted | RunError:
        """The error to raise, with what there is of a result."""
        error = cause if isinstance(cause, RunError) else Interrupted()
        outcome, recording = None, self.recording
        if error is not cause and (stuck := self.session.stuck):
            self.note(f"stopped while {stuck}")
        with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C: stop waiting
            if self._is_launched:
                with waiting("Gathering the results so far; Ctrl-C skips that"):
                    progress, outcome = self.session.salvage()
                with contextlib.suppress(RunError):  # the trace may be what has failed
                    recording.take_in(progress)
        if outcome is None and recording.run_log.history:
            self.note(
                "the nodes' reports and energy could not be gathered, and the metrics are those "
                "of the last sample"
            )
        error.result = recording.conclude(
            outcome, "error" if error is cause else "interrupt"
        ).result
        if error is cause and error.result is not None:
            error.result = replace(error.result, error=str(error))
        return error

    def note(self, text: str) -> None:
        self.recording.notes.append(text)
        self.observer.note(text)

    def _recovering(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        losses = 0
        while True:
            reached = self._furthest
            try:
                if not self._is_launched:
                    self._launch()
                return work(*arguments)
            except LimitExceeded as cause:
                what, how = "A protocol moved or measured a range", "a shorter look-ahead"
                if cause.limits.reach > self._limits.reach:
                    what, how = "A frame went further than any node's range", "wider halos"
                self._is_launched, self._limits = False, cause.limits
                self.observer.say(
                    f"{what}, which the hosts had not allowed for; going on from "
                    f"{self._restart()} with {how}"
                )
            except Unrestorable as cause:
                self._is_launched, self.checkpoints.latest = False, None
                self.note(f"the checkpoint cannot be restored ({cause}); replaying from the start")
            except ActorLost as loss:
                self._is_launched = False
                losses = 1 if self._furthest > reached else losses + 1
                if losses >= _MAX_LOSSES_IN_A_ROW:
                    raise RunError(
                        f"actors died {losses} times with no progress, after "
                        f"{clock(self._furthest)}: {loss}. Is memory short or a link down, or does "
                        "a handler end its process?"
                    ) from None
                self.recording.recoveries += 1
                when, since = clock(self._furthest), self._restart()
                self.note(f"lost an actor after {when}: {loss}; going on from {since}")

    def _restart(self) -> str:
        saved = self.checkpoints.latest
        return f"t={in_words(saved.run_log.latest.time)}" if saved else "the start"

    def _launch(self) -> None:
        saved = self.checkpoints.latest
        with waiting("Setting up the nodes"):
            self.session.launch(saved.state if saved else None, self._limits)
        self._is_launched, self.progress = True, Progress()
        self.recording.start(self.session.actors, saved.run_log if saved else None)

    def _advance(self, until: int, ends: bool, briefly: bool) -> None:
        """It stops at the time of each command, to tell that."""
        session, commands, was_at = self.session, self.commands.all, self.now
        run_log = self.recording.run_log
        while not self.progress.done:
            if trouble := self.checkpoints.consider(session, self.recording):
                self.note(f"no further checkpoints, as the nodes cannot be saved: {trouble}")
            first = told = run_log.commands
            while told < len(commands) and commands[told].time <= run_log.stands_at:
                told += 1
            run_log.commands = told
            numbered = tuple(enumerate(commands[first:told], first)) if told > first else ()
            if (upcoming := self.next_command()) < min(
                until, self.checkpoints.world.network.duration
            ):
                self._run_stretch(Goal(upcoming, False, numbered), briefly)
            else:
                self._run_stretch(Goal(until, ends, numbered), briefly)
            run_log.stands_at = max(run_log.stands_at, self.progress.stands_at)
            self.now = max(self.now, run_log.stands_at)
            if not ends and run_log.stands_at >= (was_at if briefly else until):
                return

    def _run_stretch(self, goal: Goal, briefly: bool) -> None:
        session, recording = self.session, self.recording
        while True:
            if self.checkpoints.is_due():
                session.pause()
            progress = session.advance(goal)
            self._furthest = max(self._furthest, progress.time)
            self._take_in(progress)
            if progress.samples and (text := self._congestion.take_in(recording.run_log.history)):
                self.observer.congested(text)
            self.observer.advanced(progress.time / SECOND, recording.run_log.latest)
            self.on_stretch()
            self._raise_failure(progress)
            if progress.settled:
                self.progress = progress
                return
            if briefly:
                session.pause()

    def _take_in(self, progress: Progress) -> None:
        if outputs := self.recording.take_in(progress):
            self._on_outputs(outputs)

    def _look(self) -> Snapshot:
        if self.recording.run_log.stands_at < self.now:  # after a loss
            self._advance(self.now, False, False)
        look = self.session.look(self.now)
        self._reports = self._reports[:] or [{} for _ in self.recording.world.labels]
        for part in look.reports:
            for id, values in part.read().items():
                self._reports[id] = values
        return self.recording.see(look.sample, reports=self._reports, energy=look.energy)

    def _finish(self, at: int) -> Snapshot:
        self._advance(at, True, False)
        with waiting("Gathering the results from the nodes"):
            finished = self.session.finish()
        self._take_in(finished.closing)
        self._raise_failure(finished.closing)
        return self.recording.conclude(finished, usages=self.session.usages())

    def _raise_failure(self, progress: Progress) -> None:
        if progress.failure is not None:
            time, node, text = progress.failure
            if node < 0:
                raise RunError(f"the run failed by {clock(time)}: {text}")
            name = self.recording.world.network.describe(node)
            raise RunError(f"node {name} failed at {clock(time)}:\n{text}")


@contextlib.contextmanager
def open_session(network: Network, scenario: Scenario, observer: Observer) -> Iterator[Session]:
    def prepare(hosts: int) -> None:
        """Numba loads here, while Ray starts."""
        from emulator.engine.backend.precompile import compile_kernels

        compile_kernels(network, observer.say, hosts)

    if scenario.backend == "ray":
        from emulator.cluster.session import ray_session  # Ray is slow to import

        wanted = scenario.given().get("actors")
        with ray_session(
            network, wanted, scenario.address, prepare, observer.say, observer.placed
        ) as session:
            yield session
    else:
        from emulator.engine.backend.local import LocalSession, count_hosts

        hosts = count_hosts(scenario.actors, network.node_count)
        observer.placed(0, "")
        prepare(hosts)
        with contextlib.closing(LocalSession(network, hosts, observer.say)) as local:
            yield local
