"""Compiles a struct's `obey` for the classes that a run uses, and makes it a function of Python's.

That function is the door to the core. It takes up to five whole numbers and returns one, by the
interpreter's quickest convention: Numba's own wrapper would take four times as long.
"""

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from numba.core import cgutils, config
from numba.core.ccallback import CFunc
from numba.extending import intrinsic
from xxhash import xxh3_64

from emulator.engine.core import interpreter as python
from emulator.engine.core.instructions import peek
from emulator.engine.core.lowering import BYTES, WORD, Classes, StructType, Unit, declare, types
from emulator.engine.core.structs import ROUTINES, Struct, address_of
from nodes.kernels import QuickCache

Door = Callable[..., int]
_FAST_CALL = 0x80
_ALSO_COMPILED_IN = (
    "emulator/terrain/sight.py",
    "emulator/models/ieee802154.py",
    "nodes/message.py",
    "nodes/node.py",
)
_variants: dict[str, StructType] = {}


class _Definition(ctypes.Structure):
    """The C API's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("help", ctypes.c_char_p),
    )


def door_to(struct: Struct, chosen: Classes) -> Door:
    """The door holds the struct in place of a module, which keeps that alive."""
    shape = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.py_object)
    kind: Any = type(struct)
    definition = ctypes.addressof(compiled(kind, chosen)[0])
    new_function = shape(("PyCFunction_NewEx", ctypes.pythonapi))
    return cast(Door, new_function(definition, address_of(struct), struct))


@functools.cache
def compiled(kind: type, chosen: Classes) -> tuple[_Definition, object]:
    """From Numba's cache, if it is there."""
    name = StructType(kind, chosen).name + "_checked" * bool(config.BOUNDSCHECK)
    variant = f"{name} {_source_hash()}"
    _variants[variant] = StructType(kind, chosen)

    def door(address: int, arguments: int, count: int) -> Any:
        return _enter(variant, address, arguments, count)

    door.__qualname__ = name  # which names its cache file and its symbol
    code: Any = CFunc(door, ((types.int64,) * 3, types.int64), {}, {})
    code._cache = QuickCache(door)
    code.compile()
    return _Definition(b"door", code.address, _FAST_CALL, None), code


def _argument(arguments: int, count: int, index: int) -> int:
    if index >= count:
        return 0
    return python.PyLong_AsUnsignedLongLongMask(peek(arguments + 8 * index))


def _obey(struct: Any, at: int, count: int) -> int:
    order, node, first = _argument(at, count, 0), _argument(at, count, 1), _argument(at, count, 2)
    answer = struct.obey(order, node, first, _argument(at, count, 3), _argument(at, count, 4))
    return python.PyLong_FromLongLong(answer)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _enter(typing_context: Any, variant: Any, address: Any, arguments: Any, count: Any) -> Any:
    """Calls `_obey`, and turns its failure into a Python exception."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from emulator.engine.core import instructing  # noqa: F401

        for function in (*ROUTINES, _argument):
            declare(function)
        Unit.current = unit = Unit(_variants[variant.literal_value])
        obey = unit.compile(_obey, [unit.struct, types.int64, types.int64])
        context.add_linking_libs([unit.library])
        api = context.get_python_api(builder)
        struct = api.long_as_voidptr(builder.inttoptr(values[1], BYTES))
        status, answer = context.call_internal_no_propagate(
            builder, obey.fndesc, obey.signature, [struct, *values[2:]]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.raise_error(builder, api, status)
        return builder.select(status.is_error, WORD(0), answer)

    return types.int64(variant, address, arguments, count), write


@functools.cache
def _source_hash() -> str:
    """Numba would notice only a change to this file."""
    here, mark = Path(__file__).parent, xxh3_64()
    others = (here.parents[2] / file for file in _ALSO_COMPILED_IN)
    for file in (*sorted(here.glob("*.py")), *others):
        mark.update(file.read_bytes())
    return mark.hexdigest()
