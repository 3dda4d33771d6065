"""Writes files whole or not at all, and keeps users' text as text."""

import contextlib
import csv
import json
import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError, RunError
from emulator.inputs.numbers import FORMULA, looks_numeric
from emulator.json_values import plain
from emulator.scenario import Scenario
from emulator.scenario.given_tables import GivenTable

_MAX_PIXELS = 800


def claim_folder(folder: Path, results: Iterable[str], force: bool) -> None:
    """Make sure, before any work is done, that these files can be written and will erase none."""
    try:
        present = [name for name in results if (folder / name).exists()]
        if present and not force:
            raise InputError(f"{folder} already holds {present[0]}: add --force to replace it")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {cause}") from None


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` once that has gone well."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def keep_tables(scenario: Scenario, folder: Path) -> None:
    """What was given as data becomes the file that the stored settings name."""
    for table in (scenario.layout, scenario.links):
        if isinstance(table, GivenTable):
            write_text(folder / table.name, table.text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with (
        atomically(path) as draft,
        open(draft, "w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def write_columns(path: Path, columns: dict[str, Any]) -> None:
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with atomically(path) as draft:
        np.savez_compressed(draft, **arrays)


def thinned(grid: NDArray[Any]) -> NDArray[np.float32]:
    """A grid with no more cells than a picture can show."""
    rows, columns = (
        ((np.arange(min(size, _MAX_PIXELS)) + 0.5) * size / min(size, _MAX_PIXELS)).astype(int)
        for size in grid.shape
    )
    return np.asarray(grid[np.ix_(rows, columns)], np.float32)


def write_records(path: Path, records: Sequence[dict[str, Any]]) -> None:
    header = list(dict.fromkeys(name for record in records for name in record))
    write_csv(path, header, (map(record.get, header) for record in records))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if value is None or isinstance(value, int):
        return value
    if not isinstance(value, str):
        value = plain(value)
        value = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return (
        f"'{value}" if value.lstrip(" ").startswith(FORMULA) and not looks_numeric(value) else value
    )
