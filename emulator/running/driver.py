"""Takes a world through a run on a backend, and through the loss of its actors."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from emulator.durations import in_words
from emulator.engine.backend.session import ActorLost, Session
from emulator.engine.backend.threads import one_blas_thread
from emulator.engine.checkpoint.pickling import Unrestorable
from emulator.engine.coordinator import LimitExceeded, Progress
from emulator.engine.host.garbage import rare_full_collections
from emulator.engine.messages import SyncLimits
from emulator.errors import Interrupted, RunError
from emulator.network import clock
from emulator.results.congestion import CongestionWatch
from emulator.results.recording import Recording
from emulator.results.result import Snapshot
from emulator.running.checkpoints import Checkpoints
from emulator.status import waiting
from emulator.world import World
from nodes.node import SECOND

_MAX_LOSSES_IN_A_ROW = 3
_Stretches = Generator[list[Snapshot], None, None]


class Observer:
    """Is told how a run is getting on."""

    def starting(self, world: World) -> None:
        pass

    def placed(self, actors: int, remark: str) -> None:
        """The nodes will run on so many Ray actors; or, with none, in this process."""

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        pass

    def note(self, text: str) -> None:
        pass

    def congested(self, text: str) -> None:
        """Called once, when congestion sets in. The results' notes say how long it lasted."""

    def say(self, text: str) -> None:
        """What a wait is for."""


def follow(world: World, checkpoints: Checkpoints, observer: Observer) -> _Stretches:
    """Yields the new snapshots once the backend is up, and then several times a second."""
    recording = Recording(world)
    observer.starting(world)
    if checkpoints.folder is not None:
        watched = np.isin(
            np.arange(world.network.node_count), recording.run_log.replay_buffer.shown
        )
        world = replace(world, network=replace(world.network, watched=watched))
    with rare_full_collections(), one_blas_thread(), _session(world, observer) as session:
        driver = _Driver(session, recording, checkpoints, observer)
        try:
            yield from driver.run()
        except (KeyboardInterrupt, RunError) as cause:
            error = cause if isinstance(cause, RunError) else Interrupted()
            outcome = None
            if error is not cause and (stuck := session.stuck):
                driver.note(f"stopped while {stuck}")
            with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C: stop waiting
                if driver.launched:
                    with waiting("Gathering the results so far; Ctrl-C skips that"):
                        progress, outcome = session.salvage()
                    with contextlib.suppress(RunError):  # the trace may be what has failed
                        recording.take_in(progress)
            reason = "error" if error is cause else "interrupt"
            error.result = recording.conclude(outcome, reason).result
            if error is cause and error.result is not None:
                error.result = replace(error.result, error=str(error))
            raise error from None


class _Driver:
    def __init__(
        self, session: Session, recording: Recording, checkpoints: Checkpoints, observer: Observer
    ) -> None:
        self.session, self.recording, self.checkpoints = session, recording, checkpoints
        self.observer, self.launched, self.furthest = observer, False, 0
        self.limits, self.congestion = SyncLimits(), CongestionWatch()

    def run(self) -> _Stretches:
        losses = 0
        while True:
            reached = self.furthest
            try:
                yield from self._attempt()
                return
            except LimitExceeded as cause:
                what, how = "A protocol moved or measured a range", "a shorter look-ahead"
                if cause.limits.reach > self.limits.reach:
                    what, how = "A frame went further than any node's range", "wider halos"
                self.launched, self.limits = False, cause.limits
                self.observer.say(
                    f"{what}, which the hosts had not allowed for; going on from "
                    f"{self._restart()} with {how}"
                )
            except Unrestorable as cause:
                self.checkpoints.latest = None
                self.note(f"the checkpoint cannot be restored ({cause}); replaying from the start")
            except ActorLost as loss:
                self.launched = False
                losses = 1 if self.furthest > reached else losses + 1
                if losses >= _MAX_LOSSES_IN_A_ROW:
                    raise RunError(
                        f"actors died {losses} times with no progress, after {clock(self.furthest)}"
                        f": {loss}. Is memory short or a link down, or does a handler end its "
                        "process?"
                    ) from None
                self.recording.recoveries += 1
                when, since = clock(self.furthest), self._restart()
                self.note(f"lost an actor after {when}: {loss}; going on from {since}")

    def _restart(self) -> str:
        saved = self.checkpoints.latest
        return f"t={in_words(saved.run_log.latest.time)}" if saved else "the start"

    def _attempt(self) -> _Stretches:
        session, recording, saved = self.session, self.recording, self.checkpoints.latest
        with waiting("Setting up the nodes"):
            session.launch(saved.state if saved else None, self.limits)
        self.launched = True
        recording.start(session.actors, saved.run_log if saved else None)
        yield []
        progress = Progress()
        while not progress.done:
            if progress.settled and (trouble := self.checkpoints.consider(session, recording)):
                self.note(f"no further checkpoints, as the nodes cannot be saved: {trouble}")
            if self.checkpoints.is_due():
                session.pause()
            progress = session.advance()
            self.furthest = max(self.furthest, progress.time)
            snapshots = recording.take_in(progress)
            if congestion := self.congestion.take_in(recording.run_log.history):
                self.observer.congested(congestion)
            self.observer.advanced(progress.time / SECOND, recording.run_log.latest)
            yield snapshots
        self._raise_failure(progress)
        with waiting("Gathering the results from the nodes"):
            finished = session.finish()
        recording.take_in(finished.closing)
        self._raise_failure(finished.closing)
        yield [recording.conclude(finished, usages=session.usages())]

    def note(self, text: str) -> None:
        self.recording.notes.append(text)
        self.observer.note(text)

    def _raise_failure(self, progress: Progress) -> None:
        if progress.failure is not None:
            time, node, text = progress.failure
            if node < 0:
                raise RunError(f"the run failed by {clock(time)}: {text}")
            name = self.recording.world.network.describe(node)
            raise RunError(f"node {name} failed at {clock(time)}:\n{text}")


@contextlib.contextmanager
def _session(world: World, observer: Observer) -> Iterator[Session]:
    network, scenario = world.network, world.scenario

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
