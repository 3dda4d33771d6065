"""What people open a report for: which node, when, and where is the file."""

import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

import emulator
from emulator.errors import Interrupted, RunError
from nodes import Protocol
from support import ROOT, read_csv, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rebooted(tmp_path_factory):
    """Four nodes are off for a quarter of a second, from the instant of a sample on."""
    folder = tmp_path_factory.mktemp("rebooted")
    faults = [
        "reboot:at=30,until=30.25,nodes=2,3,5,8",
        "late-start:at=4,nodes=6",
        "jam:at=41,until=41.01,region=20,20,15",
        "crash:at=47.5,nodes=9",
    ]
    settings = {"nodes": 14, "field": "90x90", "duration": 60, "sample_interval": 10}
    groups = ["sink:count=1,mains=true"]
    run("rpl", faults=faults, groups=groups, trace=folder / "a #1.jsonl", out=folder, **settings)
    return folder


def linked_files(report):
    addresses = report.all("a:not([href^='#'])", "href")
    return {Path(unquote(urlparse(address).path)) for address in addresses}


def offered(emulate, report, command, *more):
    words = shlex.split(report(command).text)
    return emulate("", *words[1:], "--backend", "local", "--json", *more).json


def test_a_fault_shorter_than_a_sample_is_shown_marked_and_listed(page, rebooted):
    report = page(rebooted)
    for time, off in (("0", [6]), ("4", []), ("30", []), ("30,1 s", [2, 3, 5, 8]), ("30.25", [])):
        report.go_to(time)
        assert (report.drawn_off(), report.reading("Live nodes")) == (off, str(14 - len(off)))
    assert [" ".join(text.split()) for text in report.all("#events li")] == [
        "0 s 1 node off (late start): 6",
        "4 s 1 node on: 6",
        "30 s 4 nodes off (reboot): 2 3 5 8",
        "30.25 s 4 nodes on: 2 3 5 8",
        "41 s Jam of the nodes within 15 m of (20, 20), from 41 s until 41.01 s",
        "47.5 s 1 node off (crash): 9",
    ]
    assert min(report.all("#marks span", "offsetWidth")) >= 3
    report("#marks span:nth-child(3)").click()
    assert "4 of 14 nodes are off: 2, 3, 5, 8." in report("#status").text
    report("#events li:nth-child(3) button:last-of-type").click()
    assert report("#node h2").text == "Node 8: off since 30 s (reboot), until 30.25 s"
    report("#scrub").send_keys(Keys.RIGHT)
    assert (report.time, report("#node h2").text) == (30.25, "Node 8: on since 30.25 s")


def test_a_time_that_cannot_be_shown_is_named(page, rebooted):
    report = page(rebooted)
    report.go_to(12)
    report.go_to("soon")
    assert report.time == 12 and "“soon” is no number" in report("#status").text
    report.go_to(99)
    assert report.time == 60 and "from 0 to 60 s" in report("#status").text


def test_the_controls_are_in_the_first_view_and_stay_beside_the_rest(page, rebooted):
    report = page(rebooted)
    assert report.script("return [innerWidth, innerHeight]") == [1280, 720]
    for place in ("header", "#charts svg:last-of-type", "#events", "#nodes"):
        report.script("arguments[0].scrollIntoView()", report(place))
        assert all(map(report.is_in_view, ("#play", "#scrub", "#time", "#map", "#legend")))


@pytest.mark.parametrize("shade", ["group", "nothing", "parent"])
def test_the_sink_in_the_legend_looks_like_the_one_on_the_map(page, rebooted, shade):
    report = page(rebooted)
    Select(report("#shade")).select_by_visible_text(shade)
    report("#parents").click()
    on_map, in_legend = report.script("""
        const key = [...byId("legend").children].find((it) => it.textContent.trim() === "sink");
        const pixels = (canvas, [x, y]) => [[0, 0], [3, 3], [-4, 3], [3, -4]].map(([right, down]) =>
            [...canvas.getContext("2d").getImageData(x + right, y + down, 1, 1).data]);
        const spot = map.pixel(now().positions[run.groups.indexOf("sink")]).map(Math.round);
        return [pixels(map.canvas, spot), pixels(key.firstChild, [9, 9])];
    """)
    assert np.abs(np.subtract(on_map, in_legend)).max() < 40 and on_map[1][3] == 255


@pytest.mark.usefixtures("no_figures")
def test_a_root_in_no_group_is_marked(page, tmp_path):
    run("rpl", nodes=6, field="50x50", params={"sink": 4}, duration=5, out=tmp_path)
    report = page()
    names = report.script("return run.nodes.id.map((_, node) => markOf(run, now(), node).name)")
    assert names == ["node"] * 4 + ["root", "node"] and "root" in report("#legend").text


def test_faults_and_groups_are_words(page, rebooted):
    scenario = page(rebooted)("details").text
    assert "fault Reboot of nodes 2, 3, 5, 8, from 30 s until 30.25 s" in scenario
    assert "on mains" in scenario and "{" not in scenario


