"""Which files of a folder a user's file needs, going by its import statements."""

import ast
import functools
import importlib.util
import sys
from collections.abc import Callable, Container
from pathlib import Path

from emulator.errors import InputError

OURS = ("nodes", "protocols", "emulator")


def is_reserved(module: str) -> bool:
    """No file of a user's stands in for these."""
    top = module.partition(".")[0]
    return top in OURS or top in sys.stdlib_module_names


def read_source(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
            data = data.decode("utf-16").encode()
        return importlib.util.decode_source(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"cannot read {path}: save it as UTF-8") from None


def needed_files(main: str, source_of: Callable[[str], str | None]) -> dict[str, str]:
    """The text of `main` and of all that it imports. `source_of` gives None for a missing file."""
    files: dict[str, str] = {}
    waiting = [main]
    while waiting:
        if (file := waiting.pop()) not in files and (source := source_of(file)) is not None:
            files[file] = source
            waiting += possible_files(file, source)
    return files


def possible_files(file: str, source: str) -> list[str]:
    return [
        "/".join(parts[:depth]) + ending
        for parts in imported_names(file, source)
        for depth in range(1, len(parts) + 1)
        for ending in (".py", "/__init__.py")
    ]


@functools.lru_cache(1024)
def imported_names(file: str, source: str, lazy: bool = True) -> list[list[str]]:
    """What import statements name, split at the dots. `lazy` includes those within blocks."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []  # reported, with its line, when the file is run
    names = []
    for statement in ast.walk(tree) if lazy else tree.body:
        if isinstance(statement, ast.Import):
            names += [alias.name.split(".") for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            base = list(Path(file).parts[: -statement.level]) if statement.level else []
            base += statement.module.split(".") if statement.module else []
            names += [[*base, alias.name] for alias in statement.names]
    return [parts for parts in names if not is_reserved(parts[0])]


def file_of(module: str, files: Container[str], folders: Container[str]) -> str | None:
    """A folder without an `__init__.py` counts as having an empty one."""
    stem = module.replace(".", "/")
    for file in (f"{stem}/__init__.py", f"{stem}.py"):
        if file in files:
            return file
    return f"{stem}/__init__.py" if stem in folders else None
