"""Teaches Numba the structs, and compiles the core's door for the classes that a run uses."""

import functools
import operator
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, config
from numba.core.compiler import Flags, compile_extra
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    Signature,
    infer_getattr,
)
from numba.extending import (
    intrinsic,
    models,
    register_model,
    type_callable,
)
from xxhash import xxh3_64

from emulator.engine.core import instructions
from emulator.engine.core.structs import ROUTINES, dtype_of, hints_of, is_struct, item_of

types: Any = numba.types
Door = Callable[..., int]
_Classes = tuple[type, ...]
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_BYTES, _WORD = ir.IntType(8).as_pointer(), ir.IntType(64)
_TARGET = cpu_target.target_context
_variants: dict[str, "_StructType"] = {}


class _StructType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type, chosen: _Classes) -> None:
        self.kind: Any = next((each for each in chosen if issubclass(each, kind)), kind)
        self.chosen = chosen
        super().__init__("_".join(each.__name__ for each in (self.kind, *chosen)))


class _TableType(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Table_{item.__name__ if is_struct(item) else dtype_of(item)}")


register_model(_StructType)(models.OpaqueModel)


@register_model(_TableType)
class _TableModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("data", types.voidptr), ("length", types.int64)])


def _type_of(hint: Any, chosen: _Classes = ()) -> Any:
    """Numbers are widened as they are read, so that code meets only two types of them."""
    if is_struct(hint):
        return _StructType(hint, chosen)
    if item := item_of(hint):
        return _TableType(item)
    return types.float64 if dtype_of(hint).kind == "f" else types.int64


def _stored(hint: Any) -> Any:
    return _type_of(hint) if is_struct(hint) or item_of(hint) else numba.from_dtype(dtype_of(hint))


def _load(context: Any, builder: Any, address: Any, hint: Any) -> Any:
    value = builder.load(
        builder.bitcast(address, context.get_data_type(_stored(hint)).as_pointer())
    )
    return context.cast(builder, value, _stored(hint), _type_of(hint))


def _store(context: Any, builder: Any, address: Any, hint: Any, value: Any, given: Any) -> None:
    value = context.cast(builder, value, given, _stored(hint))
    builder.store(value, builder.bitcast(address, value.type.as_pointer()))


def _field(builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    offset = cast(Any, dtype_of(struct.kind).fields)[name][1]
    return builder.gep(pointer, [_WORD(offset)], inbounds=True)


def _row(context: Any, builder: Any, table: Any, value: Any, index: Any) -> Any:
    data, length = (builder.extract_value(value, part) for part in (0, 1))
    if config.BOUNDSCHECK:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            context.call_conv.return_user_exc(builder, IndexError, (f"outside a {table}",))
    offset = builder.mul(index, _WORD(dtype_of(table.item).itemsize))
    return builder.gep(data, [offset], inbounds=True)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        if hint := hints_of(struct.kind).get(name):
            return _type_of(hint, struct.chosen)
        return types.BoundFunction(_calls_of(getattr(struct.kind, name)), struct)


@lower_getattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    address = _field(builder, struct, pointer, name)
    return _load(context, builder, address, hints_of(struct.kind)[name])


@lower_setattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    address = _field(builder, struct, values[0], name)
    _store(context, builder, address, hints_of(struct.kind)[name], values[1], given)


def _builtin(function: Any, result: Callable[[Any], Any], *others: Any) -> Any:
    """Declares a built-in function of a table. The decorated function writes its instructions."""

    def typer(*given: Any) -> Any:
        return result(given[0]) if isinstance(given[0], _TableType) else None

    shaped = [lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c)]
    type_callable(function)(lambda context: shaped[len(others)])
    return lower_builtin(function, _TableType, *others)


@_builtin(len, lambda table: types.int64)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@_builtin(operator.getitem, lambda table: _type_of(table.item), types.Integer)  # type: ignore[untyped-decorator]
def _get_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = signature.args[0]
    address = _row(context, builder, table, *values)
    return address if is_struct(table.item) else _load(context, builder, address, table.item)


@_builtin(operator.setitem, lambda table: types.none, types.Integer, types.Number)  # type: ignore[untyped-decorator]
def _set_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, _, given = signature.args
    _store(
        context, builder, _row(context, builder, table, *values[:2]), table.item, values[2], given
    )
    return context.get_dummy_value()


# What `instructions.py` says in Python, as the processor does it.


@_builtin(instructions.word_at, lambda table: types.uint64, types.Integer)  # type: ignore[untyped-decorator]
def _word_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _row(context, builder, signature.args[0], *values)
    return builder.load(builder.bitcast(address, _WORD.as_pointer()), align=1)


