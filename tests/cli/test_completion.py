import shutil
import subprocess
import sys
import tomllib

import pytest

from support import ROOT

MACS = ("ideal", "csma", "aloha", "lpl", "tsch", "lorawan")


@pytest.mark.parametrize(
    ("line", "offers"),
    [
        ("re", ["file,re", "plain,resume", "plain,report", "plain,reproduce"]),
        ("--radio-r", ["plain,--radio-range"]),
        ("--nodes 5 --mac ", ["file,", *(f"plain,{it}" for it in MACS)]),
        ("run --start c", ["plain,corner", "plain,centre"]),
        ("sweep --protocol l", ["file,l", "plain,lodico", "plain,leach", "plain,lorawan"]),
        ("protocols dv", ["file,dv", "plain,dv-hop"]),
        ("--layout a", ["file,a"]),
        ("--nodes ", []),
        ("plan g", ["plain,grid"]),
        ("plan terrain --method sa", ["plain,sa-all", "plain,sa-one"]),
        ("plan airdrop --method ex", ["plain,exact"]),
        ("reproduce wa", ["plain,wavelet-ga"]),
        ("completion z", ["plain,zsh"]),
        ("--help --back", ["plain,--backend"]),
    ],
)
def test_what_tab_offers(emulate, monkeypatch, line, offers):
    monkeypatch.setenv("_EMULATE_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"emulate {line}")
    monkeypatch.setenv("COMP_CWORD", str(line.count(" ") + 1))
    assert emulate().out.split() == offers


@pytest.mark.parametrize(
    ("shell", "script"),
    [
        (
            "bash",
            'eval "$(emulate completion bash)"; COMP_WORDS=(emulate --mac c); COMP_CWORD=2; '
            '_emulate_completion emulate; echo "${COMPREPLY[@]}"',
        ),
        (
            "zsh",
            "compdef() { :; }; compadd() { echo $completions; }; "
            'eval "$(wsn-emulate completion zsh)"; '
            "words=(wsn-emulate --mac c); CURRENT=3; _wsn_emulate_completion",
        ),
        ("fish", "emulate completion fish | source; complete -C 'emulate --mac c'"),
    ],
)
def test_a_real_shell_completes(tmp_path, monkeypatch, shell, script):
    if not shutil.which(shell):
        pytest.skip(f"needs {shell}")
    for name in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]:
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -m emulator "$@"\n')
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert subprocess.check_output([shell, "-c", script], text=True, timeout=60).split() == ["csma"]
