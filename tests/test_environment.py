import ctypes
import os
import platform
import subprocess

import pytest

from emulator.environment import set_variables, variables

glibc_only = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")


def test_variables_come_back_and_no_other_is_touched(monkeypatch):
    monkeypatch.setenv("WSN_CHANGED", "old")
    monkeypatch.setenv("WSN_REMOVED", "old")
    before = dict(os.environ)
    with variables(WSN_CHANGED="new", WSN_ADDED="1", WSN_REMOVED=None):
        monkeypatch.setenv("WSN_MEANWHILE", "1")
        printed = subprocess.check_output(["env"], text=True).splitlines()
    ours = sorted(line for line in printed if line.startswith("WSN_") and "TEST" not in line)
    assert ours == ["WSN_ADDED=1", "WSN_CHANGED=new", "WSN_MEANWHILE=1"]
    assert dict(os.environ) == before | {"WSN_MEANWHILE": "1"}


@glibc_only
def test_a_table_that_a_reader_may_hold_stays_as_it_was(monkeypatch):
    monkeypatch.setenv("WSN_FIRST", "1")  # now the table is the C library's own
    environ = ctypes.c_void_p.in_dll(ctypes.CDLL(None), "environ")
    held = (ctypes.c_char_p * (len(os.environ) + 1)).from_address(environ.value)
    before = list(held)
    with variables(**{f"WSN_{number}": "1" for number in range(300)}):
        assert list(held) == before


@glibc_only
def test_runs_in_turn_share_one_table():
    environ, tables = ctypes.c_void_p.in_dll(ctypes.CDLL(None), "environ"), set()
    for value in ("1", None) * 200:
        set_variables({"WSN_ADDED": value})
        tables.add(environ.value)
    assert len(tables) == 1
