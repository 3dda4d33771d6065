"""Pickles part of a run, without the things that the process which loads it has its own of.

What pickle would change in silence is either kept as it is, or refused.
"""

import dis
import functools
import gc
import io
import pickle
import struct
import sys
import types
import zlib
from collections.abc import Sequence
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from emulator.usercode.module_state import Statics

_DICT_VIEWS = {type(getattr({}, name)()): name for name in ("keys", "values", "items")}
_ODD = {*_DICT_VIEWS, types.MappingProxyType, memoryview, types.FunctionType}


class Unrestorable(Exception):
    """A checkpoint does not load as it was saved. The run must do without it."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, looped: set[str]) -> None:
        super().__init__(file)
        self.looped = looped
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
        elif self.looped and kind.__module__ != "emulator.engine.station":
            for name in self.looped:
                if type(held := _attribute(value, name)) in (set, frozenset):
                    _check_order(held, name)
        return NotImplemented

    def _reduce_odd(self, value: Any) -> Any:
        if type(value) is types.FunctionType:
            if _rebinds(value.__code__):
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
        if len(owners) < len(self.detached) or (owners and owners & self.memo.copy().keys()):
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
    if type(slot := getattr(type(value), name, None)) is types.MemberDescriptorType:
        return getattr(value, slot.__name__, None)
    return getattr(value, "__dict__", {}).get(name)


def _check_order(held: Any, name: str) -> None:
    """A set's order follows from its history. That matters only if the protocol loops over it."""
    copy = type(held)(items := list(held))
    if list(copy) != items or sys.getsizeof(copy) != sys.getsizeof(held):
        raise pickle.PicklingError(
            f"the set {name} would change its order: loop over sorted({name})"
        )


@functools.cache
def _rebinds(code: types.CodeType) -> bool:
    steps = dis.get_instructions(code) if code.co_freevars else ()
    return any(step.opname == "STORE_DEREF" and step.argval in code.co_freevars for step in steps)


def _known(shared: Sequence[Any], statics: Statics | None) -> list[Any]:
    return [*shared, *statics.objects, *statics.namespaces] if statics else list(shared)


def dumps(value: Any, shared: Sequence[Any], statics: Statics | None = None) -> bytes:
    """What the loader has its own of is put in the pickler's memo, as if it were already written.

    No hook is called for a list or a dict, short of one that is called for every number too.
    """
    if statics and statics.trouble:
        raise pickle.PicklingError(statics.trouble)
    known, file = _known(shared, statics), io.BytesIO()
    indices = {id(each): index for index, each in enumerate(known)}
    file.write(statics.mark if statics else b"")
    recall = pickle.BINPERSID + pickle.MEMOIZE + pickle.POP
    file.write(pickle.PROTO + bytes([cloudpickle.DEFAULT_PROTOCOL]))
    file.writelines(pickle.BININT + struct.pack("<i", it) + recall for it in indices.values())
    pickler = _Pickler(file, statics.looped if statics else set())
    pickler.memo = {key: (at, known[index]) for at, (key, index) in enumerate(indices.items())}
    # A lambda would otherwise get a copy of its module's variables.
    pickler.globals_ref.update({id(it): it for it in statics.namespaces} if statics else {})
    pickler.dump(value)
    pickler.check_copies()
    return zlib.compress(file.getbuffer(), 1)


def loads(data: bytes, shared: Sequence[Any], statics: Statics | None = None) -> Any:
    """Raises Unrestorable."""
    file = io.BytesIO(zlib.decompress(data))
    if statics and file.read(len(statics.mark)) != statics.mark:
        raise Unrestorable("the protocol keeps state in a module, a class or its parameters")
    unpickler = _Unpickler(file)
    unpickler.known = _known(shared, statics)
    try:
        return unpickler.load()
    except MemoryError:
        raise
    except Exception as error:
        raise Unrestorable(f"{type(error).__name__}: {error}") from None


class _Unpickler(pickle.Unpickler):
    known: list[Any]

    def persistent_load(self, index: Any) -> Any:
        return self.known[index]
