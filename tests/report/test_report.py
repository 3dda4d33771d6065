import json
import shlex

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

import browser as chromium
import emulator
from nodes import Protocol
from support import read_csv, run, wait_until

MARKUP = "</script><img src=x onerror=alert(1)>&amp;$x^$"


@pytest.mark.slow
def test_scrubbing_playing_and_clicking(browser, page, tmp_path):
    result = run("lodico", nodes=30, params={"cycles": 3}, out=tmp_path)
    find = page()
    at_end = find("#map").screenshot_as_png
    find("#scrub").send_keys(Keys.HOME)
    assert find.time == 0
    assert find("#map").screenshot_as_png != at_end
    assert find("#charts h2 span").text == f"{100 * result.metrics['initial_coverage']:.4g}"
    shown = find.click_node(7)
    assert shown.startswith("Node 7") and f"moves {result.reports[7]['moves']}" in shown
    assert f"{result.start_positions[7, 0]:.2f}" in shown
    find("#play").click()
    wait_until(lambda: find("#play").text == "Play")
    x = float(find("#node td + td").text.split(",")[0])
    assert x == pytest.approx(result.positions[7, 0], abs=0.01)
    for layer in ("discs", "holes", "links", "trails"):
        before = find("#map").screenshot_as_png
        find(f"#{layer}").click()
        assert find("#map").screenshot_as_png != before


@pytest.mark.slow
def test_localization_shows_estimates(browser, page, tmp_path):
    result = run("ade", out=tmp_path)
    assert f"estimate now {result.estimates[20, 0]:.3f}".rstrip("0") in page().click_node(20)


@pytest.mark.slow
def test_users_text_stays_text(browser, page, tmp_path):
    class Talker(Protocol):
        def start(self):
            self.node.report(**{"<b>": MARKUP, "big": 2**60 + 1})

    (layout := tmp_path / "<i>.csv").write_text(f"id,x,y\n{MARKUP},0,0\n")
    run(Talker, layout=layout, out=tmp_path)
    find = page()
    shown = find.click_node(0)
    assert shown.count(MARKUP) == 2 and str(2**60 + 1) in shown
    assert "<i>.csv" in find("#command").text
    assert browser.find_elements("css selector", "img, i") == []


class Rota(Protocol):
    """Nodes 1 and 2 head all the rest in turn, until their batteries are empty."""

    def start(self, head=1):
        self.node.report(cluster=head, parent=0 if self.node.id == head else head, level=head * 1.5)
        self.node.count(MARKUP, 2)
        self.node.observe("=head", head)
        self.node.after(3.5, self.start, 3 - head)


@pytest.mark.slow
def test_the_map_follows_reports_and_opens_while_most_nodes_live(browser, page, tmp_path):
    groups = [{"name": MARKUP, "count": 1, "mains": True}]
    result = run(
        Rota, nodes=6, groups=groups, battery=0.33, duration=9, sample_interval=1, out=tmp_path
    )
    assert 5 < result.metrics["network_lifetime"] < 6
    find = page()
    assert find.time == 5 and "opens at 5 s" in find("body").text
    assert browser.execute_script("return now().parents") == [2, 2, 0, 2, 2, 2]
    find("#scrub").send_keys(Keys.HOME, Keys.RIGHT)
    assert browser.execute_script("return now().parents") == [1, 0, 1, 1, 1, 1]
    for choice, key in (("level", " 1.5  3"), ("group", f"{MARKUP}  cluster head  no group")):
        Select(find("#shade")).select_by_visible_text(choice)
        assert key in find.all("#legend")[0]
    assert all(it in find("#charts").text for it in ("Live nodes", "=head, mean", MARKUP))
    assert "At 5 s, the last frame" in (tmp_path / "map.svg").read_text()
    assert (tmp_path / "live_nodes.png").exists()


def written_page(folder):
    """A run's report as text, and the data for its scripts."""
    text = (folder / "report.html").read_text()
    return text, json.loads(text.split('type="application/json">')[1].split("</script>")[0])


@pytest.mark.usefixtures("no_figures")
def test_a_page_holds_the_replay_and_escapes_users_text(tmp_path):
    groups = [{"name": MARKUP, "count": 1, "mains": True}]
    run(Rota, nodes=6, groups=groups, battery=0.33, duration=9, sample_interval=1, out=tmp_path)
    text, data = written_page(tmp_path)
    assert "<img src=x" not in text and data["groups"][0] == MARKUP
    assert (data["times"][data["opening"]], data["parent"], data["shade"]) == (
        5,
        "parent",
        "cluster",
    )


