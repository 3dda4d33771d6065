"""A hash of what goes into a piece of machine code: functions, constants and layouts of structs."""

import functools
import importlib.util
import types
from collections.abc import Iterable
from typing import Any

import numpy as np
from xxhash import xxh3_64

from emulator.engine.core.jit.bytecode import instructions_of, usage_of
from emulator.engine.core.jit.structs import dtype_of, hints_of, is_struct, item_of

_LIBRARIES = ("numba", "numpy", "math")
_CODE_GENERATORS = ("codegen", "compiler", "lowering")


def hash_of_compiled(functions: Iterable[Any], structs: Iterable[type] = ()) -> str:
    """Of these functions and all that they use. That includes each method whose name they use."""
    digest, waiting, seen = xxh3_64(), list(functions), set[int]()
    methods: dict[str, list[Any]] = {}
    for kind in structs:
        digest.update(ascii((kind.__name__, hints_of(kind), dtype_of(kind).itemsize)).encode())
        for name in dir(kind):
            if isinstance(method := getattr(kind, name), types.FunctionType):
                methods.setdefault(name, []).append(method)
    while waiting:
        value = waiting.pop()
        value = getattr(value, "py_func", value)
        if isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, type) or not callable(value):
            digest.update(ascii(getattr(value, "_fields", None) or value).encode())
        elif isinstance(value, types.FunctionType) and id(value) not in seen:
            seen.add(id(value))
            digest.update(
                ascii((list(instructions_of(value.__code__)), value.__defaults__)).encode()
            )
            waiting += _used_by(value)
            for name in usage_of(value.__code__).names:
                waiting += methods.get(name, ())
    return digest.hexdigest()


def _used_by(function: types.FunctionType) -> list[Any]:
    usage, space = usage_of(function.__code__), function.__globals__
    values = [space[name] for name in usage.globals if name in space]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    for module in [value for value in values if isinstance(value, types.ModuleType)]:
        if module.__name__.partition(".")[0] not in _LIBRARIES:
            values += [vars(module)[name] for name in usage.names if name in vars(module)]
    return [value for value in values if not isinstance(value, types.ModuleType)]


def structs_within(root: type, chosen: Iterable[type]) -> list[type]:
    """The root and all that it points to, with each chosen class in place of its base."""
    found, chosen = [root], list(chosen)
    for kind in found:
        for hint in hints_of(kind).values():
            if is_struct(inner := item_of(hint) or hint):
                inner = next((each for each in chosen if issubclass(each, inner)), inner)
                if inner not in found:
                    found.append(inner)
    return found


@functools.cache
def hash_of_code_generators() -> str:
    digest = xxh3_64()
    for name in _CODE_GENERATORS:
        spec: Any = importlib.util.find_spec(f"{__package__}.{name}")
        digest.update(ascii(list(instructions_of(spec.loader.get_code(spec.name)))).encode())
    return digest.hexdigest()
