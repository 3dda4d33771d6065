"""Scenarios as TOML."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from emulator.errors import InputError
from emulator.scenario import FILES, STREAMED, WAYPOINT, Scenario, with_nones
from emulator.scenario.energy import EnergySettings
from emulator.scenario.groups import STILL
from emulator.scenario.harvest import names_a_file
from emulator.scenario.text import read_text

FORMAT = 1
"""Of scenario files and results folders."""
_MAX_MEGABYTES = 10
_IN_EVERY_STORED_RUN = {"duration", "origin", "radio_delay", "storm_limit", "ranging", "backend"}
_MAY_COUNT_ENERGY = {*EnergySettings.model_fields, "groups"}
_CODE = ("protocol", "function", "mac")
_INPUTS = (*FILES, *_CODE, "raster", "target", "harvest")
_PATHS = (*_INPUTS, *STREAMED)
# "data\new.csv" is a path to its author, but holds a line break for TOML.
_QUOTED_PATH = re.compile(
    rf"""^(\s*(?:{"|".join(_INPUTS)})\s*=\s*)"([^"\n]*)\"""",
    re.MULTILINE,
)


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Paths in the file are relative to the file."""
    settings = read_settings(Path(path))
    try:
        return Scenario(**settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_settings(path: Path) -> dict[str, Any]:
    text = _QUOTED_PATH.sub(_forward_slashes, read_text(path, _MAX_MEGABYTES))
    try:
        given = tomllib.loads(text.replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (version := given.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path} has format {version!r}, and this version reads format {FORMAT}")
    settings = _beside(path, given)
    if settings.keys() >= _IN_EVERY_STORED_RUN and settings.keys() & _MAY_COUNT_ENERGY:
        settings.setdefault("stop_when_idle", True)  # as all did before there was this setting
    if isinstance(groups := settings.get("groups"), list):
        settings["groups"] = [_beside(path, group) for group in groups]
    if isinstance(phenomena := settings.get("phenomena"), dict):
        settings["phenomena"] = {name: _beside(path, each) for name, each in phenomena.items()}
    return dict(settings)


def was_stored(scenario: Scenario) -> bool:
    """Whether it has all that a run fills in. A summary leaves out the backend."""
    return scenario.given().keys() >= _IN_EVERY_STORED_RUN - {"backend"}


def _beside(path: Path, table: Any) -> Any:
    """The table, with its paths taken from that file's folder."""
    if not isinstance(table, dict):
        return table
    settings = {name.replace("-", "_"): value for name, value in table.items()}
    if isinstance(settings.get("params"), dict):
        settings["params"] = with_nones(settings["params"])
    for name in _PATHS:
        value = settings.get(name)
        if (
            isinstance(value, str)
            and value not in (WAYPOINT.name, STILL.name)
            and (name not in _CODE or split_file(value))
            and (name != "harvest" or names_a_file(value))
        ):
            settings[name] = str(path.parent / Path(value.replace("\\", "/")).expanduser())
    return settings


def to_toml(scenario: Scenario, folder: Path | None = None) -> str:
    """For a file in `folder`, paths within that are relative, so that it can be moved."""
    settings = scenario.model_dump(mode="json", exclude_none=True)
    if folder is not None:
        phenomena = settings.get("phenomena", {}).values()
        for table in (settings, *settings.get("groups", ()), *phenomena):
            table |= {
                name: _within(folder, table[name])
                for name in _PATHS
                if isinstance(table.get(name), str)
            }
    for table in (settings, *settings.get("groups", ())):
        if "params" in table:  # an empty table would change a group's fingerprint
            params = {key: "none" if it is None else it for key, it in table["params"].items()}
            table["params"] = _without_nones(params)
    return tomli_w.dumps({"format": FORMAT, **settings})


def _within(folder: Path, text: str) -> str:
    if os.path.isabs(text):
        path, root = Path(text).parent.resolve() / Path(text).name, folder.resolve()
        if path.is_relative_to(root):
            return f"./{path.relative_to(root)}"
        if ".." in Path(text).parts:  # it may lead through the folder
            return str(path)
    return text


def _without_nones(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, dict):
        return {key: _without_nones(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return ["none" if each is None else _without_nones(each) for each in value]
    return value


def _forward_slashes(match: re.Match[str]) -> str:
    return match[1] + '"' + re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[2]) + '"'


def split_file(text: str) -> tuple[str, str] | None:
    """The file and class (or "") of `FILE.py[:Class]`; None for a plain name."""
    if text.lower().endswith(".py"):
        return text, ""
    file, _, name = text.rpartition(":")
    return (file, name) if file.lower().endswith(".py") else None
