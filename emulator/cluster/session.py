"""A run on Ray actors, as the driver sees it."""

import contextlib
import dataclasses
import math
import pickle
import secrets
import time
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from emulator.cluster import capacity, joining
from emulator.cluster.actors import CoordinatorActor, NodeActor
from emulator.cluster.runtime import ray_runtime
from emulator.engine.coordinator import Outcome, Progress
from emulator.engine.partition import partition
from emulator.engine.saving import State
from emulator.engine.session import ActorLost
from emulator.errors import InputError, RunError
from emulator.world.network import Network

_SALVAGE_SECONDS = 5.0
_START_SECONDS = 120
"""And a few for each actor: Ray waits for ever for one that it cannot place."""


class RaySession:
    def __init__(self, network: Network, wanted: str | int) -> None:
        self.network, self.wanted, self.actors = network, wanted, 0
        self._shipped = pickle.dumps(network)
        self._handles: list[Any] = []
        self._serving: list[Any] = []
        self._stretch: Any = None
        self._saving = False

    def launch(self, state: State | None) -> None:
        """Ray lists a dead machine for a while. If it drops one meanwhile, we do without that."""
        while True:
            self.close()
            machines = self._machines()
            try:
                self._launch_on(machines, state)
                return
            except ActorLost:
                if set(machines) <= set(capacity.machines()):
                    raise

    def _launch_on(self, machines: list[capacity.Machine], state: State | None) -> None:
        network = self.network
        wanted, cpus = self.wanted, capacity.count_cpus(machines)
        self.actors = capacity.count_actors(wanted, network.node_count, cpus)
        capacity.check_memory(self.actors, network.node_count, sum(it.memory for it in machines))
        owners = partition(network.positions, self.actors)
        shared, secret = (ray.put(self._shipped), ray.put(owners)), secrets.token_bytes(32)
        self.coordinator = self._spawn(CoordinatorActor, secret, machines[0])
        hosts = [
            self._spawn(NodeActor, secret, it) for it in capacity.spread(self.actors, machines)
        ]
        started = [actor.__ray_ready__.remote() for actor in self._handles]
        loaded = self.coordinator.load.remote(
            *shared, state and dataclasses.replace(state, shares=[])
        )
        loading = [
            host.load.remote(*shared, index, state and state.for_host(owners, index))
            for index, host in enumerate(hosts)
        ]
        self._get(started, _START_SECONDS + 3 * self.actors)
        addresses = ray.put(self._get(loading))
        self._serving = [host.serve.remote(addresses) for host in hosts]
        self._get([loaded, self.coordinator.connect.remote(addresses)])

    def save(self) -> State | str:
        self._saving = True
        state: State | str = self._get([self.coordinator.save.remote()])[0]
        self._saving = False
        return state

    def advance(self) -> Progress:
        self._stretch = self.coordinator.advance.remote()
        progress: Progress = self._get([self._stretch])[0]
        self._stretch = None
        return progress

    def finish(self) -> Outcome:
        outcome: Outcome = self._get([self.coordinator.finish.remote()])[0]
        return outcome

    def salvage(self) -> tuple[Progress, Outcome | None]:
        progress = Progress()
        if self._saving:  # the hosts are busy with that
            return progress, None
        with contextlib.suppress(RayError):
            if self._stretch is not None:
                if not ray.wait([self._stretch], timeout=_SALVAGE_SECONDS)[0]:
                    return ray.get(self.coordinator.take_progress.remote(), timeout=2), None
                progress = ray.get(self._stretch)
            return progress, ray.get(self.coordinator.finish.remote(), timeout=6 * _SALVAGE_SECONDS)
        return progress, None

    def close(self) -> None:
        for handle in self._handles:
            with contextlib.suppress(RayError):
                ray.kill(handle)
        self._handles, self._serving, self._stretch, self._saving = [], [], None, False

    def _machines(self) -> list[capacity.Machine]:
        try:
            return joining.wait_for_machines()
        except InputError as error:
            raise (RunError(str(error)) if self.actors else error) from None

    def _spawn(self, kind: type, secret: bytes, machine: capacity.Machine) -> Any:
        remote: Any = ray.remote(kind)
        # Actors reserve no CPU, so that there can be more of them than CPUs.
        options = {"num_cpus": 0, "enable_task_events": False}
        actor = remote.options(scheduling_strategy=joining.on(machine), **options)
        self._handles.append(actor.remote(secret))
        return self._handles[-1]

    def _get(self, references: list[Any], seconds: float = math.inf) -> list[Any]:
        """A host's `serve` ends only if the host fails, and then nothing else would."""
        deadline = time.monotonic() + seconds
        try:
            for reference in references:
                # A wait without a limit would not notice Ctrl-C.
                while not (ready := ray.wait([reference, *self._serving], timeout=0.5)[0]):
                    if time.monotonic() > deadline:
                        raise RunError(f"Ray did not start {self.actors} actors in {seconds:g} s")
                ray.get(ready)
            return ray.get(references)
        except RayTaskError as error:
            if isinstance(error.cause, EOFError | OSError):
                raise ActorLost("a connection between them broke") from None
            cause = error.cause if isinstance(error.cause, InputError | RunError) else error
            raise RunError(f"an actor failed: {cause}") from None
        except RayError as error:
            raise ActorLost(str(error).strip().splitlines()[0].rstrip(".")) from None


@contextlib.contextmanager
def ray_session(
    network: Network, wanted: str | int, address: str | None, prepare: Callable[[], None]
) -> Iterator[RaySession]:
    """`prepare` is called while Ray starts."""
    session = RaySession(network, wanted)
    if address is None and not ray.is_initialized():
        actors = capacity.count_actors(wanted, network.node_count, 1)
        capacity.check_memory(actors, network.node_count)
    with ray_runtime(address) as ready, contextlib.closing(session):
        prepare()
        ready.result()
        yield session
