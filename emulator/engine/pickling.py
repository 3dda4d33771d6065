"""Pickles part of a run, without the things that the process which loads it has its own of."""

import dis
import functools
import io
import pickle
import types
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle


def _shared(index: int) -> Any:
    raise NotImplementedError("only a name: `loads` puts a lookup in its place")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    indices: dict[int, int]

    def reducer_override(self, value: Any) -> Any:
        if (index := self.indices.get(id(value))) is not None:
            return _shared, (index,)
        if type(value) is types.MethodType:
            if getattr(value.__self__, value.__name__, None) == value:
                return getattr, (value.__self__, value.__name__)
        elif type(value) is types.FunctionType and _rebinds(value.__code__):
            # Each copy of a closure gets variables of its own, which others would no longer see.
            raise pickle.PicklingError(f"{value.__qualname__} uses nonlocal")
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    lookup: Callable[[int], Any]

    def find_class(self, module: str, name: str) -> Any:
        ours = (module, name) == (__name__, _shared.__name__)
        return self.lookup if ours else super().find_class(module, name)


@functools.cache
def _rebinds(code: types.CodeType) -> bool:
    steps = dis.get_instructions(code) if code.co_freevars else ()
    return any(step.opname == "STORE_DEREF" and step.argval in code.co_freevars for step in steps)


def dumps(value: Any, shared: Sequence[Any]) -> bytes:
    pickler = _Pickler(file := io.BytesIO())
    pickler.indices = {id(each): index for index, each in enumerate(shared)}
    pickler.dump(value)
    return zlib.compress(file.getbuffer(), 1)


def loads(data: bytes, shared: Sequence[Any]) -> Any:
    unpickler = _Unpickler(io.BytesIO(zlib.decompress(data)))
    unpickler.lookup = shared.__getitem__
    return unpickler.load()
