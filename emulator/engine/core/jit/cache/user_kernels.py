"""Where Numba caches the functions in a user's files.

By itself it needs the file on disk, which an actor may not have. It also overlooks a change in an
imported file, although it has compiled that file's constants in.
"""

import os
from collections.abc import Callable
from typing import Any, ClassVar, Self

from numba.core import caching, config

from emulator.engine.core.jit.cache import files as cache_files


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    _cache_path: str
    hash_of: ClassVar[Callable[[str], str | None]]

    def __init__(self, function: Any, file: str, stamp: str) -> None:
        super().__init__(function, file)
        root = getattr(config, "CACHE_DIR", "") or os.path.dirname(self._cache_path)
        # What is cached names its module, so no other module may find it.
        self._cache_path, self._stamp = os.path.join(root, function.__globals__["__name__"]), stamp

    def get_source_stamp(self) -> str:
        return self._stamp

    @classmethod
    def from_function(cls, function: Any, file: str) -> Self | None:
        if (stamp := cls.hash_of(str(function.__globals__.get("__name__")))) is None:
            return None
        locator = cls(function, file, stamp)
        name, beside = os.path.basename(locator._cache_path), os.path.dirname(file)
        try:
            locator.ensure_cache_path()
        except OSError:  # there may be no home folder
            try:
                locator._cache_path = os.path.join(beside, "__pycache__", name)
                locator.ensure_cache_path()
            except OSError:
                locator._cache_path = os.path.join(cache_files.last_resort_folder(), name)
        return locator


def cache_by_text(hash_of: Callable[[str], str | None]) -> None:
    """`hash_of` gives a hash of a module's text and imports, or None to leave it to Numba."""
    _Locator.hash_of = hash_of
    cache_files.add_last_resort()
    if _Locator not in (locators := caching.CacheImpl._locator_classes):
        locators.insert(0, _Locator)
