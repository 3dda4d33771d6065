"""No state of the cache stops a run."""

import errno
import importlib.util
import os
import sys
import tempfile

import pytest
from numba.core import caching, config

from emulator.engine.core.jit.cache import files as cache_files
from emulator.engine.core.jit.cache.lock import in_turn

KERNEL = "from nodes.kernels import kernel\n\n@kernel\ndef triple(x):\n    return 3 * x\n"


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Loads a kernel as a new process would. Returns whether it was compiled, and the notes."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache_files, "troubles", [])
    (tmp_path / "tripling.py").write_text(KERNEL)

    def load():
        spec = importlib.util.spec_from_file_location("tripling", tmp_path / "tripling.py")
        monkeypatch.setitem(
            sys.modules, "tripling", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        in_turn(lambda: module.triple(2), "tripling", (said := []).append)
        assert module.triple(5) == 15
        return bool(module.triple.stats.cache_misses), " ".join(said[1:])

    return load


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:40] + bytes(60) + data[100:],
    ],
    ids=["empty", "cut", "zeros"],
)
def test_a_damaged_file_is_written_anew(compiles, tmp_path, ending, spoil):
    assert compiles() == (True, "")
    (file,) = tmp_path.glob(f"cache/*/*.{ending}")
    file.write_bytes(spoil(file.read_bytes()))
    assert (compiles(), compiles()) == ((True, ""), (False, ""))


def test_a_temporary_folder_serves_if_no_other_can(compiles, tmp_path, monkeypatch):
    for name in ("cache", "__pycache__", "home"):
        (tmp_path / name).write_text("a file, in which no folder can be made")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    own = tmp_path / f"wsn-cache-{os.getuid()}"
    assert f"is kept in {own}" in compiles()[1]
    assert not compiles()[0]
    own.chmod(0o777)  # others could have put code there
    is_compiled, said = compiles()
    assert is_compiled and "cannot be kept" in said


def test_a_full_disk_is_told_of(compiles, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert "(No space left on device)" in compiles()[1]