def test_controls_and_map_agree_after_back(page, browser, rebooted):
    report = page(rebooted)
    report.go_to(30.1)
    report("#links").click()
    Select(report("#shade")).select_by_visible_text("parent")
    report.click_node(5)

    def seen():
        controls = report.all("#player input, #shade", "value"), report.all("input", "checked")
        return controls, report("#status").text, report.script("return map.canvas.toDataURL()")

    before = seen()
    browser.get((rebooted / "summary.json").as_uri())
    browser.back()
    assert seen() == before
    browser.refresh()
    assert seen() == before


def test_a_run_links_its_files_and_its_command_repeats_it(page, emulate, rebooted):
    report = page(rebooted)
    for_programs = {"report.html", "replay.json", "result.npz"}
    files = {it for it in rebooted.rglob("*") if it.is_file() and it.name not in for_programs}
    assert linked_files(report) == files - {*rebooted.glob("live_nodes.*")}  # also in figures/
    assert offered(emulate, report, "#command")["digest"] == emulator.load(rebooted).digest


@pytest.mark.usefixtures("no_figures")
def test_live_nodes_agree_on_chart_map_and_in_the_table(page, tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.report.run_page._MAX_CHART_POINTS", 7)
    result = run("leach", nodes=20, battery=0.03, out=tmp_path)
    report, rows = page(), read_csv(tmp_path / "metrics.csv")
    shown = report.script(
        """return arguments[0].map((time) => {
            go(time);
            const chart = document.querySelector("h2:has(+ [aria-label='Live nodes']) span");
            return [Number(chart.textContent), now().alive.filter(Boolean).length];
        })""",
        [float(row["time"]) for row in rows],
    )
    assert shown == [[int(row["live_nodes"])] * 2 for row in rows]
    assert len({row["live_nodes"] for row in rows}) > 5
    report.go_to(middle := report.script("return run.times[last >> 1]"))
    (sent,) = (row["messages_sent"] for row in rows if float(row["time"]) == middle)
    assert report.reading("Messages sent").replace(",", "") == sent
    first = int(np.nanargmin(result.died_at))
    report.go_to(result.died_at[first] + 0.5)
    panel = report.click_node(first)
    assert f"off since {round(result.died_at[first], 3):.10g} s (empty battery)" in panel
    assert [line for line in panel.splitlines() if " now " in line] == [panel.splitlines()[1]]


@pytest.mark.usefixtures("no_figures")
def test_the_worst_node_is_found_by_keyboard(page, browser, tmp_path):
    result = run("coop", out=tmp_path)
    errors = np.where(result.anchors, 0, np.hypot(*(result.estimates - result.positions).T))
    worst, second = np.argsort(-np.nan_to_num(errors))[:2]
    report = page()
    for _ in range(30):
        report.press(Keys.TAB)
        if (focused := browser.switch_to.active_element).tag_name == "select":
            report.press("loc")
        elif focused.text == "localization error (m)":
            break
    report.press(Keys.ENTER, Keys.DOWN)
    assert report("#node h2").text == f"Node {worst}"
    assert report.is_in_view("#map") and report.is_in_view("tr[aria-current=true] button")
    shown = float(report("tr[aria-current=true] td + td").text)
    assert shown == pytest.approx(result.metrics["localization_worst_error"], rel=1e-5)
    assert report.script(f"return now().shades.colours[{worst}] === ramp(1)")
    report.press(Keys.DOWN)
    assert f"Node {second}: circled" in report("#status").text
    report.click_node(11)
    assert report.all("tr[aria-current=true] button") == ["11"]
    filled = {name for row in read_csv(tmp_path / "nodes.csv") for name in row if row[name]}
    assert {*report.all("#nodes th")} == filled - {"label"} | {"node", "localization error (m)"}


class Load(Protocol):
    """The node furthest east has the highest load."""

    def start(self):
        self.node.report(load=self.node.position[0])
        self.node.after(0.29, self.node.report)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("limit", [10_000, 3_100])
def test_a_large_run_lists_nodes_outside_its_map(page, tmp_path, monkeypatch, limit):
    monkeypatch.setattr("emulator.results.replay_lists.MAX_NODES", limit)
    points = [(10.0 * (at % 60), 10.0 * (at // 60)) for at in range(3_299)] + [(900.0, 0.0)]
    faults = ["reboot:at=0.101,until=0.102,nodes=1650,3299"]
    settings = {"duration": 0.3, "sample_interval": 0.005, "radio_range": 12}
    run(Load, layout=np.array(points), faults=faults, out=tmp_path, **settings)
    report = page()
    notes = " ".join(report.all(".note"))
    assert "3,000 of 3,300 nodes" in notes
    assert ("highest and lowest" in notes) == (limit < 3_300)
    assert "one sample in 2" in notes
    report("#nodes th:nth-child(2) button").send_keys(Keys.ENTER, Keys.DOWN)
    report.go_to(0.1015)
    assert (report.drawn_off(), report.reading("Live nodes")) == ([1650], "3298")
    assert "Node 3299: off since 0.101 s" in report("#status").text
    assert "outside the map" in report("#status").text and "load 900" in report("#node").text
    report("#find").send_keys("1650", Keys.ENTER)
    assert report("#node h2").text.startswith("Node 1650: off")
    report("#find").send_keys("x")
    assert report("#rows").text == f"none in {'this table' if limit < 3_300 else 'the run'}"


class Brittle(Protocol):
    def start(self):
        self.node.after(7.25 if self.node.id == 3 else 20, self.give_up)

    def give_up(self):
        if self.node.id == 3:
            raise ValueError("<b>no route</b>")


@pytest.mark.usefixtures("no_figures")
def test_a_failed_run_opens_at_its_node_and_time(page, tmp_path):
    with pytest.raises(RunError):
        run(Brittle, nodes=5, faults=["crash:at=2,nodes=1"], duration=30, out=tmp_path)
    emulator.write_report(tmp_path)
    report = page()
    assert report.is_in_view("#stop") and "ValueError: <b>no route</b>" in report("#stop").text
    assert (report.time, report("#node h2").text, report.drawn_off()) == (7.25, "Node 3", [1])
    assert report.all("#events li")[-1].strip() == "7.25 s The run fails: 3"
    assert "no route" in emulator.load(tmp_path).error


@pytest.mark.usefixtures("no_figures")
def test_an_interrupted_run_offers_to_finish_it(page, emulate, tmp_path, monkeypatch):
    def interrupt(*progress):
        raise KeyboardInterrupt

    settings = {"layout": np.array([[0, 0], [9, 9]]), "duration": 5}
    with monkeypatch.context() as patch:
        patch.setattr("emulator.running._RunBar.advanced", interrupt)
        with pytest.raises(Interrupted):
            run("beacon", out=tmp_path / "first", **settings)
    report = page((tmp_path / "first").rename(tmp_path / "it's moved"))
    assert "was interrupted" in report("#stop").text
    digests = {offered(emulate, report, it)["digest"] for it in ("#command", "#resume")}
    assert digests == {run("beacon", **settings).digest}


def test_a_sweep_links_its_figures_and_tables(page, emulate, tmp_path):
    line = "sweep --backend local --protocol flood --nodes 5 --vary loss=0,0.5 --seeds 2"
    first = emulate(f"{line} --baseline loss=0 --plot messages_sent --out s --json").json
    report, folder = page(tmp_path / "s"), tmp_path / "s"
    wanted = {*folder.glob("figures/*"), *folder.glob("*.csv"), folder / "summary.json"}
    assert linked_files(report) == wanted and folder / "figures/messages_sent.pdf" in wanted
    again = offered(emulate, report, "#command")
    assert [it["digest"] for it in again["runs"]] == [it["digest"] for it in first["runs"]]


@pytest.mark.parametrize(
    "line",
    [
        "terrain --size 14x10 --cell-size 2 --sensors 3 --sensing-model sigmoid --sensor-height 2",
        "terrain --terrain hills.npy --cell-size 3 --height-scale 2 --sensors 2",
        "grid --grid 4x3 --radius 1.5 --iterations 3",
        "airdrop --image bay.png --nodes 12 --method exact",
    ],
    ids=["generated", "file", "grid", "airdrop"],
)
def test_a_plan_gives_the_command_that_runs_its_layout(
    page, emulate, tmp_path, monkeypatch, request, line
):
    from PIL import Image

    if not (has_figures := line.startswith("grid")):
        request.getfixturevalue("no_figures")
    Image.radial_gradient("L").save("bay.png")
    np.save("hills.npy", np.random.default_rng(1).uniform(0, 3, (9, 12)))
    plan = emulate(f"plan {line} --out plan --json").json
    report = page(folder := (tmp_path / "plan").rename(tmp_path / "my plan"))
    monkeypatch.chdir(folder)
    ran = offered(emulate, report, "#run-layout", "--out", tmp_path / "run")
    assert emulator.load(tmp_path / "run").positions[:, :2].tolist() == plan["positions"]
    if "coverage" in plan:
        assert ran["metrics"]["coverage"] == pytest.approx(plan["coverage"])
    if has_figures:
        assert {folder / it for it in ("plan.pdf", "plan.svg", "layout.csv")} < linked_files(report)
        assert all(it.exists() for it in linked_files(report))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("sample", sorted(it.name for it in (ROOT / "tests/samples").iterdir()))
def test_a_folder_without_events_shows_what_its_frames_know(page, tmp_path, sample):
    shutil.copytree(ROOT / "tests/samples" / sample / "run", tmp_path, dirs_exist_ok=True)
    emulator.write_report(tmp_path)
    report, rows = page(), read_csv(tmp_path / "nodes.csv")
    assert report.drawn_off() == [int(row["id"]) for row in rows if row["alive"] == "0"] == [2]
    assert "do not say when" in report("aside").text
    assert report.all("#events li")[0].startswith("0.01 s Crash of node 2")
    assert "off since at the latest" in report.click_node(2)
    assert len(report.all("#nodes tbody tr")) == len(rows)
