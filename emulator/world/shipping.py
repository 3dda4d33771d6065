"""A protocol's code in a form that loads on any machine, with no shared disk."""

import ast
import dataclasses
import importlib
import importlib.abc
import importlib.util
import linecache
import pickle
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import cloudpickle
from xxhash import xxh3_64_hexdigest

from emulator.errors import InputError
from nodes.protocol import Protocol

_OURS = ("nodes", "protocols", "emulator")
_OUR_FOLDERS = tuple(f"{Path(__file__).parents[2] / package}/" for package in _OURS)


def users_traceback(error: BaseException) -> str:
    """The traceback without the emulator's own frames."""
    report = traceback.TracebackException.from_exception(error)
    hidden = (*_OUR_FOLDERS, "<frozen ")
    frames = [frame for frame in report.stack if not frame.filename.startswith(hidden)]
    built_in = [frame for frame in report.stack if frame.filename.startswith(_OUR_FOLDERS[1])]
    report.stack = traceback.StackSummary.from_list(frames or built_in)
    return "".join(report.format()).rstrip()


@dataclass(frozen=True)
class Importable:
    """A protocol that is installed wherever the emulator is."""

    name: str
    target: str

    def load(self) -> type[Protocol]:
        module, _, attribute = self.target.partition(":")
        try:
            kind = getattr(importlib.import_module(module), attribute)
        except Exception as error:
            raise InputError(f"cannot load protocol {self.name}: {error}") from None
        if not (isinstance(kind, type) and issubclass(kind, Protocol)):
            raise InputError(f"{self.target} is not a subclass of nodes.Protocol")
        return kind


@dataclass(frozen=True)
class Pickled:
    """A class from the calling program. It is pickled only when it leaves this process."""

    name: str
    kind: type[Protocol]

    @classmethod
    def of(cls, kind: type[Protocol]) -> Self:
        return cls(kind.__name__, kind)

    def load(self) -> type[Protocol]:
        return self.kind

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return _unpickle, (dumps_with_own_modules(self.kind),)
        except Exception as error:
            raise InputError(
                f"cannot send {self.name} to actors ({error}): give its file as the protocol"
            ) from None


def _unpickle(data: bytes) -> Pickled:
    return Pickled.of(pickle.loads(data))


def dumps_with_own_modules(value: Any) -> bytes:
    """Pickle a value together with the code that it uses from modules that are not installed."""
    standard = sysconfig.get_path("stdlib")
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.endswith(".py")
        and not file.startswith((standard, *_OUR_FOLDERS))
        and "-packages" not in file
        and name == module.__name__
        and name not in registered
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class Sources(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """A user's file, and those beside it that it imports, as text."""

    folder: str
    main: str
    files: dict[str, str]
    class_name: str = ""
    copy: int = 0
    """Each copy is a module of its own."""

    @classmethod
    def of(cls, path: Path) -> Self:
        folder = path.absolute().parent
        files: dict[str, str] = {}
        waiting = [path.name]
        while waiting:
            if (file := waiting.pop()) not in files:
                files[file] = _read_source(path.parent / file)
                waiting += _imported_files(folder, file, files[file])
        return cls(str(folder), path.name, files)

    @property
    def name(self) -> str:
        return f"{Path(self.folder, self.main)}:{self.class_name}"

    def picking(self, class_name: str) -> Self:
        return dataclasses.replace(self, class_name=class_name)

    def load(self) -> type[Protocol]:
        kind: type[Protocol] = getattr(self.execute(), self.class_name)
        return kind

    def execute(self) -> ModuleType:
        """The main file as a module, under a name that cannot clash with any package."""
        name = "wsn_protocol_" + xxh3_64_hexdigest(
            repr(sorted(self.files.items())).encode(), self.copy
        )
        if name in sys.modules and self._is_current(name):
            return sys.modules[name]
        # Another protocol file may have had siblings of the same names.
        for stale, module in list(sys.modules.items()):
            if isinstance(getattr(module, "__dict__", {}).get("__loader__"), Sources):
                del sys.modules[stale]
        finders = [finder for finder in sys.meta_path if not isinstance(finder, Sources)]
        sys.meta_path[:] = [self, *finders]
        module = sys.modules[name] = importlib.util.module_from_spec(self._spec(name, self.main))
        try:
            self.exec_module(module)
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise InputError(f"cannot load {self.main}:\n{users_traceback(error)}") from None
        return module

    def _is_current(self, name: str) -> bool:
        return sys.modules[name].__file__ == str(Path(self.folder, self.main))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        stem = name.replace(".", "/")
        if _is_reserved(name):
            return None
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file in self.files:
                return self._spec(name, file)
        if any(file.startswith(f"{stem}/") for file in self.files):
            return self._spec(name, f"{stem}/__init__.py")
        return None

    def _spec(self, name: str, file: str) -> ModuleSpec:
        origin = str(Path(self.folder, file))
        spec = ModuleSpec(
            name, self, origin=origin, loader_state=file, is_package=file.endswith("/__init__.py")
        )
        spec.has_location = True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        origin, source = str(module.__file__), self.files.get(module.__spec__.loader_state, "")
        linecache.cache[origin] = len(source), None, source.splitlines(keepends=True), origin
        exec(compile(source, origin, "exec"), vars(module))


Code = Importable | Pickled | Sources


def _is_reserved(module: str) -> bool:
    top = module.partition(".")[0]
    return top in _OURS or top in sys.stdlib_module_names


def _read_source(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
            data = data.decode("utf-16").encode()
        return importlib.util.decode_source(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"cannot read {path}: save it as UTF-8") from None


def _imported_files(folder: Path, file: str, source: str) -> Iterator[str]:
    """The files under `folder` that any import statement in `source` may name."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # reported, with its line, when the file is run
    for statement in ast.walk(tree):
        if isinstance(statement, ast.Import):
            modules = [alias.name.split(".") for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            base = list(Path(file).parts[: -statement.level]) if statement.level else []
            base += statement.module.split(".") if statement.module else []
            modules = [[*base, alias.name] for alias in statement.names]
        else:
            continue
        for parts in (parts for parts in modules if not _is_reserved(parts[0])):
            for depth in range(1, len(parts) + 1):
                stem = "/".join(parts[:depth])
                yield from (
                    f for f in (f"{stem}.py", f"{stem}/__init__.py") if (folder / f).is_file()
                )
