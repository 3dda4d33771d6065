import html
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import emulator
from emulator import InputError
from support import run

LINE = [(0, 1), (1, 2), (2, 3)]


def command_in(folder):
    page = html.unescape(re.sub("<[^>]*>", "", (folder / "report.html").read_text()))
    return re.search(r"emulate (.*links-\S+\.csv.*)", page)[1]


@pytest.mark.parametrize(
    "links",
    [
        LINE,
        {*LINE},
        [*LINE, (1, 0, 1)],
        [("0", "1"), [2, 1], (3, 2)],
        np.array(LINE, float),
        pd.DataFrame(LINE),
        nx.path_graph(4).edges,
    ],
)
def test_any_collection_of_pairs_is_the_same_scenario(links):
    assert emulator.Scenario(links=links) == emulator.Scenario(links=LINE)


def test_pairs_give_the_run_of_a_file_with_both_directions(tmp_path):
    (file := tmp_path / "links.txt").write_text("tx rx prr\n0 1 1\n1 0 1\n1 2 .5\n2 1 .5\n")
    result = run("beacon", links=[(0, 1), (1, 2, 0.5)])
    assert result.digest == run("beacon", links=file).digest
    assert result.digest != run("beacon", links=[(0, 1), (1, 2)]).digest
    assert sorted(result.to_networkx().edges) == [(0, 1), (1, 2)]


def test_the_nodes_are_those_named_unless_they_are_counted():
    assert run("flood", links=[("a", "=b"), ("=b", "c,d")]).scenario.nodes == 3
    assert run("flood", links=[(0, 1)]).scenario.nodes == 2
    result = run("flood", links=LINE, nodes=6)
    assert any("no link for 2 of the run's 6 nodes" in note for note in result.notes)


@pytest.mark.pages
def test_a_folder_repeats_the_run_in_every_way(tmp_path, emulate):
    (tmp_path / "line.toml").write_text('protocol = "beacon"\nlinks = [[0, 1], [1, 2, 0.5]]\n')
    digest = emulate("line.toml --backend local --out here --json").json["digest"]
    assert (
        emulate(f"{command_in(tmp_path / 'here')} --backend local --json").json["digest"] == digest
    )
    (tmp_path / "here").rename(tmp_path / "there")
    assert emulate("there/run.toml --json").json["digest"] == digest
    assert emulator.run(emulator.load("there").scenario).digest == digest
    run("flood", nodes=2, out="there", force=True)
    assert not list(tmp_path.glob("there/links-*"))


@pytest.mark.pages
@pytest.mark.slow
def test_a_sweeps_report_has_a_command_that_repeats_it(tmp_path, emulate):
    vary, out = {"links": [LINE, LINE[:1]]}, tmp_path / "first"
    first = emulator.sweep(protocol="flood", backend="local", vary=vary, out=out)
    assert emulate(f"{command_in(out)} --backend local --out again").status == 0
    assert [it["digest"] for it in emulator.load("again").runs] == [
        it["digest"] for it in first.runs
    ]


def test_a_sweep_varies_links_and_knows_them_again(tmp_path):
    settings = {"protocol": "flood", "backend": "local", "out": tmp_path}
    first = emulator.sweep(vary={"links": [LINE, LINE[:1]]}, **settings)
    assert [row["live_nodes"] for row in first.runs] == [4, 2]
    assert run("flood", links=tmp_path / first.runs[1]["links"]).digest == first.runs[1]["digest"]
    assert emulator.sweep(vary={"links": [LINE, LINE[:1]]}, **settings).runs == first.runs
    with pytest.raises(InputError, match="other settings"):
        emulator.sweep(vary={"links": [[(0, 1, 0.5)]]}, **settings)


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([], "at least one pair"),
        (5, "a list of pairs"),
        ({0: 1}, "a list of pairs"),
        ((0, 1), "two nodes and perhaps a chance, but has 0"),
        (["01"], "two nodes and perhaps a chance"),
        ([(0, 1, 1, 1)], "two nodes and perhaps a chance"),
        ([(1, 1)], "node 1 to itself"),
        ([(0, -1)], "whole numbers from 0"),
        ([(0, 0.5)], "whole numbers from 0"),
        ([(0, None)], "whole numbers from 0"),
        ([(0, 1, 80)], "chances from 0 to 1, but has 80"),
        ([(0, 1, float("nan"))], "chances from 0 to 1"),
        ([(0, 1, 0.9), (1, 0, 0.5)], "a pair holds both ways"),
        ([(0, 1), (1, "#2")], "rename it"),
        ([(0, 1), (1, "nan")], "rename it"),
    ],
)
def test_a_bad_list_is_refused(links, words):
    with pytest.raises(InputError, match=words):
        run("flood", links=links)


def test_a_list_has_no_columns():
    with pytest.raises(InputError, match="links_columns is for a file"):
        run("flood", links=LINE, links_columns="to,from,probability")
