"""Runs many calls of one function side by side, as Ray tasks."""

import contextlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError

from emulator.cluster import capacity, joining
from emulator.cluster.runtime import ray_runtime

_Label = TypeVar("_Label")
_RETRIES = 2
"""Only if the worker or its machine dies."""


def _call(work: bytes) -> Any:
    function, argument = pickle.loads(work)
    return function(argument)


@contextlib.contextmanager
def task_pool(address: str | None) -> Iterator[Callable[..., Iterator[tuple[Any, Any]]]]:
    """Yields `side_by_side`. Tasks that are left at the end are cancelled."""
    running: dict[Any, Any] = {}

    def side_by_side(
        function: Callable[[Any], Any], work: Iterable[tuple[_Label, Any]]
    ) -> Iterator[tuple[_Label, Any]]:
        """Each label with its result, or with Ray's error, in the order in which they end."""
        task: Any = ray.remote(max_retries=_RETRIES)(_call)
        most = 0
        for label, argument in work:  # the first is prepared while Ray starts
            if not most:
                ready.result()
                most = 2 * capacity.count_cpus(joining.wait_for_machines())
            running[task.remote(pickle.dumps((function, argument)))] = label
            yield from _until(running, most)
        yield from _until(running, 0)

    with ray_runtime(address) as ready:
        try:
            yield side_by_side
        finally:
            for reference in running:
                with contextlib.suppress(RayError):
                    ray.cancel(reference, force=True)


def _until(running: dict[Any, _Label], most: int) -> Iterator[tuple[_Label, Any]]:
    while len(running) > most:
        for reference in ray.wait(list(running), timeout=0.5)[0]:
            try:
                outcome = ray.get(reference)
            except RayError as error:
                outcome = error
            yield running.pop(reference), outcome
