"""What a protocol's code holds outside its nodes: in modules, classes, closures and parameters.

A checkpoint does not copy these. It refers to them by number, since a process that loads the same
code finds the same things in the same order; and it holds a hash of their state, to tell if not.
"""

import dis
import functools
import importlib.util
import itertools
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from xxhash import xxh3_128

from emulator.usercode.modules import imported_by
from nodes.node import Node
from nodes.protocol import Protocol

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes})
_FEW = 64
"""In a longer table of numbers and texts, the texts are not taken for names of states."""
_WRAPPED = "__func__", "__wrapped__", "py_func", "func", "fget", "fset"
_ORDERLY = frozenset({"list", "tuple", "iter", "enumerate", "zip", "map", "filter", "fromkeys"})


class _Usage(NamedTuple):
    """The names in a function, and in those within it."""

    names: set[str]
    imported: set[str]
    compared: set[str]
    """With `is`."""
    looped: set[str]
    """Attributes that it takes in the order in which they come."""


@functools.cache
def _usage(code: types.CodeType) -> _Usage:
    usage = _Usage(set(code.co_names), set(), set(), set())
    steps = [it for it in dis.get_instructions(code) if it.opname != "EXTENDED_ARG"]
    for at, (step, after) in enumerate(itertools.pairwise(steps)):
        if step.opname == "IMPORT_NAME":
            usage.imported.add(step.argval)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_ATTR") and after.opname == "IS_OP":
            usage.compared.add(step.argval)
        elif step.opname == "LOAD_ATTR" and (
            after.opname in ("GET_ITER", "LIST_EXTEND", "UNPACK_SEQUENCE", "UNPACK_EX")
            or after.argval == "pop"
            or (isinstance(callee := steps[at - 2].argval, str) and callee in _ORDERLY)
        ):
            usage.looped.add(step.argval)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            for whole, part in zip(usage, _usage(inner), strict=True):
                whole |= part
    return usage


class Statics:
    def __init__(self, protocols: Sequence[type[Protocol]], params: Sequence[object]) -> None:
        self.objects: list[Any] = []
        self.namespaces: list[dict[str, Any]] = []
        """The globals of the functions among them."""
        self.looped: set[str] = set()
        self.trouble: str | None = None
        """Why a checkpoint could not be true to them."""
        self._packages = {"__main__", "protocols"} | {
            kind.__module__.partition(".")[0] for protocol in protocols for kind in protocol.__mro__
        }
        self._hash, self._seen = xxh3_128(), dict[int, int]()
        self._compared, self._numbers = set[str](), set[str]()
        waiting = [*params, *protocols]
        while waiting:
            waiting += self._visit(waiting.pop())
        for name in sorted(self._compared & self._numbers):
            self.trouble = f"the number {name} is compared with `is`"
        self.mark = self._hash.digest()

    def _note(self, *facts: object) -> None:
        self._hash.update(ascii(facts).encode())

    def _visit(self, value: Any) -> list[Any]:
        """Returns its parts."""
        kind = type(value)
        if kind in _ATOMS:
            self._note(hex(value) if kind is int else value)
            self.objects += [value] * (kind in (str, bytes))
            return []
        if kind not in (tuple, frozenset):  # whether equal ones are one is up to the compiler
            if id(value) in self._seen:
                self._note("again", self._seen[id(value)])
                return []
            self._seen[id(value)] = len(self.objects)
        self.objects.append(value)
        parts = list(self._parts(value))
        self._note(kind.__name__, len(parts))
        if len(parts) > _FEW and _ATOMS.issuperset(map(type, parts)):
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
            yield from self._parts_of_instance(value)

    def _parts_of_function(self, function: types.FunctionType) -> Iterator[Any]:
        space = function.__globals__
        if not self._is_own(str(space.get("__name__"))):
            yield getattr(function, "__wrapped__", None)
            return
        usage = _usage(function.__code__)
        self.namespaces.append(space)
        self.looped |= usage.looped
        self._compared |= usage.compared
        used = {name: space[name] for name in usage.names & space.keys()}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            if cell != types.CellType():  # it may be empty
                used[f"cell {name}"] = cell.cell_contents
        for module in [it for it in used.values() if isinstance(it, types.ModuleType)]:
            for name in usage.names & vars(module).keys():
                if _is_marker(found := vars(module)[name]):
                    used[f"{module.__name__}.{name}"] = found
                self._numbers |= {name} if type(found) is float else set()
        own = filter(self._is_own, usage.imported)
        used |= {f"import {it}": _imported(function, it) for it in own}
        yield from self._named(used)
        yield from (function.__defaults__, function.__kwdefaults__, *self._named(vars(function)))

    def _parts_of_instance(self, value: Any) -> Iterator[Any]:
        if callable(value) or isinstance(value, property | classmethod | functools.cached_property):
            yield from (getattr(value, name, None) for name in _WRAPPED)
        if type(value).__module__.startswith("numba."):  # what it has compiled so far is no state
            return
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # a lock or a file: it is itself, whatever its state
            return
        if not isinstance(recipe, str):
            yield from (list(it) if isinstance(it, Iterator) else it for it in recipe[1:3])
            yield from (list(it or ()) for it in recipe[3:5])
            yield type(value)

    def _named(self, space: Mapping[str, Any]) -> Iterator[Any]:
        for name, value in sorted(space.items()):
            if name.startswith("__") and not isinstance(value, types.FunctionType):
                continue
            if type(value) is float or (type(value) is int and not -5 <= value <= 256):
                self._numbers.add(name)
            self._note(name)
            yield value

    def _is_own(self, module: str) -> bool:
        """Whether it is part of the protocol, as opposed to a library."""
        package = module.partition(".")[0]
        if package in ("nodes", "emulator") or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(package), "__file__", None)
        if package and package not in sys.modules:
            file = getattr(importlib.util.find_spec(package), "origin", None)
        return package in self._packages or "-packages" not in str(file)


def _imported(function: types.FunctionType, name: str) -> types.ModuleType | None:
    """It must not matter whether the function that imports it has run yet."""
    try:
        return imported_by(function, name)
    except Exception:
        return None


def _is_marker(value: object) -> bool:
    """Like `dataclasses.MISSING`."""
    return type(value) is object or (not callable(value) and getattr(value, "__dict__", 0) == {})
