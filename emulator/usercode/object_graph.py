"""What the walks over a user's code and objects have in common: the parts of one object."""

import gc
import importlib.util
import sys
import types
import warnings
from collections.abc import Container, Iterator
from typing import Any

from emulator.engine.core.jit.bytecode import bodies, usage_of
from emulator.usercode.modules import imported_by

ATOMS = frozenset({type(None), type(...), bool, int, float, complex, str, bytes})
_WRAPPED = "__func__", "__wrapped__", "py_func", "func", "fget", "fset"


def is_users(module: str, packages: Container[str]) -> bool:
    """As opposed to a library or the emulator. `packages` count, even if they are installed."""
    package = module.partition(".")[0]
    if package in packages:
        return True
    if package in ("nodes", "protocols", "emulator") or package in sys.stdlib_module_names:
        return False
    found = sys.modules.get(package)
    place = getattr(found, "__file__", None) or getattr(found, "__path__", None)
    if package and found is None and package not in sys.modules:
        place = getattr(importlib.util.find_spec(package), "origin", None)
    return "-packages" not in str(place)


def used_by(function: types.FunctionType, packages: Container[str]) -> dict[str, Any]:
    """By name: its globals, its closure, and the user's modules that it imports."""
    code, space = function.__code__, function.__globals__
    used = {name: space[name] for name in usage_of(code).globals if name in space}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if cell != types.CellType():  # it may be empty
            used[f"cell {name}"] = cell.cell_contents
    for name, level, taken in usage_of(code).imports:
        if level or is_users(name, packages):
            used[f"import {level} {name}"] = _imported(function, name, level, taken)
    return used


def _imported(
    function: types.FunctionType, name: str, level: int, taken: tuple[str, ...]
) -> types.ModuleType | None:
    """It must not matter whether the function that imports it has run yet."""
    try:
        return imported_by(function, name, level, taken)
    except (Exception, SystemExit):  # the run will report it, if it gets there
        return None


def names_in(kind: type) -> set[str]:
    """Of the globals and attributes that its methods use, and the user's code that those use."""
    waiting: list[Any] = list(kind.__mro__)
    packages = {kind.__module__.partition(".")[0]} - {"nodes"}
    seen, names = dict[int, Any](), set[str]()
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, types.FunctionType):
            is_generated = value.__code__.co_qualname.startswith("__create_fn__")  # by dataclass
            if _is_written_in(value.__module__, packages) and not is_generated:
                names.update(name for body in bodies(value.__code__) for name in body.co_names)
                waiting += used_by(value, packages).values()
        elif isinstance(value, type | types.ModuleType):
            module = value.__module__ if isinstance(value, type) else value.__name__
            if _is_written_in(module, packages):
                waiting += vars(value).values()
        elif isinstance(value, property | staticmethod | classmethod):
            waiting += (getattr(value, name, None) for name in _WRAPPED)
    return names


def _is_written_in(module: str | None, packages: Container[str]) -> bool:
    return module is not None and (module.startswith("protocols.") or is_users(module, packages))


def is_interpreters(name: str, value: Any) -> bool:
    """Whether an attribute is one that Python adds by itself, such as a class's first line."""
    if name.startswith("__annotate"):
        return True
    return name.startswith("__") and not isinstance(value, types.FunctionType)


def is_code(value: Any) -> bool:
    return callable(value) or hasattr(type(value), "__get__") or type(value) is types.ModuleType


def parts_of_instance(value: Any) -> Iterator[Any]:
    """Its class, what it wraps, and what pickle would save of it."""
    yield type(value)
    if is_code(value):
        yield from (getattr(value, name, None) for name in _WRAPPED)
    if type(value).__module__.startswith("numba."):  # what it has compiled so far is no state
        return
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or a file: it is itself, whatever its state
        if type(value).__module__ == "itertools":  # Python 3.14 no longer pickles these
            yield from (repr(value).partition(" at 0x")[0], *gc.get_referents(value))
        return
    if isinstance(recipe, str):
        yield recipe
    else:
        yield from (list(it) if isinstance(it, Iterator) else it for it in recipe[1:5])
