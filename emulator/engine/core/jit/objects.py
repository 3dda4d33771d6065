"""Python's objects as compiled code sees them: by address, with CPython's own layout."""

import ctypes
from typing import Any

from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.intrinsics import pass_on_exception, peek, poke, prefetch
from emulator.engine.core.jit.structs import routine

Arguments = tuple[int, int]
"""Those of an entry point: the address of an array of objects, and its length."""
_VALUES_3_11, _VALUES_3_12 = -32, -24
"""Where an instance points to its attributes. Later versions keep them within it."""


def attribute_offset(kind: Any, name: str) -> int:
    """Where an instance keeps one of its `__slots__`."""
    instance, probe = object.__new__(kind), object()
    object.__setattr__(instance, name, probe)
    words = (ctypes.c_int64 * (kind.__basicsize__ // 8)).from_address(id(instance))
    return 8 * list(words).index(id(probe))


@routine
def integer(arguments: Arguments, index: int) -> int:
    """Its lowest 64 bits; 0 if it was left out."""
    address, count = arguments
    if index >= count:
        return 0
    return cpython.PyLong_AsUnsignedLongLongMask(peek(address + 8 * index))


@routine
def real(arguments: Arguments, index: int) -> float:
    address, count = arguments
    if index >= count:
        return 0.0
    return cpython.PyFloat_AsDouble(peek(address + 8 * index))


@routine
def checked(result: int) -> int:
    """The result of a call of the C API. If it failed, its exception leaves compiled code."""
    if not result:
        pass_on_exception()
    return result


@routine
def call_with(function: int, argument: int) -> int:
    """Of a function that returns a whole number."""
    result = checked(cpython.PyObject_CallOneArg(function, argument))
    value = cpython.PyLong_AsLongLong(result)
    cpython.Py_DecRef(result)
    return value


@routine
def is_shared(instance: int) -> bool:
    """Whether it has more than one reference."""
    return peek(instance) != 1


@routine
def get_attribute(instance: int, offset: int) -> int:
    """A new reference."""
    value = peek(instance + offset)
    cpython.Py_IncRef(value)
    return value


@routine
def set_attribute(instance: int, offset: int, value: int) -> None:
    """Takes over the reference to `value`."""
    old = peek(instance + offset)
    poke(instance + offset, checked(value))
    cpython.Py_DecRef(old)


@routine
def prefetch_instance(instance: int) -> None:
    prefetch(instance)
    prefetch(instance + _VALUES_3_11)


@routine
def prefetch_attributes(instance: int) -> None:
    """The instance must have a `__dict__`, for which CPython puts these words before it."""
    prefetch(peek(instance + _VALUES_3_11) or peek(instance + _VALUES_3_12))
