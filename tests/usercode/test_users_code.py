"""How a user's files become modules, and how a change in code is noticed."""

import dataclasses
import os
import pickle
import subprocess
import sys

import pytest

from emulator.usercode.code_hash import hash_of
from emulator.usercode.shipping import Sources
from support import ROOT


def write(folder, **files):
    for name, text in files.items():
        (path := folder / f"{name.replace('__', '/')}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def load(path):
    return Sources.of(path).execute()


def python(folder, *arguments, **env):
    env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | env
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(
    "aide",
    ["def get():\n from chief import Ping\n return Ping", "import chief\nget = lambda: chief.Ping"],
)
def test_a_sibling_that_imports_the_main_file_gets_the_same_module(tmp_path, aide):
    write(tmp_path, chief="import aide\nclass Ping: pass", aide=aide)
    sources = Sources.of(tmp_path / "chief.py")
    first, second = (dataclasses.replace(sources, copy=it).execute() for it in (0, 1))
    assert first.aide.get() is first.Ping is not second.Ping is second.aide.get()
    assert pickle.loads(pickle.dumps(first.Ping)) is first.Ping


def test_files_share_their_siblings_and_folders_keep_theirs_apart(tmp_path):
    lazy = "def get():\n import kit.words\n return kit.words.Word"
    for folder in ("north", "south"):
        word = f"class Word: side = {folder!r}"
        write(tmp_path / folder, a=lazy, b="from kit.words import Word", kit__words=word)
    north, south, other = (load(tmp_path / it) for it in ("north/a.py", "south/a.py", "north/b.py"))
    assert (north.get().side, south.get().side) == ("north", "south")
    assert north.get() is other.Word


def test_an_edit_reloads_just_what_depends_on_it(tmp_path):
    write(tmp_path, a="import both, kit.own", b="import both", both="", kit__own="SIZE = 1")
    a, b = load(tmp_path / "a.py"), load(tmp_path / "b.py")
    write(tmp_path, kit__own="SIZE = 2")
    again = load(tmp_path / "a.py")
    assert (a is again, again.kit.own.SIZE, again.both) == (False, 2, b.both)
    (tmp_path / "both.py").unlink()
    with pytest.raises(ValueError, match="No module named 'both'"):
        load(tmp_path / "b.py")


@pytest.mark.slow
def test_a_cached_kernel_follows_its_siblings_and_needs_no_file(tmp_path):
    kernel = "import numba, dial\n@numba.njit(cache=True)\ndef f(x): return x * dial.GAIN"
    use = (
        "import pickle; f = pickle.load(open('sent', 'rb')).execute().f;"
        "print(f(7), len(f.stats.cache_hits))"
    )
    seen = []
    for gain in (2, 2, 3):
        write(tmp_path, fast=kernel, dial=f"GAIN = {gain}")
        (tmp_path / "sent").write_bytes(pickle.dumps(Sources.of(tmp_path / "fast.py")))
        for file in tmp_path.glob("*.py"):
            file.unlink()
        seen.append(python(tmp_path, "-c", use, NUMBA_CACHE_DIR=str(tmp_path / "cache")))
    assert seen == ["14 0", "14 1", "21 0"]


SCRIPT = """
import enum, functools, numpy as np
from nodes import Message, Protocol, on
LIMIT, WEIGHTS, WORDS, MEMO, seeds = 10, np.arange(3), {"a", "b", "c"}, {}, 5
class Mode(enum.Enum):
    FAST = 21
class Ping(Message):
    size: int = 22
def scaled(by):
    return lambda x, shift=23: x * by + shift
double = scaled(24)
@functools.cache
def worth(x):
    "Its worth."
    return double(x) + 25
class Base(Protocol):
    class Params(Protocol.Params):
        rate: float = 26
    @property
    def bonus(self):
        return 27
class Mine(Base):
    @on(Ping)
    def heard(self, message, reception):
        MEMO[self.seeds] = [worth(it) for it in WEIGHTS if it < LIMIT], Mode.FAST, WORDS
def unused():
    return 28
"""


def marked(text):
    exec(text, space := {"__name__": "__main__"})
    return hash_of([space["Mine"]]), space


@pytest.mark.parametrize("old", ["10", "(3", '"c', "21", "22", "23", "24", "25", "26", "27"])
def test_a_mark_changes_with_all_that_the_class_reaches(old):
    assert marked(SCRIPT)[0] != marked(SCRIPT.replace(old, f"{old}1"))[0]


def test_a_mark_ignores_the_rest_of_the_script_and_what_a_run_fills(tmp_path):
    mark, space = marked(SCRIPT)
    edited = "# remark\n" + SCRIPT.replace("28", "0").replace(", 5", ", 9").replace("Its", "The")
    assert marked(edited)[0] == mark
    space["MEMO"][1] = space["worth"](2)
    assert hash_of([space["Mine"]]) == mark
    write(
        tmp_path, s=f"{SCRIPT}\nimport emulator.usercode.code_hash as it\nprint(it.hash_of([Mine]))"
    )
    assert len({python(tmp_path, "s.py", PYTHONHASHSEED=it) for it in "12"}) == 1
