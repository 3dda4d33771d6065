"""Pickles part of a run, without the things that the process which loads it has its own of.

What pickle would change in silence is either kept as it is, or refused.
"""

import gc
import io
import pickle
import types
import zlib
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.checkpoint.known_types import objection_to
from emulator.engine.core.jit.bytecode import rebinds_outer_variable
from emulator.engine.core.jit.pickler import ReferringPickler, ReferringUnpickler
from emulator.engine.core.jit.set_layout import layout_of, members_of, restore_layout
from emulator.usercode.module_state import ModuleState

_DICT_VIEWS = {
    type(getattr(mapping, name)()): name
    for mapping in (dict[int, int](), OrderedDict[int, int]())
    for name in ("keys", "values", "items")
}
_ODD = {*_DICT_VIEWS, types.MappingProxyType, memoryview, types.FunctionType}
_NUMBERS_AND_TEXTS = {int, float, str, bytes}
_SMALL = range(-5, 257)
"""Python has one object for each of these."""


class Unrestorable(Exception):
    """A checkpoint does not load as it was saved. The run must do without it."""


class _Pickler(ReferringPickler):
    def __init__(self, file: io.BytesIO, known: list[Any], modules: ModuleState | None) -> None:
        super().__init__(file, known, modules.namespaces if modules else ())
        self.detached: list[object] = []
        """For each array that is saved as a copy, the owner of its memory."""

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is types.MethodType:
            if getattr(value.__self__, value.__name__, None) == value:
                return getattr, (value.__self__, value.__name__)
        elif kind in _ODD:
            return self._reduce_odd(value)
        elif isinstance(value, np.ndarray | np.void):
            return NotImplemented if value.base is None else self._reduce_view(value)
        elif isinstance(value, type):
            return super().reducer_override(value)
        return NotImplemented

    def _reduce_odd(self, value: Any) -> Any:
        if type(value) is types.FunctionType:
            if rebinds_outer_variable(value.__code__):
                # Each copy of a closure gets variables of its own, which others would not see.
                raise pickle.PicklingError(f"{value.__qualname__} uses nonlocal")
            return super().reducer_override(value)
        if type(value) is memoryview:
            raise pickle.PicklingError("a node holds a memoryview")
        return _dict_view, (gc.get_referents(value)[0], _DICT_VIEWS.get(type(value)))

    def _reduce_view(self, view: Any) -> Any:
        whole = owner = view
        while (
            base := getattr(owner, "obj" if type(owner) is memoryview else "base", None)
        ) is not None:
            owner = base
            whole = base if isinstance(base, np.ndarray) else whole
        if (
            whole is not view
            and type(view) is type(whole) is np.ndarray
            and whole.flags.forc
            and whole.flags.writeable >= view.flags.writeable
            and view.size
            and not whole.dtype.hasobject
        ):
            offset = view.ctypes.data - whole.ctypes.data
            return _view, (
                whole,
                offset,
                view.shape,
                view.strides,
                view.dtype,
                view.flags.writeable,
            )
        if view.size and type(owner) is not bytes:
            self.detached.append(owner)
        return NotImplemented

    def save_all(self, value: Any) -> list[Any]:
        """Returns the numbers that it has referred to, and not written."""
        self.dump(value)
        owners = set(map(id, self.detached))
        if len(owners) < len(self.detached) or (owners and owners & self.written()):
            raise pickle.PicklingError("two arrays share memory in a way that cannot be saved")
        self.dump(self._hash_tables())
        return []

    def _hash_tables(self) -> tuple[list[Any], list[Any]]:
        return [], []


