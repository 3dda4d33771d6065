"""Compiles a struct's `dispatch` for the classes that a run uses, as a function of Python's.

The entry point is a built-in function with the interpreter's quickest convention, as Numba's own
wrapper would take four times as long. `dispatch` reads its arguments with `objects.integer` and
`objects.real`, and returns a whole number.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding as llvm
from numba.core import cgutils, config
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.cache.hashed import HashedCache
from emulator.engine.core.jit.lowering import BYTES, WORD, Classes, StructType, Unit, declare, types
from emulator.engine.core.jit.source_hash import (
    hash_of_code_generators,
    hash_of_compiled,
    structs_within,
)
from emulator.engine.core.jit.structs import ROUTINES, Struct, address_of

EntryPoint = Callable[..., int]
_METH_FASTCALL = 0x80
_variants: dict[str, StructType] = {}


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("help", ctypes.c_char_p),
    )


def entry_point(struct: Struct, chosen: Classes) -> EntryPoint:
    """The function holds the struct in place of a module, which keeps that alive."""
    shape = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.py_object)
    kind: Any = type(struct)
    definition = ctypes.addressof(compiled(kind, chosen)[0])
    new_function = shape(("PyCFunction_NewEx", ctypes.pythonapi))
    return cast(EntryPoint, new_function(definition, address_of(struct), struct))


def variant_hash(kind: type, chosen: Classes) -> str:
    """Changes with all that is compiled in, and with nothing else."""
    return hash_of_compiled([_dispatch], structs_within(kind, chosen)) + hash_of_code_generators()


@functools.cache
def compiled(kind: type, chosen: Classes) -> tuple[_PyMethodDef, object]:
    """From the cache, if it is there."""
    variant = StructType(kind, chosen).name
    _variants[variant] = StructType(kind, chosen)

    def entry(address: int, arguments: int, count: int) -> Any:
        return _enter(variant, address, arguments, count)

    entry.__qualname__ = variant + ("_checked" if config.BOUNDSCHECK else "")  # names its symbol
    code: Any = CFunc(entry, ((types.int64,) * 3, types.int64), {}, {})
    llvm.initialize_native_asmparser()
    code._cache = HashedCache(entry, variant, lambda: variant_hash(kind, chosen))
    code.compile()
    return _PyMethodDef(b"dispatch", code.address, _METH_FASTCALL, None), code


def _dispatch(struct: Any, arguments: int, count: int) -> int:
    return cpython.PyLong_FromLongLong(struct.dispatch((arguments, count)))


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _enter(typing_context: Any, variant: Any, address: Any, arguments: Any, count: Any) -> Any:
    """Calls `_dispatch`, and turns its failure into a Python exception."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from emulator.engine.core.jit import codegen  # noqa: F401

        for function in ROUTINES:
            declare(function)
        Unit.current = unit = Unit(_variants[variant.literal_value])
        dispatch = unit.compile(_dispatch, [unit.struct, types.int64, types.int64])
        unit.library.entry_name = dispatch.fndesc.llvm_func_name
        context.add_linking_libs([unit.library])
        api = context.get_python_api(builder)
        struct = api.long_as_voidptr(builder.inttoptr(values[1], BYTES))
        status, answer = context.call_internal_no_propagate(
            builder, dispatch.fndesc, dispatch.signature, [struct, *values[2:]]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.raise_error(builder, api, status)
        return builder.select(status.is_error, WORD(0), answer)

    return types.int64(variant, address, arguments, count), write
