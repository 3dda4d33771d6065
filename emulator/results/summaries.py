"""The summary.json that says what a results folder holds."""

import json
from pathlib import Path
from typing import Any

from emulator.errors import InputError
from emulator.scenario.file import FORMAT
from emulator.scenario.text import read_text

_MAX_MEGABYTES = 500


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.exists():
        unfinished = (folder / "run.toml").exists()
        cause = "emulate resume finishes its run" if unfinished else "there is no summary.json"
        raise InputError(f"{folder} holds no results: {cause}")
    try:
        summary: dict[str, Any] = json.loads(read_text(path, _MAX_MEGABYTES))
        version, kind = summary["format"], summary.get("kind")
    except (json.JSONDecodeError, RecursionError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not one of ours") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version!r}, and this version reads format {FORMAT}")
    if kind not in ("run", "sweep", "plan", "reproduction"):
        raise InputError(f"{path} is damaged, or is not one of ours")
    return summary
