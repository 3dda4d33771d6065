"""A hash of all the code and constants that a class or a function reaches.

It leaves out line numbers, comments, docstrings and whatever else is in the same script. Of a
library or of the emulator it takes only names. Files that travel as `Sources` are known by their
text, so of those it takes only the way to other code, and not their state.
"""

import dis
import functools
import sys
import types
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np
from pydantic import BaseModel
from xxhash import xxh3_64

from emulator.usercode.modules import imported_by, user_package_of
from emulator.usercode.source_files import is_reserved
from nodes.layers import Layer
from nodes.protocol import Protocol

_ATOMS = frozenset({type(None), type(...), bool, int, float, complex, str, bytes})
_WRAPPED = "__func__", "__wrapped__", "py_func", "func", "fget", "fset"
_HOLDING_STATE = types.MethodType, types.BuiltinMethodType, types.MethodWrapperType
_ONCE_EMPTY: dict[int, object] = {}
"""Containers that were empty when first seen: caches and tallies, which a run fills."""


def hash_of(roots: Iterable[Any]) -> str:
    return _Walk().through(list(roots))


def _bodies(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _bodies(inner)


@functools.lru_cache(4096)
def _usage(code: types.CodeType) -> tuple[list[str], list[str], list[tuple[str, int]]]:
    """All names, those of globals, and the imports with their levels."""
    names, loaded, imports = set[str](), set[str](), set[tuple[str, int]]()
    for body in _bodies(code):
        names.update(body.co_names)
        steps = [it for it in dis.get_instructions(body) if it.opname != "EXTENDED_ARG"]
        loaded.update(it.argval for it in steps if it.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                imports.add((step.argval, steps[at - 2].argval))
    return sorted(names), sorted(loaded), sorted(imports)


def _is_code(value: Any) -> bool:
    is_descriptor = hasattr(type(value), "__get__")
    return callable(value) or is_descriptor or isinstance(value, types.ModuleType | Layer)


class _Walk:
    def __init__(self) -> None:
        self._hash = xxh3_64()
        self._seen: dict[int, tuple[int, object]] = {}
        self._packages = {"__main__"}
        """Those that hold a protocol count as the user's, even if they are installed."""

    def through(self, waiting: list[Any]) -> str:
        while waiting:
            if type(value := waiting.pop()) in _ATOMS:
                self._note(hex(value) if type(value) is int else value)
            elif id(value) in self._seen:
                self._note("again", self._seen[id(value)][0])
            else:
                if type(value) not in (tuple, frozenset):  # the compiler may share equal ones
                    self._seen[id(value)] = len(self._seen), value
                parts = list(self._parts(value))
                self._note(type(value).__name__, len(parts))
                waiting += parts
        return self._hash.hexdigest()

    def _note(self, *facts: object) -> None:
        self._hash.update(ascii(facts).encode())

    def _is_own(self, module: str) -> bool:
        if is_reserved(package := module.partition(".")[0]) and package != "__main__":
            return False
        found = sys.modules.get(package)
        place = getattr(found, "__file__", None) or getattr(found, "__path__", "")
        return package in self._packages or "-packages" not in str(place)

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, type):
            yield from self._parts_of_class(value)
        elif isinstance(value, types.FunctionType):
            yield from self._parts_of_function(value)
        elif isinstance(value, types.ModuleType):
            if not user_package_of(value.__name__):
                yield value.__name__
                if self._is_own(value.__name__) and value.__name__ != "__main__":
                    yield from self._named(vars(value), value.__name__)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.dtype, value.shape)
            self._hash.update(value.tobytes())
        elif not self._was_empty(value):
            yield from self._contents(value)

    def _was_empty(self, value: Any) -> bool:
        standard = type(value).__module__ in ("builtins", "collections")
        if standard and isinstance(value, Sized) and not value:
            _ONCE_EMPTY[id(value)] = value
        return id(value) in _ONCE_EMPTY

    def _contents(self, value: Any) -> Iterator[Any]:
        if type(value) in (list, tuple):
            yield from value
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=_order)
        elif type(value) in (dict, types.MappingProxyType):
            yield from (*value, *value.values())
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        else:
            yield type(value)
            if _is_code(value):
                yield from (getattr(value, name, None) for name in _WRAPPED)
            if type(value).__module__.startswith("numba."):  # what it has compiled is no state
                return
            try:
                recipe = value.__reduce_ex__(4)
            except Exception:  # a lock or a file
                return
            if isinstance(recipe, str):
                yield recipe
            else:
                yield from (list(it) if isinstance(it, Iterator) else it for it in recipe[1:5])

    def _parts_of_class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if issubclass(kind, Protocol):
            self._packages.add(kind.__module__.partition(".")[0])
        if not self._is_own(kind.__module__):
            return
        yield from (*kind.__bases__, *self._named(vars(kind), kind.__module__))
        if not user_package_of(kind.__module__):
            yield tuple(vars(kind).get("__annotations__", ()))
            for name, field in kind.model_fields.items() if issubclass(kind, BaseModel) else ():
                yield from (name, field.default, field.default_factory, tuple(field.metadata))

    def _parts_of_function(self, function: types.FunctionType) -> Iterator[Any]:
        space, code = function.__globals__, function.__code__
        if not self._is_own(module := str(space.get("__name__"))):
            yield from (function.__qualname__, getattr(function, "__wrapped__", None))
            return
        for body in _bodies(code):
            self._note(body.co_code, body.co_exceptiontable, body.co_names, body.co_varnames)
            for at, constant in enumerate(body.co_consts):
                is_docstring = at == 0 and body is code and constant is function.__doc__
                yield None if is_docstring or isinstance(constant, types.CodeType) else constant
        names, loaded, imports = _usage(code)
        used = {name: space[name] for name in loaded if name in space}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if cell != types.CellType():  # it may be empty
                used[f"cell {name}"] = cell.cell_contents
        for name, level in imports:
            used[f"import {level} {name}"] = _imported(function, name, level)
        used |= {"defaults": function.__defaults__, "keyword defaults": function.__kwdefaults__}
        for value in self._named(used | {f".{k}": v for k, v in vars(function).items()}, module):
            if isinstance(value, types.ModuleType):
                yield from self._taken_from(value, names, set())
            else:
                yield value

    def _taken_from(
        self, module: types.ModuleType, names: list[str], met: set[str]
    ) -> Iterator[Any]:
        """What a function names of a module, or else the whole module."""
        met.add(module.__name__)
        taken = {name: vars(module)[name] for name in names if name in vars(module)}
        if not self._is_own(module.__name__):
            protocols = (it for it in taken.values() if isinstance(it, type))
            yield from (module.__name__, *(it for it in protocols if issubclass(it, Protocol)))
            return
        for value in self._named(taken, module.__name__) if taken else [module]:
            if not taken or not isinstance(value, types.ModuleType):
                yield value
            elif value.__name__ not in met:
                yield from self._taken_from(value, names, met)

    def _named(self, space: Mapping[str, Any], module: str) -> Iterator[Any]:
        shipped = user_package_of(module) is not None
        for name, value in sorted(space.items()):
            if name.startswith("__") and not isinstance(value, types.FunctionType):
                continue
            if not shipped:
                yield from (name, value)
            elif _is_code(value) and not isinstance(value, _HOLDING_STATE):
                yield value


def _order(member: Any) -> str:
    """The same in every process, as the order of a set is not."""
    return repr(sorted(map(_order, member)) if isinstance(member, frozenset) else member)


def _imported(function: types.FunctionType, name: str, level: int) -> Any:
    """It must not matter whether the function that imports it has run yet."""
    if not level and is_reserved(name):
        return None
    try:
        return imported_by(function, name, level)
    except (Exception, SystemExit):  # the run will report it, if it gets there
        return None
