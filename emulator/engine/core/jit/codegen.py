"""Writes the LLVM instructions for what `intrinsics.py` and `cpython.py` declare."""

import inspect
import platform
import typing
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import ConcreteTemplate, infer_global

from emulator.engine.core.jit import cpython, intrinsics
from emulator.engine.core.jit.lowering import BYTES, WORD, of_a_table, row_address, types

_TYPES = {int: types.int64, float: types.float64, np.uint64: types.uint64, type(None): types.none}
_GRID = types.Array(types.float64, 2, "C")


def _define(declaration: Callable[..., Any], write: Callable[..., Any]) -> None:
    """`write` is given the context, the builder and the arguments."""
    hints = {name: _TYPES[hint] for name, hint in typing.get_type_hints(declaration).items()}
    given = [hints[name] for name in inspect.signature(declaration).parameters]
    facts = {"key": staticmethod(declaration), "cases": [hints["return"](*given)]}
    infer_global(declaration, types.Function(type("Template", (ConcreteTemplate,), facts)))
    lower_builtin(declaration, *given)(
        lambda context, builder, _, values: write(context, builder, *values)
    )


def _link(declaration: Callable[..., Any]) -> None:
    returned = declaration.__annotations__["return"]
    result = {None: ir.VoidType(), int: WORD, float: ir.DoubleType()}[returned]

    def write(context: Any, builder: Any, *values: Any) -> Any:
        shape = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, shape, declaration.__name__)
        value = builder.call(function, values)
        return None if returned is None else value

    _define(declaration, write)


def _peek(context: Any, builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, WORD.as_pointer()), align=1)


def _poke(context: Any, builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, WORD.as_pointer()))


def _prefetch(context: Any, builder: Any, address: Any) -> None:
    small = ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [BYTES, small, small, small])
    function = builder.module.declare_intrinsic("llvm.prefetch", [BYTES], shape)
    builder.call(function, [builder.inttoptr(address, BYTES), small(0), small(3), small(1)])


def _atomically(operation: str) -> Callable[..., Any]:
    def write(context: Any, builder: Any, address: Any, value: Any) -> Any:
        pointer = builder.inttoptr(address, WORD.as_pointer())
        before = builder.atomic_rmw(operation, pointer, value, "seq_cst")
        return before if operation == "xchg" else None

    return write


def _spin_hint(context: Any, builder: Any) -> None:
    instruction = {"x86_64": "pause", "aarch64": "yield"}.get(platform.machine(), "")
    builder.asm(ir.FunctionType(ir.VoidType(), []), instruction, "", [], side_effect=True)


def _folded_product(context: Any, builder: Any, *values: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(*(builder.zext(value, wide) for value in values))
    return builder.trunc(builder.xor(product, builder.lshr(product, wide(64))), WORD)


def _pass_on_exception(context: Any, builder: Any) -> None:
    with builder.if_then(cgutils.true_bit):
        context.call_conv.return_exc(builder)


@of_a_table(intrinsics.address_in, lambda table: types.int64, types.Integer)  # type: ignore[untyped-decorator]
def _address_in(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.ptrtoint(row_address(context, builder, signature.args[0], *values), WORD)


@of_a_table(intrinsics.as_grid, lambda table: _GRID, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _as_grid(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    grid, size = context.make_array(_GRID)(context, builder), WORD(8)
    context.populate_array(
        grid,
        data=builder.bitcast(builder.extract_value(values[0], 0), grid.data.type),
        shape=list(values[1:]),
        strides=[builder.mul(values[2], size), size],
        itemsize=size,
        meminfo=None,
    )
    return grid._getvalue()


_define(intrinsics.peek, _peek)
_define(intrinsics.poke, _poke)
_define(intrinsics.atomic_add, _atomically("add"))
_define(intrinsics.atomic_swap, _atomically("xchg"))
_define(intrinsics.spin_hint, _spin_hint)
_define(intrinsics.prefetch, _prefetch)
_define(intrinsics.folded_product, _folded_product)
_define(intrinsics.swapped_bytes, lambda context, builder, word: builder.bswap(word))
_define(intrinsics.pass_on_exception, _pass_on_exception)
for _declaration in cpython.FUNCTIONS:
    _link(_declaration)
