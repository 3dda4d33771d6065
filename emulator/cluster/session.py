"""A run on Ray actors, as the driver sees it."""

import contextlib
import dataclasses
import functools
import math
import pickle
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from emulator.cluster import actor_count, capacity, joining, membership, spare_actors
from emulator.cluster.actor_health import ActorHealth, MachineLost, WatchedActor
from emulator.cluster.actors import CoordinatorActor, NodeActor
from emulator.cluster.host_link import placement_of
from emulator.cluster.preloading import preload
from emulator.cluster.runtime import ray_runtime
from emulator.engine.backend.session import ActorLost
from emulator.engine.checkpoint.pickling import Unrestorable
from emulator.engine.checkpoint.state import RunState
from emulator.engine.coordinator import LimitExceeded, Look, Outcome, Progress
from emulator.engine.messages import Goal, SyncLimits
from emulator.engine.sync.partition import regions_of
from emulator.errors import InputError, RunError
from emulator.network import Network
from emulator.resources import Usage
from emulator.status import waiting

_SALVAGE_SECONDS = 5.0
_STRETCH_SECONDS = 0.5
_START_SECONDS = 120
"""And a few for each actor: Ray waits for ever for one that it cannot place."""
_Say = Callable[[str], None]
_Announce = Callable[[int, str], None]
"""Takes the count of node actors, and a remark on it."""


@functools.cache
def _remote(kind: type) -> Any:
    """Each new one would be looked through, pickled and sent to the head."""
    return ray.remote(kind)