class _ExactPickler(_Pickler):
    """For users' protocols. It sees every object, which the built-in ones are tested not to need.

    It keeps which numbers are one and the same, as `in` and `==` tell a NaN by that alone, and the
    order of sets. It refuses all that is not known to come back as it was.
    """

    def __init__(self, file: io.BytesIO, known: list[Any], modules: ModuleState) -> None:
        self._atom_indices, self._first_atom = modules.atom_indices, len(known)
        self._first_number = len(known) + len(modules.atoms)
        self._numbers: list[Any] = []
        self._number_indices: dict[int, int] = {}
        self._known = set(map(id, known))
        self._tables: dict[int, Any] = {}
        """Sets and dicts."""
        self._own_hashes: set[type] = set()
        super().__init__(file, known, modules)

    def persistent_id(self, value: Any) -> int | None:
        if (kind := type(value)) not in _NUMBERS_AND_TEXTS:
            if issubclass(kind, (dict, set, frozenset)):
                self._tables[id(value)] = value
            return None
        if kind is int and value in _SMALL:
            return None
        if (index := self._atom_indices.get(key := id(value))) is not None:
            return self._first_atom + index
        if kind is str or kind is bytes:  # pickle itself keeps these apart
            return None
        if (index := self._number_indices.get(key)) is None:
            index = self._number_indices[key] = len(self._numbers)
            self._numbers.append(value)
        return self._first_number + index

    def reducer_override(self, value: Any) -> Any:
        kind: type = type(value)
        if objection := None if isinstance(value, type) else objection_to(kind):
            raise pickle.PicklingError(f"a node holds {objection}")
        if type(kind.__hash__) is types.FunctionType:
            self._own_hashes.add(kind)
        if kind is np.ndarray and value.base is None and not value.flags.forc:
            raise pickle.PicklingError("a node holds an array whose axes are in an unusual order")
        return super().reducer_override(value)

    def save_all(self, value: Any) -> list[Any]:
        super().save_all(value)
        if not self.written().isdisjoint(it for it in self._numbers if type(it) is int):
            raise pickle.PicklingError("a node holds the id() of an object")
        return self._numbers

    def _hash_tables(self) -> tuple[list[Any], list[Any]]:
        """Each set with its layout; and each dict whose keys have a `__hash__` of their own."""
        sets, dicts = [], []
        for key, table in list(self._tables.items()):
            if key in self._known:
                continue
            if not isinstance(table, dict):
                sets.append((table, members_of(table), layout_of(table)))
            elif not self._own_hashes.isdisjoint(map(type, table)):
                dicts.append((table, list(table)))
        return sets, dicts


def _view(
    whole: NDArray[Any], offset: int, shape: Any, strides: Any, dtype: Any, writeable: bool
) -> NDArray[Any]:
    view: NDArray[Any] = np.ndarray(shape, dtype, whole.ravel("K").view(np.uint8), offset, strides)
    view.flags.writeable = writeable
    return view


def _dict_view(mapping: Any, method: str | None) -> Any:
    return getattr(mapping, method)() if method else types.MappingProxyType(mapping)


def _known(shared: Sequence[Any], modules: ModuleState | None) -> list[Any]:
    return [*shared, *modules.objects, *modules.namespaces] if modules else list(shared)


def dumps(value: Any, shared: Sequence[Any], modules: ModuleState | None = None) -> bytes:
    """`shared` and all that `modules` holds are referred to, and not copied."""
    if modules and modules.trouble:
        raise pickle.PicklingError(modules.trouble)
    file, known = io.BytesIO(), _known(shared, modules)
    if modules and not modules.is_built_in:
        numbers = _ExactPickler(file, known, modules).save_all(value)
    else:
        numbers = _Pickler(file, known, modules).save_all(value)
    head = (modules.hash if modules else b"") + pickle.dumps(numbers)
    return zlib.compress(head + file.getbuffer(), 1)


def loads(data: bytes, shared: Sequence[Any], modules: ModuleState | None = None) -> Any:
    """Raises Unrestorable."""
    file = io.BytesIO(zlib.decompress(data))
    if modules and file.read(len(modules.hash)) != modules.hash:
        raise Unrestorable(
            "the protocol keeps state in a module, a class, a cache or its parameters"
        )
    try:
        known = [*_known(shared, modules), *(modules.atoms if modules else ()), *pickle.load(file)]
        unpickler = ReferringUnpickler(file, known)
        value, (sets, dicts) = unpickler.load(), unpickler.load()
        for each in sets:
            restore_layout(*each)
        for table, keys in dicts:  # in a cycle, a key is hashed before it has its attributes
            if len(table) != len(keys) or not all(key in table for key in keys):
                raise ValueError("a dict has lost a key")
        return value
    except MemoryError:
        raise
    except Exception as error:
        raise Unrestorable(f"{type(error).__name__}: {error}") from None
