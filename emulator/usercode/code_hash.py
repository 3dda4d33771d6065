"""A hash of all the code and constants that a class or a function reaches.

It leaves out line numbers, comments, docstrings and whatever else is in the same script. Of a
library or of the emulator it takes only names. Files that travel as `Sources` are known by their
text, so of those it takes only the way to other code, and not their state.
"""

import types
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np
from pydantic import BaseModel
from xxhash import xxh3_64

from emulator.engine.core.jit.bytecode import instructions_of, usage_of
from emulator.usercode.modules import user_package_of
from emulator.usercode.object_graph import (
    ATOMS,
    is_code,
    is_interpreters,
    is_users,
    parts_of_instance,
    used_by,
)
from emulator.usercode.source_files import is_reserved
from nodes.layers import Layer
from nodes.protocol import Protocol

_HOLDING_STATE = types.MethodType, types.BuiltinMethodType, types.MethodWrapperType
_ONCE_EMPTY: dict[int, object] = {}
"""Containers that were empty when first seen: caches and tallies, which a run fills."""


def hash_of(roots: Iterable[Any]) -> str:
    return _Walk().through(list(roots))


class _Walk:
    def __init__(self) -> None:
        self._hash = xxh3_64()
        self._seen: dict[int, tuple[int, object]] = {}
        self._packages = {"__main__"}
        """Those that hold a protocol count as the user's, even if they are installed."""

    def through(self, waiting: list[Any]) -> str:
        while waiting:
            if type(value := waiting.pop()) in ATOMS:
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
        return is_users(module, self._packages)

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
            yield from parts_of_instance(value)

    def _parts_of_class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if issubclass(kind, Protocol) and not is_reserved(kind.__module__):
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
        self._note(list(instructions_of(code)))
        names, used = usage_of(code).names, used_by(function, self._packages)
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
            if is_interpreters(name, value):
                continue
            if not shipped:
                yield from (name, value)
            elif (is_code(value) or isinstance(value, Layer)) and not isinstance(
                value, _HOLDING_STATE
            ):
                yield value


def _order(member: Any) -> str:
    """The same in every process, as the order of a set is not."""
    return repr(sorted(map(_order, member)) if isinstance(member, frozenset) else member)