class RaySession:
    def __init__(
        self, network: Network, wanted: str | int | None, say: _Say, announce: _Announce
    ) -> None:
        self.network, self.say, self.actors, self._announce = network, say, 0, announce
        self._rule = None if wanted is None else actor_count.Rule(wanted)
        self._has_launched = False
        self._shipped = pickle.dumps(network)
        self._health = ActorHealth(say)
        self._lost: set[str] = set()
        """Machines that Ray may still list."""
        self._serving: list[Any] = []
        self._stretch: Any = None
        self._saving = self._pausing = self._finished = False

    @property
    def stuck(self) -> str | None:
        return self._health.watchdog.stuck()

    def place(self, machines: list[capacity.Machine]) -> list[capacity.Machine]:
        """The machine of each node actor."""
        self._rule = self._rule or actor_count.default_rule(self.network, machines)
        placements = actor_count.place_actors(self._rule.actors, self.network, machines)
        if len(placements) != self.actors:
            capacity.check_memory(len(placements), machines)
            self.actors = len(placements)
            self._announce(self.actors, self._rule.remark)
        return placements

    def replace(self, network: Network) -> None:
        self.network, self._shipped = network, pickle.dumps(network)
        self._finished = bool(self._serving) and self._stretch is None and not self._saving

    def launch(self, state: RunState | None, limits: SyncLimits) -> None:
        keeps_actors = self._finished and not spare_actors.are_kept()
        with spare_actors.kept() if keeps_actors else contextlib.nullcontext():
            self._launch(state, limits)

    def _launch(self, state: RunState | None, limits: SyncLimits) -> None:
        """If a machine turns out to be gone, we do without that."""
        while True:
            self.close()
            machines = self._machines()
            try:
                self._launch_on(machines, state, limits)
                return
            except ActorLost:
                listed = membership.listed()
                gone = [
                    it
                    for it in machines
                    if it.id in self._lost or it not in listed or not capacity.answers(it)
                ]
                if not gone:
                    raise
                self._lost |= {machine.id for machine in gone}
                self.say(f"The machine {gone[0].ip} does not answer; starting without it")

    @waiting("Starting the actors and their nodes")
    def _launch_on(
        self, machines: list[capacity.Machine], state: RunState | None, limits: SyncLimits
    ) -> None:
        placements, secret, self._has_launched = self.place(machines), secrets.token_bytes(32), True
        preload(self.network, placements, self.say)
        self._health = ActorHealth(self.say)
        self.coordinator = self._spawn(CoordinatorActor, "the coordinator", placements[0])
        self.hosts = [self._spawn(NodeActor, f"actor {at}", it) for at, it in enumerate(placements)]
        started = [actor.asked for actor in self._health.actors]
        regions = regions_of(self.network, self.actors)
        members = [region.ids for region in regions]
        shared = state and dataclasses.replace(state, hosts=[], totals=[])
        loaded = self.coordinator.load.remote(self._shipped, members, shared, limits)
        parts = state.parts(members) if state else [None] * self.actors
        loading = [
            host.load.remote(secret, pickle.dumps(region), part)
            for host, region, part in zip(self.hosts, regions, parts, strict=True)
        ]
        self._await_start(started)
        contacts, crowds = self._get(loading), Counter(placements)
        self._placement = placement_of(contacts)
        if len(self._placement.machines) > len(crowds):
            self.say("The actors of a machine cannot share memory here, so they talk over sockets")
        contacts_in_ray = ray.put(contacts)
        self._serving = [
            host.serve.remote(contacts_in_ray, self._placement, crowds[machine] <= machine.cpus)
            for host, machine in zip(self.hosts, placements, strict=True)
        ]
        self._get([loaded, self.coordinator.connect.remote(secret, contacts_in_ray)])
        self._health.running = True

    def _await_start(self, started: list[Any]) -> None:
        deadline = time.monotonic() + _START_SECONDS + 3 * self.actors
        with waiting("Starting the actors") as wait:
            for count, reference in enumerate(started):
                if self.actors > 1:
                    wait.purpose = f"Starting the actors: {max(0, count - 1):,} of {self.actors:,}"
                if not self._wait([reference], deadline - time.monotonic()):
                    raise RunError(
                        f"Ray did not start {self.actors} actors in {_START_SECONDS} s and more"
                    )

    def look(self, time: int) -> Look:
        look: Look = self._get([self.coordinator.look.remote(time)])[0]
        return look

    def advance(self, goal: Goal) -> Progress:
        self._stretch = self._stretch or self.coordinator.advance.remote(goal)
        if not self._wait([self._stretch], _STRETCH_SECONDS):
            if self._pausing:
                self._end_epoch()
            return Progress(time=self._health.watchdog.time(), settled=False)
        progress: Progress = self._get([self._stretch])[0]
        self._stretch, self._pausing = None, False
        self._health.note_progress()
        return progress

    def pause(self) -> None:
        if not self._pausing:
            self._pausing = True
            self._end_epoch()

    def _end_epoch(self) -> None:
        """Early in a stretch the coordinator then begins another, so it must be repeated."""
        for machine in self._placement.machines:
            self.hosts[machine.start].pause.remote()

    def _settles_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._end_epoch()
            if ray.wait([self._stretch], timeout=_STRETCH_SECONDS)[0]:
                return True
        return False

    def save(self) -> RunState | str:
        self._saving = True
        state: RunState | str = self._get([self.coordinator.save.remote()])[0]
        self._saving = False
        return state

    def finish(self) -> Outcome:
        outcome: Outcome = self._get([self.coordinator.finish.remote()])[0]
        return outcome

    def usages(self) -> list[Usage]:
        usages: list[Usage] = self._get([self.coordinator.usages.remote()])[0]
        self._finished = True
        return usages

    def salvage(self) -> tuple[Progress, Outcome | None]:
        progress = Progress()
        if self._saving:  # the hosts are busy with that
            return progress, None
        with contextlib.suppress(RayError):
            if self._stretch is not None:
                if not self._settles_within(_SALVAGE_SECONDS):
                    return ray.get(self.coordinator.take_progress.remote(), timeout=2), None
                progress = ray.get(self._stretch)
            return progress, ray.get(self.coordinator.finish.remote(), timeout=6 * _SALVAGE_SECONDS)
        return progress, None

    def close(self) -> None:
        if self._finished and spare_actors.are_kept():
            with contextlib.suppress(RayError):
                ray.get(
                    [self.coordinator.release.remote(), *self._serving], timeout=_SALVAGE_SECONDS
                )
                while self._health.actors:
                    actor = self._health.actors.pop()
                    spare_actors.keep(actor.kind, actor.machine, actor.handle)
        for actor in self._health.actors:
            with contextlib.suppress(RayError):
                ray.kill(actor.handle)
        self._health.actors, self._serving, self._stretch = [], [], None
        self._saving = self._pausing = self._finished = False

    def _machines(self) -> list[capacity.Machine]:
        try:
            machines = [it for it in joining.wait_for_machines() if it.id not in self._lost]
        except InputError as error:
            raise (RunError(str(error)) if self._has_launched else error) from None
        if not machines:
            raise RunError("no machine of the cluster that offers CPUs answers any more")
        return machines

    def _spawn(self, kind: type, name: str, machine: capacity.Machine) -> Any:
        if (handle := spare_actors.take(kind, machine)) is None:
            # Actors reserve no CPU, so that there can be more of them than CPUs.
            options = {"num_cpus": 0, "enable_task_events": False, "max_concurrency": 4}
            strategy = joining.on(machine)
            handle = _remote(kind).options(scheduling_strategy=strategy, **options).remote()
        self._health.actors.append(WatchedActor(name, kind, handle, machine, handle.pid.remote()))
        return handle

    def _get(self, references: list[Any]) -> list[Any]:
        self._wait(references, math.inf)
        with self._explained():
            return ray.get(references)

    def _wait(self, references: list[Any], seconds: float) -> bool:
        """A host's `serve` ends only if the host fails, and then nothing else would."""
        deadline = time.monotonic() + seconds
        with self._explained():
            for reference in references:
                # A wait without a limit would not notice Ctrl-C.
                while not (ready := ray.wait([reference, *self._serving], timeout=0.25)[0]):
                    membership.check_head()
                    self._health.check()
                    if time.monotonic() > deadline:
                        return False
                if ready != [reference]:
                    ray.get(ready)
            membership.check_head()
            self._health.check()
        return True

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except RayTaskError as error:
            if isinstance(error.cause, LimitExceeded | Unrestorable):
                raise error.cause from None
            if isinstance(error.cause, EOFError | OSError):
                cause = (
                    getattr(error.cause, "strerror", None) or str(error.cause) or "it was closed"
                )
                raise ActorLost(f"a connection between them broke ({cause})") from None
            failure = error.cause if isinstance(error.cause, InputError | RunError) else error
            raise RunError(f"an actor failed: {failure}") from None
        except RayError as error:
            raise ActorLost(str(error).strip().splitlines()[0].rstrip(".")) from None
        except MachineLost as loss:
            self._lost.add(loss.machine.id)
            raise


@contextlib.contextmanager
def ray_session(
    network: Network,
    wanted: str | int | None,
    address: str | None,
    prepare: Callable[[int], None],
    say: _Say,
    announce: _Announce,
) -> Iterator[RaySession]:
    """`wanted` is None if the user has not chosen. `prepare` is called while Ray starts."""
    session = RaySession(network, wanted, say, announce)
    if address is None and not ray.is_initialized():
        session.place([capacity.private_machine()])
    with ray_runtime(address) as ready, contextlib.closing(session):
        prepare(session.actors or 1)
        with waiting(f"Joining {address}" if address else "Starting Ray"):
            ready.result()
        yield session
