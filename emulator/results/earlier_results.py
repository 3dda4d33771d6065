"""Tells our files in a results folder from the user's own, and removes them."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from emulator.errors import InputError, RunError
from emulator.results import checkpoint_file, events_file, npz_file
from emulator.results.summaries import read_summary
from emulator.scenario import STREAMED, given_tables
from emulator.scenario.file import read_settings
from emulator.terrain.ground import SMOOTHING_CELLS

SCENARIO = "run.toml"
COMMANDS = "recorded_commands.jsonl"
_FORMATS = ("png", "svg", "pdf")
_FIGURES = {"run": ("map", "metrics", "live_nodes"), "plan": ("plan", "history")}
_FILES = {
    "run": (
        *(checkpoint_file.NAME, "metrics.csv", "nodes.csv", events_file.NAME),
        *("replay.json", "maps.npz", npz_file.NAME, SCENARIO, COMMANDS),
    ),
    "sweep": ("runs.csv", "means.csv", "over_time.csv", "over_time.json"),
    "plan": ("layout.csv", "history.csv", "maps.npz"),
    "reproduction": ("results.md",),
}
_CASE = re.compile(r"[0-9a-f]{16}\.json")
_DRAFT = re.compile(r"\.\d+\.(.+)")
"""What is left of a file whose writer was killed."""


def refuse_other_kinds(folder: Path, kind: str) -> None:
    if others := _kinds_in(folder, kind) - {kind}:
        raise InputError(f"{folder} holds a {min(others)}: pick another --out, or add --force")


def is_result_of_a_run(path: Path, folder: Path) -> bool:
    names = "summary.json", "report.html", *_FILES["run"]
    return path.name in names and path.parent.resolve() == folder.resolve()


def remove_results(folder: Path, kind: str, settings: Iterable[Any]) -> None:
    """To make way for results of this kind. A file that the new settings name stays."""
    if not (kinds := _kinds_in(folder, kind)):
        return
    files = [folder / "summary.json", folder / "report.html"]
    if "run" in kinds:
        files += _traces(folder)
    files += (*_optional_files(folder), *_cases(folder), *_figures(folder, kinds))
    files += (it for it in folder.glob("*-*.csv") if given_tables.NAME.fullmatch(it.name))
    files += (folder / name for each in kinds for name in _FILES[each])
    inputs = {os.path.realpath(it) for it in set(_texts_in(settings)) if "\0" not in it}
    _remove(it for it in (*files, *_drafts(folder, files)) if os.path.realpath(it) not in inputs)
    for name in ("figures", "cases"):
        with contextlib.suppress(OSError):  # it stays if the user has files in it
            (folder / name).rmdir()


def remove_figures(folder: Path, kind: str) -> None:
    """Those of a part of the work must not stay among those of the whole."""
    if (folder / "report.html").exists():
        _remove([folder / "report.html", *_figures(folder, {kind})])


def _kinds_in(folder: Path, coming: str) -> set[str]:
    """A run.toml by itself may be a user's scenario, which only a run would replace."""
    kinds = set()
    with contextlib.suppress(InputError):
        kinds.add(read_summary(folder)["kind"])
    if (folder / checkpoint_file.NAME).exists() or (
        coming == "run" and (folder / SCENARIO).exists()
    ):
        kinds.add("run")
    if any(_cases(folder)):
        kinds.add("sweep")
    return kinds


def _cases(folder: Path) -> Iterator[Path]:
    return (it for it in folder.glob("cases/*.json") if _CASE.fullmatch(it.name))


def _traces(folder: Path) -> Iterator[Path]:
    """Those within the folder."""
    with contextlib.suppress(InputError):
        settings = read_settings(folder / SCENARIO)
        for path in (Path(str(settings[it])) for it in STREAMED if it in settings):
            if path.parent.resolve().is_relative_to(folder.resolve()):
                yield path
            if not path.exists() and path.name in ("trace.jsonl", "frames.pcap"):
                yield folder / path.name  # a stored run.toml may name it from another place


def _optional_files(folder: Path) -> Iterator[Path]:
    """They are the user's, unless the summary shows that we wrote them."""
    with contextlib.suppress(InputError):
        summary = read_summary(folder)
        settings = summary.get("settings")
        if isinstance(settings, dict) and str(settings.get("terrain")) in SMOOTHING_CELLS:
            yield folder / "terrain.asc"
        if summary.get("differences"):
            yield folder / "differences.csv"


def _figures(folder: Path, kinds: set[str]) -> Iterator[Path]:
    stems = [folder / name for kind in kinds for name in _FIGURES.get(kind, ())]
    stems += (it.with_suffix("") for it in folder.glob("figures/*.svg") if _is_our_figure(it))
    return (stem.with_name(f"{stem.name}.{ending}") for stem in stems for ending in _FORMATS)


def _is_our_figure(svg: Path) -> bool:
    """Ours come in all three formats, and without the date that Matplotlib would give them."""
    with contextlib.suppress(OSError), open(svg, "rb") as file:
        head = file.read(2000)
        is_whole = all(svg.with_suffix(f".{ending}").exists() for ending in _FORMATS)
        return is_whole and b"matplotlib.org" in head and b"<dc:date>" not in head
    return False


def _drafts(folder: Path, files: list[Path]) -> Iterator[Path]:
    names = {file.name for file in files}
    for path in (*folder.glob(".*"), *folder.glob("cases/.*")):
        if (found := _DRAFT.fullmatch(path.name)) and (
            found[1] in names or _CASE.fullmatch(found[1])
        ):
            yield path


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, BaseModel):
        yield from _texts_in([it for name, it in value if name not in STREAMED])
    elif isinstance(value, dict | list | tuple | Iterator):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(each)


def _remove(files: Iterable[Path]) -> None:
    for file in files:
        try:
            if file.is_file():
                file.unlink()
        except OSError as error:
            raise RunError(f"cannot remove {file}: {error.strerror}") from None
