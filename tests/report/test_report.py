import shlex

import pytest
from selenium.webdriver import ActionChains, Keys

import browser as chromium
import emulator
from nodes import Protocol
from support import read_csv, run, wait_until

MARKUP = "</script><img src=x onerror=alert(1)>&amp;$x^$"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium.start(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture
def page(browser, tmp_path):
    """Opens the report in tmp_path, and gives a function that finds an element."""

    def open_report():
        browser.get((tmp_path / "report.html").as_uri())
        return lambda selector: browser.find_element("css selector", selector)

    yield open_report
    assert chromium.complaints(browser) == []


def click_node(browser, node):
    x, y = browser.execute_script(f"return map.pixel(now().positions[{node}])")
    canvas = browser.find_element("id", "map")
    offset = round(x - canvas.size["width"] / 2), round(y - canvas.size["height"] / 2)
    ActionChains(browser).move_to_element_with_offset(canvas, *offset).click().perform()
    return browser.find_element("id", "node").text


def test_scrubbing_playing_and_clicking(browser, page, tmp_path):
    result = run("lodico", nodes=30, params={"cycles": 3}, out=tmp_path)
    find = page()
    at_end = find("#map").screenshot_as_png
    find("#scrub").send_keys(Keys.HOME)
    assert find("#clock").text == "t = 0 s"
    assert find("#map").screenshot_as_png != at_end
    assert find("#charts h2 span").text == f"{100 * result.metrics['initial_coverage']:.4g}"
    shown = click_node(browser, 7)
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


def test_localization_shows_estimates(browser, page, tmp_path):
    result = run("ade", out=tmp_path)
    page()
    assert f"estimate now {result.estimates[20, 0]:.3f}".rstrip("0") in click_node(browser, 20)


def test_users_text_stays_text(browser, page, tmp_path):
    class Talker(Protocol):
        def start(self):
            self.node.report(**{"<b>": MARKUP, "big": 2**60 + 1})

    (layout := tmp_path / "<i>.csv").write_text(f"id,x,y\n{MARKUP},0,0\n")
    run(Talker, layout=layout, out=tmp_path)
    find = page()
    shown = click_node(browser, 0)
    assert shown.count(MARKUP) == 2 and str(2**60 + 1) in shown
    assert "<i>.csv" in find("#command").text
    assert browser.find_elements("css selector", "img, i") == []


def test_a_large_run_is_thinned_and_says_so(page, tmp_path):
    run(
        "beacon", nodes=5000, mobility="waypoint", duration=0.3, sample_interval=0.005, out=tmp_path
    )
    text = page()("body").text
    assert "3,000 of 5,000 nodes" in text and "one sample in 2" in text
    assert len(read_csv(tmp_path / "nodes.csv")) == 5000


def test_a_run_on_terrain(browser, page, tmp_path):
    emulator.plan_terrain(size="20x20", sensors=3, out=(plan := tmp_path / "plan"))
    run(
        "flood",
        terrain=plan / "terrain.asc",
        layout=plan / "layout.csv",
        sensing_range=6,
        out=tmp_path,
    )
    assert "not sensed" in page()("#legend").text
    assert browser.execute_script("return map.terrain.naturalWidth") == 20


def test_sweeps_and_plans_have_tables_and_plots(browser, page, tmp_path):
    vary = {"nodes": [4, 8], "radio": ["disk", "log-distance"]}
    emulator.sweep(protocol="flood", backend="local", vary=vary, seeds=2, out=tmp_path)
    assert len(page()("section table").text.splitlines()) == 5
    assert (tmp_path / "figures/messages_sent.svg").exists()
    assert browser.execute_script("return [...document.images].every(it => it.naturalWidth)")
    assert chromium.complaints(browser) == []
    emulator.plan_grid(grid="4x3", out=tmp_path, force=True)
    assert "Grid plan" in page()("h1").text


@pytest.mark.parametrize(
    "line",
    [
        "--backend local --protocol vfa --field 90x50 --nodes 9 --param hops=none --origin -5,1 "
        "--fault crash:at=40,nodes=1,2 --radio log-distance --energy",
        "sweep --backend local --protocol flood --vary field=9x9,20x20 --seeds 2 --seed 4",
        "plan terrain --size 12x9 --sensors 2 --method sa-one --iterations 5",
    ],
    ids=["run", "sweep", "plan"],
)
def test_a_report_is_rebuilt_alike_and_its_command_repeats_it(emulate, tmp_path, line):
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


@pytest.mark.parametrize("name", ["summary.json", "metrics.csv", "replay.json"])
@pytest.mark.parametrize("content", [None, "[1"])
def test_a_damaged_folder_keeps_its_report(emulate, tmp_path, name, content):
    run("flood", nodes=3, out=tmp_path / "run")
    file = tmp_path / "run" / name
    file.write_text(content) if content else file.unlink()
    finished = emulate("report run")
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert (tmp_path / "run/report.html").exists()
