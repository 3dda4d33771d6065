"""Makes modules of a user's files, from their text.

The files of one folder form one package, whose name depends only on that folder. Their import
statements look in that package first. So files that import each other get the same modules, and
two folders can each have a `messages.py`.
"""

import builtins
import importlib
import importlib.abc
import importlib.util
import linecache
import os
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import FunctionType, ModuleType
from typing import Any

from xxhash import xxh3_64_hexdigest

from emulator.usercode.source_files import file_of, is_reserved, needed_files, possible_files

PREFIX = "wsn_protocol_"


class UserPackage(importlib.abc.Loader):
    """The files of one folder that this process has been given."""

    def __init__(self, package: str, folder: str) -> None:
        self.package, self.folder = package, folder
        self.files: dict[str, str] = {}
        self.working_folder: str | None = None
        """The one that they have changed to."""
        self._folders: set[str] = set()
        self._unimportable: dict[str, str] = {}
        """Names for files such as `random.py`, which no import statement can reach."""

    @staticmethod
    def of(folder: str, copy: int) -> "UserPackage":
        package = PREFIX + xxh3_64_hexdigest(os.fsencode(os.path.normpath(folder)), copy)
        if (user_package := user_package_of(package)) is None:
            user_package = UserPackage(package, folder)
            spec = ModuleSpec(package, user_package, is_package=True)
            sys.modules[package] = importlib.util.module_from_spec(spec)
        return user_package

    def add_files(self, files: Mapping[str, str]) -> None:
        """Take a file with all that it needs, and forget the modules that this outdates."""
        sought = {each for file, source in files.items() for each in possible_files(file, source)}
        merged = {file: text for file, text in self.files.items() if file not in sought}
        if (merged := merged | dict(files)) != self.files:
            self.files = merged
            self._folders = {str(it) for file in merged for it in PurePosixPath(file).parents}
            self._forget_outdated()
            _FINDER.favour(None)
        _FINDER.favour(self)
        if "numba" in sys.modules or any("numba" in source for source in files.values()):
            from emulator.engine.core.jit.cache.user_kernels import (
                cache_by_text,
            )  # Numba is slow to import

            cache_by_text(_hash_of_module)

    def module(self, file: str) -> ModuleType:
        name = file.removesuffix(".py")
        if "." in name or file_of(name, self.files, self._folders) != file:
            name = f"file_{os.fsencode(file).hex()}"
            self._unimportable[name] = file
        return importlib.import_module(f"{self.package}.{name}")

    def hash_of(self, file: str) -> str:
        """Changes with the file, and with all that it imports."""
        return xxh3_64_hexdigest(ascii(sorted(needed_files(file, self.files.get).items())).encode())

    def provides(self, module: str) -> bool:
        """A library that is in use keeps its name."""
        top = module.partition(".")[0]
        return (
            file_of(top, self.files, self._folders) is not None
            and not is_reserved(top)
            and "-packages" not in str(getattr(sys.modules.get(top), "__file__", ""))
        )

    def spec(self, name: str) -> ModuleSpec | None:
        file = self._unimportable.get(name) or file_of(name, self.files, self._folders)
        if file is None:
            return None
        spec = ModuleSpec(
            f"{self.package}.{name}",
            self,
            origin=str(Path(self.folder, file)),
            loader_state=(file, self.hash_of(file)),
            is_package=file.endswith("/__init__.py"),
        )
        spec.has_location = True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        origin, source = str(module.__file__), self.files.get(module.__spec__.loader_state[0], "")
        linecache.cache[origin] = len(source), None, source.splitlines(keepends=True), origin
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(source, origin, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level or not self.provides(name):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{name.partition('.')[0]}"]

    def forget_modules(self) -> None:
        """With all the state that runs have left in them."""
        self.files, self._folders = {}, set()
        self._forget_outdated()
        _FINDER.favour(None)

    def _forget_outdated(self) -> None:
        loaded = sorted(name for name in list(sys.modules) if name.startswith(f"{self.package}."))
        for name in loaded:
            parent, _, child = name.rpartition(".")
            if state := getattr(getattr(sys.modules[name], "__spec__", None), "loader_state", None):
                file, stored_hash = state
                if parent in sys.modules and stored_hash == self.hash_of(file):
                    continue
            del sys.modules[name]
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)


def user_package_of(module: str) -> UserPackage | None:
    """None for a module that was imported in the usual way."""
    package = sys.modules.get(module.partition(".")[0]) if module.startswith(PREFIX) else None
    user_package: UserPackage | None = package and package.__spec__ and package.__spec__.loader  # type: ignore[assignment]
    return user_package


def imported_by(
    function: FunctionType, name: str, level: int, taken: tuple[str, ...]
) -> ModuleType:
    """The module that an import statement in this function names. `taken` may be its submodules."""
    user_package = user_package_of(str(function.__globals__.get("__name__")))
    do_import = user_package._import if user_package else builtins.__import__
    return do_import(name, function.__globals__, {}, ["__name__", *taken], level)


def _hash_of_module(name: str) -> str | None:
    spec = getattr(sys.modules.get(name), "__spec__", None) if user_package_of(name) else None
    return str(spec.loader_state[1]) if spec else None


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """It also gives the latest package's modules plain names, for `pickle` and `importlib`."""

    def __init__(self) -> None:
        self._latest: UserPackage | None = None
        self._plain: dict[str, ModuleType] = {}

    def favour(self, user_package: UserPackage | None) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        if user_package is not self._latest:
            for name, module in self._plain.items():
                if sys.modules.get(name) is module:
                    del sys.modules[name]
            self._latest, self._plain = user_package, {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if user_package := user_package_of(name):
            return user_package.spec(name.partition(".")[2])
        if self._latest and self._latest.provides(name) and (spec := self._latest.spec(name)):
            return ModuleSpec(name, self, origin=spec.origin, loader_state=spec.name)
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        real = importlib.import_module(module.__spec__.loader_state)
        sys.modules[module.__name__] = self._plain[module.__name__] = real


_FINDER = _Finder()
