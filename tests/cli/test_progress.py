import time

import pytest

from emulator.cli import progress
from emulator.status import current_wait, waiting
from support import wait_until

SMALL = "--backend local --protocol flood --nodes 3"


def test_a_pipe_hears_once_of_a_long_wait_and_never_of_a_short_one(capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0.4)
    with progress.Display("Working"):
        with waiting("Blinking"):
            pass
        with waiting("Reading"):
            wait_until(lambda: current_wait().told)
            time.sleep(0.6)
    assert capsys.readouterr().err.replace("Working ...\n", "") == "Reading ...\n"
    assert current_wait() is None


def test_a_terminal_shows_the_wait_in_place_of_the_progress(capsys, monkeypatch):
    for name, value in (("FORCE_COLOR", "1"), ("TERM", "xterm"), ("COLUMNS", "80")):
        monkeypatch.setenv(name, value)
    with progress.Display("Working") as display:
        display.update(0.5, "half way")
        wait_until(lambda: "half way" in capsys.readouterr().err)
        with waiting("Writing"):
            wait_until(lambda: "Writing" in capsys.readouterr().err)
    assert "Writing ..." not in capsys.readouterr().err


def test_a_slow_file_is_what_a_run_says_it_waits_for(emulate, tmp_path, monkeypatch):
    def slowly(path, limit):
        wait_until(lambda: current_wait().told)
        return b"x,y\n0,0\n1,1\n2,2\n"

    (tmp_path / "l.csv").touch()
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr("emulator.inputs.layouts.read_unpacked", slowly)
    assert "Reading the layout ...\n" in emulate(f"{SMALL} --layout l.csv").err


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("line", [SMALL, f"sweep {SMALL}", "plan grid --grid 2x2 --iterations 2"])
def test_a_command_says_where_its_report_is_even_with_json(emulate, tmp_path, line):
    finished = emulate(f"{line} --json --out here")
    assert finished.json["complete"] and (tmp_path / "here/report.html").exists()
    assert finished.err.endswith("report: here/report.html\n")