@pytest.mark.usefixtures("no_figures")
def test_a_page_says_that_it_is_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.results.replay.MAX_SHOWN", 20)
    run("ade", out=tmp_path)
    text, data = written_page(tmp_path)
    assert "20 of 48 nodes" in text and len(data["nodes"]["id"]) == 20


def test_nodes_have_their_group_and_energy_by_state(tmp_path):
    class Namesake(Protocol):
        def start(self):
            self.node.report(duty_cycle="mine")
            self.node.after(2, self.node.spend, 0.25)

    run(Namesake, nodes=2, groups=[{"name": "a", "ids": [1]}], energy=True, out=tmp_path)
    plain, grouped = read_csv(tmp_path / "nodes.csv")
    assert (plain["group"], grouped["group"], plain["duty_cycle"]) == ("", "a", "mine")
    parts = {name: float(it) for name, it in plain.items() if name.startswith("energy_")}
    assert (parts["energy_other"], float(plain["measured_duty_cycle"])) == (0.25, 1)
    assert sum(parts.values()) == pytest.approx(float(plain["energy"]))


@pytest.mark.slow
def test_a_run_on_terrain(browser, page, tmp_path):
    emulator.plan_terrain(size="20x20", sensors=3, out=(plan := tmp_path / "plan"))
    run(
        "flood",
        terrain=plan / "terrain.asc",
        layout=plan / "layout.csv",
        sensing_range=6,
        out=tmp_path,
    )
    find = page()
    assert "not sensed" in find("#legend").text and find("#heights").text.startswith("height ")
    hatched = find("#map").screenshot_as_png
    find("#holes").click()
    assert find("#map").screenshot_as_png != hatched
    assert browser.execute_script("return map.terrain.naturalWidth") == 20


@pytest.mark.slow
def test_sweeps_and_plans_have_tables_and_plots(browser, page, tmp_path):
    vary = {"nodes": [4, 8], "radio": ["disk", "log-distance"]}
    emulator.sweep(protocol="flood", backend="local", vary=vary, seeds=2, out=tmp_path)
    assert len(page()("section table").text.splitlines()) == 5
    assert (tmp_path / "figures/messages_sent.svg").exists()
    assert browser.execute_script("return [...document.images].every(it => it.naturalWidth)")
    assert chromium.problems(browser) == []
    emulator.plan_grid(grid="4x3", out=tmp_path, force=True)
    assert "Grid plan" in page()("h1").text


@pytest.mark.pages
@pytest.mark.parametrize(
    "line",
    [
        "--backend local --protocol vfa --field 90x50 --nodes 9 --param hops=none --origin -5,1 "
        "--fault crash:at=40,nodes=1,2 --radio log-distance --energy",
        "sweep --backend local --protocol flood --vary field=9x9,20x20 --seeds 2 --seed 4 "
        "--group a:positions=1,2,radio_range=3 --phenomenon fox:target=waypoint --sensing-range 4 "
        "--plot messages_sent",
        "plan terrain --size 12x9 --sensors 2 --method sa-one --iterations 5",
    ],
    ids=["run", "sweep", "plan"],
)
@pytest.mark.parametrize("figures", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_report_is_rebuilt_alike_and_its_command_repeats_it(
    emulate, tmp_path, request, line, figures
):
    if not figures:
        request.getfixturevalue("no_figures")

    def outcome(summary):
        runs = summary.get("runs", [summary])
        return [each.get("digest") or each["positions"] for each in runs]

    first = emulate(f"{line} --json --out first").json
    text = (report := tmp_path / "first/report.html").read_text()
    report.unlink()
    assert (emulate("report first").status, report.read_text()) == (0, text)
    command = text.split('id="command">')[1].split("</pre>")[0].replace("&#39;", "'")
    local = [] if line.startswith("plan") else ["--backend", "local"]
    assert outcome(emulate("", *shlex.split(command)[1:], *local, "--json").json) == outcome(first)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", ["summary.json", "metrics.csv", "replay.json"])
@pytest.mark.parametrize("content", [None, "[1"])
def test_a_damaged_folder_keeps_its_report(emulate, tmp_path, name, content):
    run("flood", nodes=3, out=tmp_path / "run")
    file = tmp_path / "run" / name
    file.write_text(content) if content else file.unlink()
    finished = emulate("report run")
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert (tmp_path / "run/report.html").exists()
