"""Runs many calls of one function side by side, as Ray tasks.

Placing and repeating them is not left to Ray. It would wait for ever for a CPU, send tasks to a
machine that it has not yet missed, and repeat without end those that it kills for memory.
"""

import contextlib
import pickle
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from emulator.cluster import joining, membership, task_health
from emulator.cluster.capacity import Machine
from emulator.cluster.runtime import ray_runtime
from emulator.errors import RunError
from emulator.status import waiting

_Label = TypeVar("_Label")
_RETRIES = 2
"""Only if the worker or its machine dies or freezes."""
_CHECK_SECONDS, _VACANT_SECONDS = 2.0, 45.0


def _call(work: bytes) -> Any:
    function, argument = pickle.loads(work)
    return function(argument)


@dataclass
class _Job:
    label: Any
    work: bytes
    losses: int = 0
    alone: bool = False
    """It was killed for memory, which others may have taken. Now it gets a whole machine."""
    sent_at: float = 0.0


class _Pool:
    def __init__(self) -> None:
        self.name = f"wsn-{secrets.token_hex(4)}"
        self.task: Any = ray.remote(max_retries=0)(_call)
        self.waiting: deque[_Job] = deque()
        self.running: dict[Any, tuple[_Job, Machine]] = {}
        self.ended: deque[tuple[Any, Any]] = deque()
        self.machines: list[Machine] = []
        self.healths: dict[Machine, task_health.MachineHealth] = {}
        self._checked_at = time.monotonic()
        self._vacant_since: float | None = None

    def work(self, to_the_end: bool) -> Iterator[tuple[Any, Any]]:
        """Or else, until every job has been sent off."""
        while True:
            if time.monotonic() > self._checked_at + _CHECK_SECONDS:
                self._check()
            self._send()
            while self.ended:
                yield self.ended.popleft()
            if not (self.waiting or (to_the_end and self.running)):
                return
            if not self.running:
                time.sleep(0.1)
                continue
            for reference in ray.wait(list(self.running), timeout=0.5)[0]:
                self._collect(reference)

    def close(self) -> None:
        for health in self.healths.values():
            health.close()
        for reference in list(self.running):
            self._cancel(reference)

    def _send(self) -> None:
        loads = Counter(machine for _, machine in self.running.values())
        taken = {machine for job, machine in self.running.values() if job.alone}
        # A queue keeps a machine busy while the next job is prepared, but could leave others idle.
        depth = 2 if len(self.machines) == 1 else 1
        while self.waiting and (free := [it for it in self.machines if it not in taken]):
            job, machine = self.waiting[0], min(free, key=lambda it: loads[it] / it.cpus)
            if loads[machine] >= (1 if job.alone else depth * machine.cpus):
                return
            task = self.task.options(name=self.name, scheduling_strategy=joining.on(machine))
            self.running[task.remote(job.work)] = self.waiting.popleft(), machine
            job.sent_at = time.monotonic()
            loads[machine] += 1
            taken |= {machine} if job.alone else set()

    def _collect(self, reference: Any) -> None:
        job, machine = self.running.pop(reference)
        try:
            self.ended.append((job.label, ray.get(reference)))
        except RayTaskError as error:
            self.ended.append((job.label, error))
        except OutOfMemoryError:
            cause = f"Ray killed it, as the machine {machine.ip} ran out of memory"
            if job.alone:
                self.ended.append((job.label, RunError(cause)))
            else:
                membership.log.warning(f"A task is tried again, on its own: {cause}")
                job.alone = True
                self.waiting.append(job)
        except RayError as error:
            self._check()  # so that it does not go back to a machine that has died
            self._repeat(job, str(error).strip().partition("\n")[0].partition(". ")[0], machine)

    def _repeat(self, job: _Job, cause: str, machine: Machine) -> None:
        job.losses += 1
        if job.losses > _RETRIES:
            failure = RunError(f"lost {job.losses} times, last on {machine.ip}: {cause}")
            self.ended.append((job.label, failure))
        else:
            membership.log.warning(f"A task on {machine.ip} was lost, and is tried again: {cause}")
            self.waiting.appendleft(job)

    def _check(self) -> None:
        found, now = membership.answering(), time.monotonic()
        late = now - task_health.QUIET_SECONDS
        overdue = {machine for job, machine in self.running.values() if job.sent_at < late}
        for machine in found:
            health = self.healths.setdefault(machine, task_health.MachineHealth(machine, self.name))
            health.check(machine in overdue)
        self.machines, self._checked_at = [it for it in found if not self.healths[it].silent], now
        for reference, (job, machine) in list(self.running.items()):
            if machine not in self.machines:
                self._cancel(reference)
                self._repeat(job, "the machine does not answer", machine)
        if self.machines:
            self._vacant_since = None
        elif self._vacant_since is None:
            self._vacant_since = now
            membership.log.warning(f"No machine offers CPUs; waiting {_VACANT_SECONDS:g} s for one")
        elif now > self._vacant_since + _VACANT_SECONDS:
            raise RunError(
                f"no machine has offered CPUs for {_VACANT_SECONDS:g} s: start one with "
                "emulate cluster worker, and repeat the command"
            )

    def _cancel(self, reference: Any) -> None:
        del self.running[reference]
        with contextlib.suppress(RayError):
            ray.cancel(reference, force=True)


@contextlib.contextmanager
def task_pool(address: str | None) -> Iterator[Callable[..., Iterator[tuple[Any, Any]]]]:
    """Yields `side_by_side`. Tasks that are left at the end are cancelled."""
    pool = _Pool()

    def side_by_side(
        function: Callable[[Any], Any], work: Iterable[tuple[_Label, Any]]
    ) -> Iterator[tuple[_Label, Any]]:
        """Each label with its result, or with an error, in the order in which they end.

        Raises RunError if the cluster loses its head, or is left without CPUs.
        """
        for label, argument in work:  # the first is prepared while Ray starts
            if not (pool.machines or pool.healths):
                with waiting(f"Joining {address}" if address else "Starting Ray"):
                    ready.result()
                pool.machines = joining.wait_for_machines()
            pool.waiting.append(_Job(label, pickle.dumps((function, argument))))
            yield from pool.work(to_the_end=False)
        if pool.running:
            yield from pool.work(to_the_end=True)

    with ray_runtime(address) as ready, contextlib.closing(pool):
        yield side_by_side
