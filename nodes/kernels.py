"""The one way in which this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_kernels: list[Any] = []


def _numbas_cache(compiled: Any) -> None:
    compiled.enable_caching()


_give_cache: Callable[[Any], None] = _numbas_cache


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile on first use and cache on disk. No fast-math: results must repeat to the bit.

    It must use neither `hash` nor linear algebra, which the emulator's cache cannot load.
    """
    import numba  # it is slow to import

    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    _kernels.append(compiled)
    _give_cache(compiled)
    return cast(_Function, compiled)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops, whose body goes into each caller. It must make no array."""
    return kernel(function, forceinline=True)


def cache_with(give_cache: Callable[[Any], None]) -> None:
    """Have all kernels, past and future, use another cache than Numba's own."""
    global _give_cache
    _give_cache = give_cache
    for compiled in _kernels:
        give_cache(compiled)