@_builtin(instructions.prefetch, lambda table: types.none, types.Integer)  # type: ignore[untyped-decorator]
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    small = ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [_BYTES, small, small, small])
    function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    address = _row(context, builder, signature.args[0], *values)
    builder.call(function, [address, small(0), small(3), small(1)])
    return context.get_dummy_value()


_GRID = types.Array(types.float64, 2, "C")


@_builtin(instructions.as_grid, lambda table: _GRID, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _as_grid(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    grid, size = context.make_array(_GRID)(context, builder), _WORD(8)
    data = builder.bitcast(builder.extract_value(values[0], 0), grid.data.type)
    strides = [builder.mul(values[2], size), size]
    shape = list(values[1:])
    context.populate_array(
        grid, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return grid._getvalue()


type_callable(instructions.folded_product)(lambda context: lambda a, b: types.uint64)
type_callable(instructions.swapped_bytes)(lambda context: lambda word: types.uint64)


@lower_builtin(instructions.folded_product, types.uint64, types.uint64)  # type: ignore[untyped-decorator]
def _folded_product(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(*(builder.zext(value, wide) for value in values))
    return builder.trunc(builder.xor(product, builder.lshr(product, wide(64))), _WORD)


@lower_builtin(instructions.swapped_bytes, types.uint64)  # type: ignore[untyped-decorator]
def _swapped_bytes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bswap(values[0])


class _Unit:
    """All the code of one variant. Numba would optimize each function again for every caller."""

    current: "_Unit"

    def __init__(self, struct: _StructType) -> None:
        self.struct, self.library = struct, _TARGET.codegen().create_library(struct.name)
        self.compiled: dict[tuple[Any, ...], Any] = {}

    def compile(self, function: Callable[..., Any], given: Iterable[Any]) -> Any:
        key = function, *map(types.unliteral, given)
        if key not in self.compiled:
            flags = Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.error_model = False, "numpy"
            self.compiled[key] = compile_extra(
                _TARGET.typing_context, _TARGET, function, key[1:], None, flags, {}, self.library
            )
        return self.compiled[key]


@functools.cache
def _calls_of(function: Callable[..., Any]) -> type:
    """How a routine or method is typed, and how a call of it is written."""

    class Calls(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            own = [self.this] if hasattr(self, "this") else []
            whole = _Unit.current.compile(function, [*own, *given]).signature
            return Signature(whole.return_type, whole.args[len(own) :], *own or [None])

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        description = _Unit.current.compile(function, signature.args).fndesc
        return context.call_internal(builder, description, signature, values)

    _TARGET.refresh()
    return Calls


@functools.cache
def _declare(function: Callable[..., Any]) -> None:
    _TARGET.typing_context.insert_global(function, types.Function(_calls_of(function)))


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _obey(typing_context: Any, variant: Any, address: Any, arguments: Any) -> Any:
    for function in ROUTINES:
        _declare(function)
    _Unit.current = unit = _unit_of(variant.literal_value)
    obey = unit.compile(unit.struct.kind.obey, [unit.struct, *arguments])

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([unit.library])
        given = [builder.inttoptr(values[1], _BYTES), *cgutils.unpack_tuple(builder, values[2])]
        return context.call_internal(builder, obey.fndesc, obey.signature, given)

    return types.int64(variant, address, arguments), write


@functools.cache
def _unit_of(variant: str) -> _Unit:
    return _Unit(_variants[variant])


@functools.cache
def _source_hash() -> str:
    """Numba would notice only a change to this file."""
    here, mark = Path(__file__).parent, xxh3_64()
    others = here.parents[1] / "terrain/sight.py", here.parents[1] / "world/ieee802154.py"
    for file in (*sorted(here.glob("*.py")), *others):
        mark.update(file.read_bytes())
    return mark.hexdigest()


@functools.cache
def door_to(kind: type, chosen: _Classes) -> Door:
    """`kind.obey`, to be called with a struct's address and five whole numbers."""
    name = _StructType(kind, chosen).name + "_checked" * bool(config.BOUNDSCHECK)
    variant = f"{name} {_source_hash()}"
    _variants[variant] = _StructType(kind, chosen)

    def door(address: int, order: int, node: int, first: int, second: int, third: int) -> Any:
        return _obey(variant, address, (order, node, first, second, np.int64(third)))

    door.__qualname__ = name  # which names its cache file and its symbol
    compiled = numba.njit(cache=True, **_OPTIONS)(door)
    return cast(Door, compiled.compile((types.int64,) * 5 + (types.uint64,)))
