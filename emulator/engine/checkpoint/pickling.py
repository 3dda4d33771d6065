"""Pickles part of a run, without the things that the process which loads it has its own of.

What pickle would change in silence is either kept as it is, or refused.
"""

import gc
import io
import pickle
import sys
import types
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit.bytecode import rebinds_outer_variable
from emulator.engine.core.jit.pickler import ReferringPickler, ReferringUnpickler
from emulator.usercode.module_state import ModuleState
from nodes.node import Node, Timer

_DICT_VIEWS = {type(getattr({}, name)()): name for name in ("keys", "values", "items")}
_ODD = {*_DICT_VIEWS, types.MappingProxyType, memoryview, types.FunctionType}


class Unrestorable(Exception):
    """A checkpoint does not load as it was saved. The run must do without it."""


class _Pickler(ReferringPickler):
    def __init__(self, file: io.BytesIO, known: list[Any], modules: ModuleState | None) -> None:
        super().__init__(file, known, modules.namespaces if modules else ())
        self.looped = modules.looped if modules else set()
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
        elif self.looped and not isinstance(value, Node | Timer):
            for name in self.looped:
                if type(held := _attribute(value, name)) in (set, frozenset):
                    _check_order(held, name)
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

    def check_copies(self) -> None:
        owners = set(map(id, self.detached))
        if len(owners) < len(self.detached) or (owners and owners & self.written()):
            raise pickle.PicklingError("two arrays share memory in a way that cannot be saved")


def _view(
    whole: NDArray[Any], offset: int, shape: Any, strides: Any, dtype: Any, writeable: bool
) -> NDArray[Any]:
    view: NDArray[Any] = np.ndarray(shape, dtype, whole.ravel("K").view(np.uint8), offset, strides)
    view.flags.writeable = writeable
    return view


def _dict_view(mapping: Any, method: str | None) -> Any:
    return getattr(mapping, method)() if method else types.MappingProxyType(mapping)


def _attribute(value: object, name: str) -> Any:
    """Without running any of its code."""
    if type(handle_ := getattr(type(value), name, None)) is types.MemberDescriptorType:
        return getattr(value, handle_.__name__, None)
    return getattr(value, "__dict__", {}).get(name)


def _check_order(held: Any, name: str) -> None:
    """A set's order follows from its history. That matters only if the protocol loops over it."""
    copy = type(held)(items := list(held))
    if list(copy) != items or sys.getsizeof(copy) != sys.getsizeof(held):
        raise pickle.PicklingError(
            f"the set {name} would change its order: loop over sorted({name})"
        )


def _known(shared: Sequence[Any], modules: ModuleState | None) -> list[Any]:
    return [*shared, *modules.objects, *modules.namespaces] if modules else list(shared)


def dumps(value: Any, shared: Sequence[Any], modules: ModuleState | None = None) -> bytes:
    """`shared` and all that `modules` holds are referred to, and not copied."""
    if modules and modules.trouble:
        raise pickle.PicklingError(modules.trouble)
    file = io.BytesIO()
    file.write(modules.hash if modules else b"")
    pickler = _Pickler(file, _known(shared, modules), modules)
    pickler.dump(value)
    pickler.check_copies()
    return zlib.compress(file.getbuffer(), 1)


def loads(data: bytes, shared: Sequence[Any], modules: ModuleState | None = None) -> Any:
    """Raises Unrestorable."""
    file = io.BytesIO(zlib.decompress(data))
    if modules and file.read(len(modules.hash)) != modules.hash:
        raise Unrestorable("the protocol keeps state in a module, a class or its parameters")
    try:
        return ReferringUnpickler(file, _known(shared, modules)).load()
    except MemoryError:
        raise
    except Exception as error:
        raise Unrestorable(f"{type(error).__name__}: {error}") from None
