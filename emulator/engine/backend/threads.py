"""Holds BLAS and OpenMP to one thread: a sum that is split among threads is rounded differently."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

from emulator.environment import set_variables

_VARIABLES = {
    "openmp": "OMP_NUM_THREADS",
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
    "accelerate": "VECLIB_MAXIMUM_THREADS",
}
"""These are read as a library loads, so they reach one that a handler is the first to import."""
ONE_THREAD = dict.fromkeys(_VARIABLES.values(), "1")


class _Pools:
    """Runs may overlap. BLAS has one count for the process; OpenMP has one for each thread."""

    def __init__(self) -> None:
        self.lock, self.runs = threading.Lock(), 0
        self.variables: dict[str, str | None] = {}
        self.usual: dict[str, int] = {}

    def limit(self) -> dict[str, int]:
        """Returns the counts that this thread had."""
        with self.lock:
            pools = _loaded(len(sys.modules))
            before = {pool.filepath: pool.num_threads for pool in pools}
            if not self.runs:
                self.usual = before
                self.variables = {name: os.environ.get(name) for name in _VARIABLES.values()}
                set_variables(ONE_THREAD)
            self.runs += 1
            for pool in pools:
                _set(pool, 1)
            return before

    def restore(self, before: dict[str, int]) -> None:
        with self.lock:
            self.runs -= 1
            for pool in _loaded(len(sys.modules)):
                if pool.user_api == "openmp" and self.runs:
                    _set(pool, before.get(pool.filepath, 1))
                elif not self.runs:
                    _set(pool, self.usual.get(pool.filepath) or self._default(pool))
            if not self.runs:
                set_variables(self.variables)

    def _default(self, pool: Any) -> int:
        """What a library would have chosen, had it not been loaded during a run."""
        for api in (pool.internal_api, "openmp"):
            value = self.variables.get(_VARIABLES.get(api, "")) or ""
            if value.isdecimal() and int(value):
                return int(value)
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1


def _set(pool: Any, count: int) -> None:
    """threadpoolctl 3.8 ignores all threads but the first that set OpenBLAS, until told not to."""
    free = getattr(pool, "clear_controlling_thread", lambda force: None)
    free(force=True)
    pool.set_num_threads(count)
    free(force=True)


@functools.lru_cache(1)
def _loaded(modules: int) -> list[Any]:
    """The search takes milliseconds, so it is repeated only when the count of modules changes."""
    return list(ThreadpoolController().lib_controllers)


_POOLS = _Pools()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    before = _POOLS.limit()
    try:
        yield
    finally:
        _POOLS.restore(before)
