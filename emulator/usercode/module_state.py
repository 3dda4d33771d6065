"""What a protocol's code holds outside its nodes: in modules, classes, closures and parameters.

A checkpoint does not copy these. It refers to them by number, since a process that loads the same
code finds the same things in the same order; and it holds a hash of their state, to tell if not.
"""

import functools
import gc
import math
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from xxhash import xxh3_128

from emulator.engine.core.jit.bytecode import bodies, usage_of
from emulator.engine.core.jit.set_layout import removals_from
from emulator.usercode.modules import user_package_of
from emulator.usercode.object_graph import (
    ATOMS,
    is_interpreters,
    is_users,
    parts_of_instance,
    used_by,
)
from nodes.node import Node
from nodes.protocol import Protocol

_MANY = 64
"""A longer table of numbers and texts is hashed in one go."""
_LIBRARY_NUMBERS = math.nan, math.inf, np.nan, np.inf
_LRU_CACHE = type(functools.cache(int))


class ModuleState:
    def __init__(self, protocols: Sequence[type[Protocol]], params: Sequence[object]) -> None:
        self._packages = {"__main__", "protocols"} | {
            kind.__module__.partition(".")[0] for protocol in protocols for kind in protocol.__mro__
        } - {"nodes", "builtins", "typing", "abc"}
        self.is_built_in = all(kind.__module__.startswith("protocols.") for kind in protocols)
        # The walk imports what methods would. A package that it has passed may gain a module by it.
        loaded = 0
        while loaded != (loaded := len(sys.modules)):
            self._walk([*params, *protocols])

    def _walk(self, waiting: list[Any]) -> None:
        self.objects: list[Any] = []
        self.atoms: list[Any] = [*_LIBRARY_NUMBERS]
        """Numbers and texts."""
        self.namespaces: list[dict[str, Any]] = []
        """The globals of the functions among the objects."""
        self.trouble: str | None = None
        """Why a checkpoint could not be true to them."""
        self._hash, self._seen = xxh3_128(), dict[int, int]()
        while waiting:
            waiting += self._visit(waiting.pop())
        self.hash = self._hash.digest()

    @functools.cached_property
    def atom_indices(self) -> dict[int, int]:
        """By `id`."""
        return {id(atom): index for index, atom in enumerate(self.atoms)}

    def _note(self, *facts: object) -> None:
        self._hash.update(ascii(facts).encode())

    def _visit(self, value: Any) -> list[Any]:
        """Returns its parts."""
        kind = type(value)
        if kind in ATOMS:
            self._note(hex(value) if kind is int else value)
            self.atoms.append(value)
            return []
        if kind not in (tuple, frozenset):  # whether equal ones are one is up to the compiler
            if id(value) in self._seen:
                self._note("again", self._seen[id(value)])
                return []
            self._seen[id(value)] = len(self.objects)
        self.objects.append(value)
        parts = list(self._parts(value))
        self._note(kind.__name__, len(parts))
        if len(parts) > _MANY and ATOMS.issuperset(map(type, parts)):
            self._note(parts)
            self.atoms += parts
            return []
        return parts

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind in (list, tuple):
            yield from value
        elif kind in (set, frozenset):
            self._note(removals_from(value))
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
            if kind is _LRU_CACHE and not _holds_only_constants(value):
                self._note(value.cache_info())
            yield from parts_of_instance(value)

    def _parts_of_function(self, function: types.FunctionType) -> Iterator[Any]:
        space = function.__globals__
        if not self._is_own(str(space.get("__name__"))):
            yield getattr(function, "__wrapped__", None)
            return
        usage, used = usage_of(function.__code__), used_by(function, self._packages)
        self.namespaces.append(space)
        if user_package_of(name := str(space.get("__name__"))):  # also what it reaches by no name
            yield sys.modules.get(name)
        for body in bodies(function.__code__):
            self.objects.append(body)
            constants = (it for it in body.co_consts if not isinstance(it, types.CodeType))
            yield from (it for it in constants if it is not function.__doc__)
        for module in [it for it in used.values() if isinstance(it, types.ModuleType)]:
            for name in vars(module).keys() & usage.names:
                if _is_marker(found := vars(module)[name]):
                    used[f"{module.__name__}.{name}"] = found
        yield from self._named(used)
        yield from (function.__defaults__, function.__kwdefaults__, *self._named(vars(function)))

    def _named(self, space: Mapping[str, Any]) -> Iterator[Any]:
        for name, value in sorted(space.items()):
            if is_interpreters(name, value):
                continue
            self._note(name)
            yield value

    def _is_own(self, module: str) -> bool:
        return is_users(module, self._packages)


def _is_marker(value: object) -> bool:
    """Like `dataclasses.MISSING` or `math.pi`."""
    if type(value) in (object, float):
        return True
    return not callable(value) and getattr(value, "__dict__", 0) == {}


def _holds_only_constants(cache: Any) -> bool:
    """Then an `lru_cache` gives the same answers when it is empty."""
    waiting = [
        it
        for it in gc.get_referents(cache)
        if type(it) is not object
        and not isinstance(it, type)
        and it is not cache.__wrapped__
        and it is not vars(cache)
    ]
    table = next((it for it in reversed(waiting) if type(it) is dict), {})
    waiting = [it for it in waiting if it is not table]
    if cache.cache_info().maxsize is None:  # else the table has only links to what was listed
        waiting += table.items()
    while waiting:
        if type(value := waiting.pop()) is tuple:
            waiting += value
        elif type(value) not in ATOMS:
            return False
    return True
