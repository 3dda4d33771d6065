"""A protocol's code in a form that loads on any machine, with no shared disk."""

import contextlib
import dataclasses
import importlib
import os
import pickle
import sys
import sysconfig
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import cloudpickle

from emulator.errors import InputError
from emulator.usercode.modules import UserPackage
from emulator.usercode.source_files import OURS, needed_files, read_source
from emulator.usercode.working_folder import working_folder, working_folder_kept
from nodes.layers import Layer, entries_of
from nodes.protocol import Protocol

_OUR_FOLDERS = tuple(f"{Path(__file__).parents[2] / package}/" for package in OURS)


def users_traceback(error: BaseException) -> str:
    """The traceback without the emulator's own frames."""
    report = traceback.TracebackException.from_exception(error)
    hidden = (*_OUR_FOLDERS, "<frozen ", importlib.__file__)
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
            return _unpickle, (dumps_with_own_modules((self.kind, _orders_in(self.kind))),)
        except Exception as error:
            raise InputError(
                f"cannot send {self.name} to actors ({error}): give its file as the protocol"
            ) from None


def _orders_in(kind: type[Protocol]) -> list[tuple[type, list[str]]]:
    bases = (base for entry in entries_of(kind).values() for base in entry.kind.__mro__)
    return [(base, _handlers_and_layers(base)) for base in dict.fromkeys(bases)]


def _handlers_and_layers(kind: type) -> list[str]:
    return [
        name
        for name, member in vars(kind).items()
        if isinstance(member, Layer) or (callable(member) and hasattr(member, "_handles"))
    ]


def _unpickle(data: bytes) -> Pickled:
    """cloudpickle sorts a class's members, whose order numbers messages and starts layers."""
    kind, orders = pickle.loads(data)
    for base, names in orders:
        for name in names if names != _handlers_and_layers(base) else ():
            member = vars(base)[name]
            delattr(base, name)
            setattr(base, name, member)
    return Pickled.of(kind)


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
class Sources:
    """A user's file, and those beside it that it imports, as text."""

    folder: str
    main: str
    files: dict[str, str]
    class_name: str = ""
    copy: int = 0
    """Each copy has modules of its own."""

    @classmethod
    def of(cls, path: Path) -> Self:
        def source_of(file: str) -> str | None:
            beside = path.parent / file
            return read_source(beside) if file == path.name or beside.is_file() else None

        return cls(str(path.absolute().parent), path.name, needed_files(path.name, source_of))

    @property
    def name(self) -> str:
        return f"{Path(self.folder, self.main)}:{self.class_name}"

    def picking(self, class_name: str) -> Self:
        return dataclasses.replace(self, class_name=class_name)

    def load(self) -> type[Protocol]:
        kind: type[Protocol] = getattr(self.execute(), self.class_name)
        return kind

    def enter_working_folder(self) -> None:
        """If the files changed it as they were loaded, their handlers expect to be there."""
        if (folder := UserPackage.of(self.folder, self.copy).working_folder) is not None:
            with contextlib.suppress(OSError):
                os.chdir(folder)

    def execute(self) -> ModuleType:
        """The main file as a module, under a name that cannot clash with any package."""
        user_package = UserPackage.of(self.folder, self.copy)
        user_package.add_files(self.files)
        try:
            with working_folder_kept():  # for the paths that are still to be read
                before, module = working_folder(), user_package.module(self.main)
                if (after := working_folder()) != before:
                    user_package.working_folder = after
            return module
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise InputError(f"cannot load {self.main}:\n{users_traceback(error)}") from None


Code = Importable | Pickled | Sources
