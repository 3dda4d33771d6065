"""The one way in which this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


class QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own sets up its whole compiler, and imports SciPy, just to load machine code.

    That would take each actor a second. So a kernel must not use `hash` or linear algebra, whose
    symbols only that set-up provides.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile on first use and cache on disk. No fast-math: results must repeat to the bit."""
    compiled: Any = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    compiled._cache = QuickCache(function)
    return cast(_Function, compiled)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops, whose body goes into each caller. It must make no array."""
    return kernel(function, forceinline=True)
