"""What a protocol's code holds outside its nodes: in modules, classes, closures and parameters.

A checkpoint does not copy these. It refers to them by number, since a process that loads the same
code finds the same things in the same order; and it holds a hash of their state, to tell if not.
"""

import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from xxhash import xxh3_128

from emulator.engine.core.jit.bytecode import usage_of
from emulator.usercode.object_graph import (
    ATOMS,
    is_interpreters,
    is_users,
    parts_of_instance,
    used_by,
)
from nodes.node import Node
from nodes.protocol import Protocol

_FEW = 64
"""In a longer table of numbers and texts, the texts are not taken for names of states."""


class ModuleState:
    def __init__(self, protocols: Sequence[type[Protocol]], params: Sequence[object]) -> None:
        self.objects: list[Any] = []
        self.namespaces: list[dict[str, Any]] = []
        """The globals of the functions among them."""
        self.looped: set[str] = set()
        self.trouble: str | None = None
        """Why a checkpoint could not be true to them."""
        self._packages = {"__main__", "protocols"} | {
            kind.__module__.partition(".")[0] for protocol in protocols for kind in protocol.__mro__
        } - {"nodes", "builtins", "typing", "abc"}
        self._hash, self._seen = xxh3_128(), dict[int, int]()
        self._compared, self._numbers = set[str](), set[str]()
        waiting = [*params, *protocols]
        while waiting:
            waiting += self._visit(waiting.pop())
        for name in sorted(self._compared & self._numbers):
            self.trouble = f"the number {name} is compared with `is`"
        self.hash = self._hash.digest()

    def _note(self, *facts: object) -> None:
        self._hash.update(ascii(facts).encode())

    def _visit(self, value: Any) -> list[Any]:
        """Returns its parts."""
        kind = type(value)
        if kind in ATOMS:
            self._note(hex(value) if kind is int else value)
            if kind in (str, bytes):
                self.objects.append(value)
            return []
        if kind not in (tuple, frozenset):  # whether equal ones are one is up to the compiler
            if id(value) in self._seen:
                self._note("again", self._seen[id(value)])
                return []
            self._seen[id(value)] = len(self.objects)
        self.objects.append(value)
        parts = list(self._parts(value))
        self._note(kind.__name__, len(parts))
        if len(parts) > _FEW and ATOMS.issuperset(map(type, parts)):
            self._note(parts)
            return []
        return parts

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind in (list, tuple):
            yield from value
        elif kind in (set, frozenset):
            yield from sorted(value, key=repr)
        elif kind in (dict, types.MappingProxyType):
            yield from (*value, *value.values())
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._note(value.dtype, value.shape)
            self._hash.update(value.ravel().view(np.uint8))
        elif isinstance(value, types.ModuleType):
            if self._is_own(value.__name__):
                yield from self._named(vars(value))
        elif isinstance(value, type):
            self._note(value.__name__)
            if self._is_own(value.__module__):
                yield from (*value.__bases__, *self._named(vars(value)))
        elif kind is types.FunctionType:
            yield from self._parts_of_function(value)
        elif isinstance(value, Node | Protocol):
            self.trouble = "a module or a class holds a node"
        elif kind is types.GeneratorType:
            self.trouble = f"a module or a class holds the generator {value.__name__}"
        else:
            yield from parts_of_instance(value)

    def _parts_of_function(self, function: types.FunctionType) -> Iterator[Any]:
        space = function.__globals__
        if not self._is_own(str(space.get("__name__"))):
            yield getattr(function, "__wrapped__", None)
            return
        usage, used = usage_of(function.__code__), used_by(function, self._packages)
        self.namespaces.append(space)
        self.looped.update(usage.looped)
        self._compared.update(usage.compared)
        for module in [it for it in used.values() if isinstance(it, types.ModuleType)]:
            for name in vars(module).keys() & usage.names:
                if _is_marker(found := vars(module)[name]):
                    used[f"{module.__name__}.{name}"] = found
                if type(found) is float:
                    self._numbers.add(name)
        yield from self._named(used)
        yield from (function.__defaults__, function.__kwdefaults__, *self._named(vars(function)))

    def _named(self, space: Mapping[str, Any]) -> Iterator[Any]:
        for name, value in sorted(space.items()):
            if is_interpreters(name, value):
                continue
            if type(value) is float or (type(value) is int and not -5 <= value <= 256):
                self._numbers.add(name)
            self._note(name)
            yield value

    def _is_own(self, module: str) -> bool:
        return is_users(module, self._packages)


def _is_marker(value: object) -> bool:
    """Like `dataclasses.MISSING`."""
    return type(value) is object or (not callable(value) and getattr(value, "__dict__", 0) == {})
