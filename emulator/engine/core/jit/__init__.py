"""Turns the engine's structs into machine code.

Every use of the internals of Numba, CPython and cloudpickle is in this package, which is why their
versions are pinned. `tests/engine/core/jit` tests each hook that could otherwise fail in silence.
"""

import sysconfig
from typing import Any

from emulator.errors import InputError
from nodes import kernels

if sysconfig.get_config_var("Py_GIL_DISABLED"):
    raise InputError(
        "wsn-emulator does not run on a free-threaded Python, whose objects are laid out "
        "differently: use a build with the GIL"
    )


def _cache(kernel: Any) -> None:
    from emulator.engine.core.jit.cache.hashed import KernelCache  # Numba is slow to import

    kernel._cache = KernelCache(kernel.py_func)


kernels.cache_with(_cache)
