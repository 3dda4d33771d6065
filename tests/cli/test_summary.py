import os
import re

import pytest

from emulator.cli.formatting import tabulated

SAYS = """
from nodes import *
class P(Protocol):
    def start(self):
        self.node.report(same=594, own=self.node.id, word="ok", nothing=None)
        if self.node.id == 0:
            self.node.report(once=123456)
"""


@pytest.fixture
def summary(emulate, monkeypatch):
    def lines(flags):
        monkeypatch.setenv("COLUMNS", "80")
        text = emulate(f"--backend local {flags}").out
        assert max(map(len, text.splitlines())) <= 80
        return dict(re.findall(r"^  (\S.*?)  +(.*)", text, re.MULTILINE))

    return lines


def test_one_value_is_given_once(summary, tmp_path):
    (tmp_path / "p.py").write_text(SAYS)
    lines = summary("--protocol p.py --nodes 3")
    assert lines["same"] == "594 at each of 3 nodes"
    assert lines["own"] == "mean 1, 0 to 2"
    assert lines["word"] == "'ok' at each of 3 nodes"
    assert lines["once"] == "123,456, reported by 1 node"
    assert "nothing" not in lines
    assert "--out" in lines["report"]


def test_a_network_that_stays_put_does_not_converge(summary):
    lines = summary("--nodes 4 --param cycles=2 --param weight=1e6 --param push=false")
    assert re.fullmatch(r"[\d.]+%", lines["coverage"])
    assert not lines.keys() & {"converged", "moved", "energy", "localized", "groups"}


def test_one_node_is_no_network(summary):
    lines = summary("--protocol flood --nodes 1")
    assert (lines["reached"], lines["hops"], "network" in lines) == ("true", "0", False)


def test_a_wide_table_is_split_only_on_a_terminal(monkeypatch):
    rows = [["key", "a" * 30, "b" * 30, "c" * 30], ["1", "2", "3", "4"]]
    monkeypatch.setattr("sys.stdout.isatty", lambda: False)
    assert [line.split() for line in tabulated(rows).splitlines()] == rows
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setitem(os.environ, "COLUMNS", "80")
    parts = [part.splitlines()[1].split() for part in tabulated(rows).split("\n\n")]
    assert parts == [["1", "2", "3"], ["1", "4"]]


def test_moving_nodes_get_their_track_and_gross_errors(summary):
    lines = summary("--protocol ade --mobility waypoint --duration 20")
    assert re.fullmatch(r"mean squared error [\d.]+ m² over the whole run", lines["tracking"])
    assert re.match(r"\d+ nodes off by over a quarter", lines["gross errors"])
