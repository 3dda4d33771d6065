"""Which objects come back from a pickle as they were. All others are refused.

An object that is nothing but its attributes does. One whose class has a say in how it is saved,
rebuilt or destroyed does only if that class is listed here.
"""

import enum
import functools
import types
import weakref

from pydantic import BaseModel

from emulator.usercode.source_files import OURS

_HOOKS = frozenset(
    {"__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__del__"}
    | {"__new__", "__getnewargs__", "__getnewargs_ex__"}
)
_FILLING = frozenset({"__iter__", "__setitem__", "items", "append", "extend"})
"""What pickle calls on a subclass of `list` or `dict`."""
_PACKAGES = frozenset(
    {*OURS, "builtins", "numpy", "numba", "networkx", "pydantic", "types", "typing", "enum"}
    | {"collections", "array", "itertools", "functools", "operator", "random", "re", "logging"}
    | {"fractions", "decimal", "datetime", "pathlib", "uuid", "ipaddress", "dataclasses"}
)
_BASES = frozenset({object, tuple, list, dict, set, frozenset, int, float, str, bytes})
"""With `Enum`, `BaseModel` and our own, these also save what a user's subclass adds."""
_GENERATED = {
    ("collections", "__getnewargs__"),
    ("dataclasses", "_dataclass_getstate"),
    ("dataclasses", "_dataclass_setstate"),
}
_LIVE_ITERATORS = ("dict_", "odict_", "set_")
"""They are saved as the list of what is left, which does not follow later changes."""
_WEAK = weakref.ref, weakref.WeakSet, weakref.WeakKeyDictionary, weakref.WeakValueDictionary


@functools.lru_cache(1024)
def objection_to(kind: type) -> str | None:
    """What a node holds, if an instance could come back different."""
    name = kind.__name__
    if issubclass(kind, _WEAK):
        return f"weak references, in a {name}"
    if issubclass(kind, BaseException):
        return f"an exception, a {name}"
    if _is_listed(kind):
        is_live = name.startswith(_LIVE_ITERATORS) and name.endswith("iterator")
        return f"an iterator over a {name.partition('_')[0]}" if is_live else None
    if kind.__module__ == "_io":
        return f"a file, a {name}"
    if issubclass(kind, enum.Enum):
        return None
    hooks = _HOOKS | _FILLING if issubclass(kind, list | dict | set | frozenset) else _HOOKS
    if hasattr(kind, "__slots__") and not hasattr(kind, "__setstate__"):
        hooks |= {"__setattr__"}
    for base in kind.__mro__:
        if base in _BASES or base is BaseModel or _package_of(base) in OURS:
            continue
        for hook in sorted(hooks & vars(base).keys()):
            if not _is_generated(vars(base)[hook]):
                return f"a {name}, whose {base.__name__}.{hook} could make a copy differ"
    return None


def _package_of(kind: type) -> str:
    return str(kind.__module__).partition(".")[0]


def _is_listed(kind: type) -> bool:
    return _package_of(kind).lstrip("_") in _PACKAGES


def _is_generated(method: object) -> bool:
    """By `namedtuple` or `dataclass`."""
    function = getattr(method, "__func__", method)
    if not isinstance(function, types.FunctionType):
        return False
    module = str(function.__globals__.get("__name__"))
    return module.startswith("namedtuple_") or (module, function.__name__) in _GENERATED
