"""How a compiled optimizer calls an objective.

An objective travels as the address of a C function. Numba cannot cache a kernel that takes
another kernel as an argument, and every actor would compile it anew.
"""

import contextlib
import ctypes
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from nodes.kernels import Floats, inner_kernel

_VECTOR = types.float64[::1]
_POINTER = types.CPointer(types.float64)
SIGNATURE = types.float64(_POINTER, types.intp, _POINTER, types.intp)
_C_POINTER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_double, _C_POINTER, ctypes.c_ssize_t, _C_POINTER, ctypes.c_ssize_t
)


@dataclass(frozen=True)
class Objective:
    """A C function (point, its length, data, its length) that returns a cost."""

    compiled: Any


def cached_objective(function: Callable[..., float]) -> Objective:
    """Compile a function with the C signature above, and cache it on disk."""
    return Objective(numba.cfunc(SIGNATURE, cache=True, error_model="numpy")(function))


def compile_objective(function: Callable[[Floats, Floats], float]) -> Objective:
    """Compile `function(point, data)` with Numba, so that `minimize` never enters Python."""
    inner = numba.njit(types.float64(_VECTOR, _VECTOR), error_model="numpy")(function)

    def call(point: Any, size: int, data: Any, data_size: int) -> Any:
        return inner(numba.carray(point, size), numba.carray(data, data_size))

    return Objective(numba.cfunc(SIGNATURE)(call))


@contextlib.contextmanager
def address_of(objective: Objective | Callable[[Floats], float]) -> Iterator[int]:
    if isinstance(objective, Objective):
        yield objective.compiled.address
        return
    raised: list[BaseException] = []

    def call(point: Any, size: int, data: Any, data_size: int) -> float:
        try:
            return np.inf if raised else float(objective(np.array(point[:size])))
        except BaseException as error:  # it cannot cross compiled frames
            raised.append(error)
            return np.inf

    callback = _CALLBACK(call)
    yield ctypes.cast(callback, ctypes.c_void_p).value or 0
    if raised:
        raise raised[0]


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing: Any, address: Any, point: Any, data: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flat = []
        for kind, value in zip(signature.args[1:], arguments[1:], strict=True):
            array = context.make_array(kind)(context, builder, value)
            flat += [array.data, array.nitems]
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in flat])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), flat)

    return types.float64(address, point, data), generate


@inner_kernel
def evaluate(address: int, point: Floats, data: Floats) -> float:
    """The objective's cost at a contiguous `point`. NaN counts as the worst."""
    cost: float = _call(address, point, data)
    return cost if cost == cost else np.inf
