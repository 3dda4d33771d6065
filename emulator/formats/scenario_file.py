"""Scenarios as TOML."""

import contextlib
import inspect
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from xxhash import xxh3_64

from emulator.catalog import split_file
from emulator.errors import InputError
from emulator.formats.text import read_text
from emulator.result import FORMAT
from emulator.scenario import EXECUTION, FILES, WAYPOINT, Scenario, with_nones
from emulator.shipping import Sources
from emulator.world import World

_MOST_MEGABYTES = 10
# "data\new.csv" is a path to its author, but holds a line break for TOML.
_QUOTED_PATH = re.compile(
    rf"""^(\s*(?:{"|".join([*FILES, "protocol"])})\s*=\s*)"([^"\n]*)\"""", re.MULTILINE
)


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Paths in the file are relative to the file."""
    settings = read_settings(Path(path))
    try:
        return Scenario(**settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_settings(path: Path) -> dict[str, Any]:
    text = _QUOTED_PATH.sub(_forward_slashes, read_text(path, _MOST_MEGABYTES))
    try:
        given = tomllib.loads(text.replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (version := given.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path} has format {version!r}, and this version reads format {FORMAT}")
    settings = {name.replace("-", "_"): value for name, value in given.items()}
    if isinstance(settings.get("params"), dict):
        settings["params"] = with_nones(settings["params"])
    for name in (*FILES, "trace", "protocol"):
        value = settings.get(name)
        if (
            isinstance(value, str)
            and value != WAYPOINT.name
            and (name != "protocol" or split_file(value))
        ):
            settings[name] = str(path.parent / Path(value.replace("\\", "/")).expanduser())
    return settings


def to_toml(scenario: Scenario) -> str:
    settings = scenario.model_dump(mode="json", exclude_none=True)
    params = {key: "none" if value is None else value for key, value in scenario.params.items()}
    return tomli_w.dumps({"format": FORMAT, **settings, "params": _without_nones(params)})


def _without_nones(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, dict):
        return {key: _without_nones(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return ["none" if each is None else _without_nones(each) for each in value]
    return value


def fingerprint(world: World) -> str:
    """Changes with anything that a user gives and that could change the result."""
    scenario, code = world.scenario, world.code
    files = {name: getattr(scenario, name) for name in FILES}
    files = {name: path for name, path in files.items() if path not in (None, WAYPOINT)}
    mark = xxh3_64(scenario.model_dump_json(exclude={*EXECUTION, *files, "protocol"}).encode())
    if isinstance(code, Sources):
        mark.update(repr((code.class_name, sorted(code.files.items()))).encode())
    else:
        mark.update(code.name.encode())
        with contextlib.suppress(OSError, TypeError):
            if not code.load().__module__.startswith("protocols."):
                mark.update(inspect.getsource(code.load()).encode())
    for path in files.values():
        with contextlib.suppress(OSError), open(path, "rb") as file:
            while piece := file.read(1 << 24):
                mark.update(piece)
    return mark.hexdigest()


def _forward_slashes(match: re.Match[str]) -> str:
    return match[1] + '"' + re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[2]) + '"'
