"""What a page offers beyond itself: the files of its folder, and commands."""

import contextlib
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from emulator.errors import InputError
from emulator.results.earlier_results import SCENARIO
from emulator.scenario import given_tables
from emulator.scenario.file import read_settings


class File(NamedTuple):
    name: str
    about: str
    address: str | None
    """From the page. A file outside the folder has none."""


class Picture(NamedTuple):
    caption: str
    stem: str
    """Its files' path within the folder, without the ending."""
    source: str = ""
    """As a page embeds it."""


class Command(NamedTuple):
    id: str
    title: str
    words: list[str]
    folder: str | None
    """The results folder, if some word is a path in it. A page that was moved mends those."""

    @property
    def line(self) -> str:
        return shlex.join(self.words)


def command(id: str, title: str, line: str, folder: Path) -> Command:
    words, home = shlex.split(line), os.path.abspath(folder)
    is_named = any(f"{word}/".startswith(f"{home}/") for word in words)
    return Command(id, title, words, home if is_named else None)


def to_repeat(line: str, folder: Path) -> Command:
    """A layout or links that were given as data are named by their files in the folder."""
    home = os.path.abspath(folder)
    table = re.compile(rf"(?<![^=,]){given_tables.NAME.pattern}")
    words = (table.sub(lambda name: os.path.join(home, name[0]), it) for it in shlex.split(line))
    return command("command", "To repeat this", shlex.join(words), folder)


def files_in(folder: Path, contents: Mapping[str, str]) -> list[File]:
    """Those that are there, and the summary."""
    contents = {**contents, "summary.json": "The results and the settings, for programs"}
    return [File(it, about, quote(it)) for it, about in contents.items() if (folder / it).is_file()]


def traces_of(folder: Path) -> Iterator[File]:
    with contextlib.suppress(InputError):
        settings, home = read_settings(folder / SCENARIO), folder.resolve()
        for name, about in (("trace", "The trace"), ("pcap", "The frames, for Wireshark")):
            if name in settings and (path := Path(str(settings[name])).resolve()).is_file():
                if path.is_relative_to(home):
                    inside = path.relative_to(home).as_posix()
                    yield File(inside, about, quote(os.fsencode(inside)))
                else:
                    yield File(str(path), about, None)
