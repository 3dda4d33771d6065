"""Teaches Numba the structs, their tables and their methods."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils, config
from numba.core.codegen import JITCodeLibrary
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
    models,
    register_model,
    type_callable,
)

from emulator.engine.core.jit.structs import dtype_of, hints_of, is_struct, item_of, marks_of

types: Any = numba.types
Classes = tuple[type, ...]
BYTES, WORD = ir.IntType(8).as_pointer(), ir.IntType(64)
_MAX_INLINED_BYTECODE = 250
_TARGET = cpu_target.target_context


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type, chosen: Classes) -> None:
        self.kind: Any = next((each for each in chosen if issubclass(each, kind)), kind)
        self.chosen = chosen
        super().__init__("_".join(each.__name__ for each in (self.kind, *chosen)))


class _TableType(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Table_{item.__name__ if is_struct(item) else dtype_of(item)}")


register_model(StructType)(models.OpaqueModel)


@register_model(_TableType)
class _TableModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("data", types.voidptr), ("length", types.int64)])


def _type_of(hint: Any, chosen: Classes = ()) -> Any:
    """Numbers are widened as they are read, so that code meets only two types of them."""
    if is_struct(hint):
        return StructType(hint, chosen)
    if item := item_of(hint):
        return _TableType(item)
    return types.float64 if dtype_of(hint).kind == "f" else types.int64


def _stored(hint: Any) -> Any:
    return _type_of(hint) if is_struct(hint) or item_of(hint) else numba.from_dtype(dtype_of(hint))


def _load(context: Any, builder: Any, address: Any, hint: Any) -> Any:
    if "atomic" in marks_of(hint):
        return builder.load_atomic(builder.bitcast(address, WORD.as_pointer()), "seq_cst", 8)
    value = builder.load(
        builder.bitcast(address, context.get_data_type(_stored(hint)).as_pointer())
    )
    return context.cast(builder, value, _stored(hint), _type_of(hint))


def _store(context: Any, builder: Any, address: Any, hint: Any, value: Any, given: Any) -> None:
    value = context.cast(builder, value, given, _stored(hint))
    pointer = builder.bitcast(address, value.type.as_pointer())
    if "atomic" in marks_of(hint):
        builder.store_atomic(value, pointer, "seq_cst", 8)
    else:
        builder.store(value, pointer)


def _field(builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    offset = cast(Any, dtype_of(struct.kind).fields)[name][1]
    return builder.gep(pointer, [WORD(offset)], inbounds=True)


def row_address(context: Any, builder: Any, table: Any, value: Any, index: Any) -> Any:
    data, length = (builder.extract_value(value, part) for part in (0, 1))
    if config.BOUNDSCHECK:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            context.call_conv.return_user_exc(builder, IndexError, (f"outside a {table}",))
    offset = builder.mul(index, WORD(dtype_of(table.item).itemsize))
    return builder.gep(data, [offset], inbounds=True)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        if hint := hints_of(struct.kind).get(name):
            return _type_of(hint, struct.chosen)
        return types.BoundFunction(_calls_of(getattr(struct.kind, name)), struct)


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    address = _field(builder, struct, pointer, name)
    return _load(context, builder, address, hints_of(struct.kind)[name])


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    address = _field(builder, struct, values[0], name)
    _store(context, builder, address, hints_of(struct.kind)[name], values[1], given)


def of_a_table(function: Any, result: Callable[[Any], Any], *others: Any) -> Any:
    """Declares a built-in function of a table. The decorated function writes its instructions."""

    def typer(*given: Any) -> Any:
        return result(given[0]) if isinstance(given[0], _TableType) else None

    shaped = [lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c)]
    type_callable(function)(lambda context: shaped[len(others)])
    return lower_builtin(function, _TableType, *others)


@of_a_table(len, lambda table: types.int64)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@of_a_table(operator.getitem, lambda table: _type_of(table.item), types.Integer)  # type: ignore[untyped-decorator]
def _get_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = signature.args[0]
    address = row_address(context, builder, table, *values)
    return address if is_struct(table.item) else _load(context, builder, address, table.item)


@of_a_table(operator.setitem, lambda table: types.none, types.Integer, types.Number)  # type: ignore[untyped-decorator]
def _set_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, _, given = signature.args
    _store(
        context,
        builder,
        row_address(context, builder, table, *values[:2]),
        table.item,
        values[2],
        given,
    )
    return context.get_dummy_value()


class _UnoptimizedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Only gathers code. The library that it is linked into makes the machine code."""

    entry_name = ""

    def add_ir_module(self, module: Any) -> None:
        """A few 512-bit instructions lower a Xeon's clock, which slows handlers by a fifth."""
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("noimplicitfloat")  # so LLVM makes no vectors
        super().add_ir_module(module)

    def _get_module_for_linking(self) -> Any:
        """LLVM can do more with a function, and drop it, if it knows all its callers."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.name != self.entry_name:
                function.linkage = "internal"
        return self._final_module

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Unit:
    """All the code of one variant. Numba would optimize each function again for every caller."""

    current: "Unit"

    def __init__(self, struct: StructType) -> None:
        self.struct, self.library = struct, _UnoptimizedLibrary(_TARGET.codegen(), struct.name)
        self.compiled: dict[tuple[Any, ...], Any] = {}

    def compile(self, function: Callable[..., Any], given: Iterable[Any]) -> Any:
        key = function, *map(types.unliteral, given)
        if key not in self.compiled:
            flags = Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.forceinline = len(function.__code__.co_code) <= _MAX_INLINED_BYTECODE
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
            whole = Unit.current.compile(function, [*own, *given]).signature
            return Signature(whole.return_type, whole.args[len(own) :], *own or [None])

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        description = Unit.current.compile(function, signature.args).fndesc
        return context.call_internal(builder, description, signature, values)

    _TARGET.refresh()
    return Calls


@functools.cache
def declare(function: Callable[..., Any]) -> None:
    _TARGET.typing_context.insert_global(function, types.Function(_calls_of(function)))
