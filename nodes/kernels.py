"""The one way in which this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. No fast-math: results must repeat to the bit."""
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops, whose body goes into each caller. It must make no array."""
    return cast(_Function, numba.njit(cache=True, error_model="numpy", forceinline=True)(function))
