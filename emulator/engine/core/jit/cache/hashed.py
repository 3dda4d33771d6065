"""Where machine code is kept between runs.

Numba's own cache goes by the date of one source file. So it is stale after an edit of another file,
and is lost after an edit of a comment. These go by a hash of all the code that was compiled.
"""

from collections.abc import Callable
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

from emulator.engine.core.jit.cache import files as cache_files
from emulator.engine.core.jit.source_hash import hash_of_compiled


class HashedCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's own sets up its whole compiler, and imports SciPy, just to load machine code.

    That would take each process a second.
    """

    def __init__(self, function: Callable[..., Any], name: str, stamp: Callable[[], str]) -> None:
        """`stamp` is called at the first load, when all that the function uses is defined."""
        cache_files.add_last_resort()
        super().__init__(function)
        self._file_name, self._stamp = name + ("_checked" if config.BOUNDSCHECK else ""), stamp

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        name = self._impl.get_filename_base(self._file_name, "").replace(".py", "-py")
        self._cache_file = cache_files.CheckedFiles(self._cache_path, name, self._stamp())
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with cache_files.saving():
            super().save_overload(signature, data)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return signature, codegen.magic_tuple()


class KernelCache(HashedCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        name = f"{function.__module__}.{function.__qualname__}".replace("<", "").replace(">", "")
        super().__init__(function, name, lambda: hash_of_compiled([function]))
