"""Keeps the actors of a run that has finished for the next one, while a study asks for that."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import ray
from ray.exceptions import RayError

from emulator.cluster.capacity import Machine

_spare: defaultdict[tuple[type, Machine], list[Any]] | None = None


@contextlib.contextmanager
def kept() -> Iterator[None]:
    global _spare
    spare = _spare = defaultdict[tuple[type, Machine], list[Any]](list)
    try:
        yield
    finally:
        _spare = None
        for handle in (handle for handles in spare.values() for handle in handles):
            with contextlib.suppress(RayError):
                ray.kill(handle)


def are_kept() -> bool:
    return _spare is not None


def keep(kind: type, machine: Machine, handle: Any) -> None:
    assert _spare is not None
    _spare[kind, machine].append(handle)


def take(kind: type, machine: Machine) -> Any:
    """None if there is none."""
    return _spare[kind, machine].pop() if _spare and _spare[kind, machine] else None
