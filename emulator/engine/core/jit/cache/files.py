"""Keeps the state of the disk from stopping a run: what cannot be cached is compiled anew."""

import contextlib
import os
import pickle
import stat
import tempfile
from collections.abc import Iterator
from typing import Any

from numba.core import caching
from xxhash import xxh3_64_digest

troubles: list[str] = []
"""What a user should be told."""
_CHECKSUM_BYTES = 8


def _tell(text: str) -> None:
    if text not in troubles:
        troubles.append(text)


def last_resort_folder() -> str:
    """Its files are loaded as code, so nobody else may have written them."""
    with contextlib.suppress(OSError):
        folder = os.path.join(tempfile.gettempdir(), f"wsn-cache-{os.getuid()}")
        os.makedirs(folder, 0o700, exist_ok=True)
        found = os.lstat(folder)
        if found.st_uid == os.getuid() and stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o22:
            _tell(f"note: no cache folder is writable, so compiled code is kept in {folder}")
            return folder
    return os.devnull  # in which nothing is found, and all saving fails


class _LastResort(caching.UserWideCacheLocator):  # type: ignore[misc]
    """Without it, Numba raises an error."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> Any:
        if not os.path.exists(file):
            return None
        locator, name = cls(function, file), cls.get_suitable_cache_subpath(file)
        locator._cache_path = os.path.join(last_resort_folder(), name)
        return locator


def add_last_resort() -> None:
    if _LastResort not in (locators := caching.CacheImpl._locator_classes):
        locators.append(_LastResort)


@contextlib.contextmanager
def saving() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        _tell(
            f"note: compiled code cannot be kept in the cache ({error.strerror}), so each run "
            "compiles anew. NUMBA_CACHE_DIR names another folder"
        )


class CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A damaged file counts as missing, and is written again."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # loading a pickle can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        with open(self._data_path(name), "rb") as file:
            whole = file.read()
        data, checksum = whole[:-_CHECKSUM_BYTES], whole[-_CHECKSUM_BYTES:]
        return pickle.loads(data) if checksum == xxh3_64_digest(data) else None

    def _save_data(self, name: str, data: Any) -> None:
        data = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.writelines((data, xxh3_64_digest(data)))
