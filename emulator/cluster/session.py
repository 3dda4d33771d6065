"""A run on Ray actors, as the driver sees it."""

import contextlib
import pickle
import secrets
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.exceptions import RayError

from emulator.cluster.actors import CoordinatorActor, NodeActor
from emulator.cluster.runtime import ray_runtime
from emulator.engine.coordinator import Outcome, Progress
from emulator.engine.partition import partition
from emulator.errors import RunError
from emulator.world import World

NODES_PER_CPU = 4
"""Up to this many, `auto` gives each node an actor of its own."""
_SALVAGE_SECONDS = 5.0


def count_actors(wanted: str | int, nodes: int, cpus: int) -> int:
    if isinstance(wanted, int):
        return min(wanted, nodes)
    return nodes if wanted == "per-node" or nodes <= NODES_PER_CPU * cpus else cpus


class RaySession:
    def __init__(self) -> None:
        self.actors = 0
        self._handles: list[Any] = []
        self._serving: list[Any] = []
        self._stretch: Any = None
        self._secret = secrets.token_bytes(32)

    def launch(self, world: World, shipped: bytes) -> None:
        cpus = max(1, int(ray.cluster_resources().get("CPU", 1)))
        self.actors = count_actors(world.scenario.actors, world.node_count, cpus)
        shared = ray.put(shipped), ray.put(partition(world.layout.positions, self.actors))
        # Actors reserve no CPU: they take turns, and one that cannot be placed would wait for ever.
        self.coordinator = self._spawn(CoordinatorActor)
        hosts = [self._spawn(NodeActor, scheduling_strategy="SPREAD") for _ in range(self.actors)]
        loaded = self.coordinator.load.remote(*shared)
        loading = [host.load.remote(*shared, index) for index, host in enumerate(hosts)]
        addresses = ray.put(self._get(loading))
        self._serving = [host.serve.remote(addresses) for host in hosts]
        self._get([loaded, self.coordinator.connect.remote(addresses)])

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

    def _spawn(self, kind: type, **options: Any) -> Any:
        remote: Any = ray.remote(kind)
        actor = remote.options(num_cpus=0, enable_task_events=False, **options)
        self._handles.append(actor.remote(self._secret))
        return self._handles[-1]

    def _get(self, references: list[Any]) -> list[Any]:
        """A host's `serve` ends only if the host fails, and then nothing else would."""
        try:
            for reference in references:
                while not (ready := ray.wait([reference, *self._serving], timeout=0.5)[0]):
                    pass  # a wait without a limit would not notice Ctrl-C
                ray.get(ready)
            return ray.get(references)
        except RayError as error:
            raise RunError(f"an actor failed: {error}") from None


@contextlib.contextmanager
def ray_session(world: World, prepare: Callable[[], None]) -> Iterator[RaySession]:
    """`prepare` is called while Ray starts."""
    shipped = pickle.dumps(world)
    with ray_runtime(world.scenario.address) as ready, contextlib.closing(RaySession()) as session:
        prepare()
        ready.result()
        session.launch(world, shipped)
        yield session
