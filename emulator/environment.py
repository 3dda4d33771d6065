"""Changes environment variables in a process where other threads, such as Ray's, may read them.

Before version 2.41, glibc's `setenv` moves its table to add a name, and frees the old one. A thread
that is in `getenv` just then crashes the process. To change or remove a variable is safe. So a name
is first added here, to a table that is never freed, and `setenv` finds that it is there.
"""

import contextlib
import ctypes
import functools
import os
import platform
import sys
import threading
from collections.abc import Iterator, Mapping

_SPARE_ENTRIES = 64
_lock = threading.Lock()


class _Table:
    """Its memory is the C library's, which may still be read after Python has shut down."""

    def __init__(self) -> None:
        self._libc = libc = ctypes.PyDLL(None)
        libc.getenv.restype = libc.calloc.restype = libc.strdup.restype = ctypes.c_void_p
        self._environ = ctypes.c_void_p.in_dll(libc, "environ")
        self._address = self._size = 0
        self._entries: dict[bytes, int] = {}

    def add(self, name: bytes, value: bytes) -> None:
        if self._libc.getenv(name):
            return
        current, count = ctypes.cast(self._environ, ctypes.POINTER(ctypes.c_void_p)), 0
        while current and current[count]:
            count += 1
        if self._environ.value != self._address or count + 2 > self._size:
            self._size, width = count + _SPARE_ENTRIES, ctypes.sizeof(ctypes.c_void_p)
            self._address = self._libc.calloc(self._size, width)
            ctypes.memmove(self._address, current, count * width)
        if (entry := name + b"=" + value) not in self._entries:
            self._entries[entry] = self._libc.strdup(entry)
        table = ctypes.cast(self._address, ctypes.POINTER(ctypes.c_void_p))
        table[count + 1] = None  # first, so that a reader always finds an end
        table[count] = self._entries[entry]
        self._environ.value = self._address


@functools.cache
def _table() -> _Table | None:
    return _Table() if sys.platform == "linux" and platform.libc_ver()[0] == "glibc" else None


def set_variables(values: Mapping[str, str | None]) -> None:
    """None removes one."""
    with _lock:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            elif os.environ.get(name) != value:
                if table := _table():
                    table.add(os.fsencode(name), os.fsencode(value))
                os.environ[name] = value


@contextlib.contextmanager
def variables(**values: str | None) -> Iterator[None]:
    """Afterwards these are as before. No other is touched, as another thread may have set it."""
    before = {name: os.environ.get(name) for name in values}
    set_variables(values)
    try:
        yield
    finally:
        set_variables(before)
