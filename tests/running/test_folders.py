"""A results folder is one run's, whole: through a resume, a move, --force and a second command."""

import contextlib
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import emulator
from emulator.results.locks import locked_folder
from emulator.running import execute
from emulator.running.observer import Observer
from support import EMULATE, run

TICKER = """
import os
from nodes import Message, Protocol
{top}

class Tick(Message):
    number: int

class Ticker(Protocol):
    defaults = {{"nodes": 4, "duration": 12, "sample_interval": 1}}
    count = 0

    def start(self):
        self.count += 1
        {each}
        self.node.broadcast(Tick(self.count))
        self.node.after(1, self.start)
"""
RUN = "--protocol ticker.py --backend local"
COMMANDS = {
    "run": f"{RUN} --trace --pcap",
    "sweep": f"sweep {RUN} --vary nodes=2,3",
    "plan": "plan terrain --size 12x12 --nodes 2 --method lattice",
}


def write_ticker(path="ticker.py", top="", each="pass"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(TICKER.format(top=top, each=each))


def files_in(folder):
    return {str(it.relative_to(folder)) for it in Path(folder).rglob("*") if it.is_file()}


@pytest.fixture
def interrupted(emulate, monkeypatch):
    """Runs a command, and presses Ctrl-C after some checkpoints."""

    def impatient(self, seconds, latest):
        if seconds > 6:
            raise KeyboardInterrupt

    def start(line):
        with monkeypatch.context() as patch:
            patch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0)
            patch.setattr("emulator.cli.run_progress.RunProgress.advanced", impatient)
            assert emulate(f"{line} --checkpoint-interval 1e-9").status == 130

    write_ticker()
    assert emulate(f"{RUN} --trace whole.jsonl --pcap whole.pcap").status == 0
    return start


def assert_whole(trace, pcap):
    assert Path(trace).read_bytes() == Path("whole.jsonl").read_bytes()
    assert Path(pcap).read_bytes() == Path("whole.pcap").read_bytes()


@pytest.mark.parametrize(
    ("flags", "trace", "pcap"),
    [
        ("--trace --pcap", "b/c/trace.jsonl", "b/c/frames.pcap"),
        ("--trace t --pcap p", "t", "p"),
        ("--trace a/logs/t --pcap a/../p", "b/c/logs/t", "p"),
    ],
)
def test_a_moved_folder_goes_on_with_its_traces(emulate, interrupted, flags, trace, pcap):
    interrupted(f"{RUN} {flags} --out a")
    os.mkdir("b"), os.rename("a", "b/c")
    with contextlib.chdir("b"):
        assert emulate("resume c --json").json["notes"] == []
    assert_whole(trace, pcap)
    assert not Path("a").exists()


def test_input_files_move_with_the_folder_that_holds_them(emulate, interrupted):
    write_ticker("a/own.py")
    Path("a/places.csv").write_text("x,y\n0,0\n9,9\n")
    line = "--protocol a/own.py --layout a/places.csv --backend local"
    expected = emulate(f"{line} --json").json["digest"]
    interrupted(f"{line} --out a")
    os.rename("a", "b")
    finished = emulate("resume b --json")
    assert finished.json["digest"] == expected and "replaying" not in finished.err


@pytest.mark.parametrize("file", ["logs/t", "logs/p"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: shutil.rmtree(path.parent),
        lambda path: path.unlink(),
        lambda path: os.truncate(path, 30),
        lambda path: path.write_bytes(b"?" + path.read_bytes()[1:]),
    ],
    ids=["no folder", "deleted", "cut", "changed"],
)
def test_a_spoilt_trace_is_written_again(emulate, interrupted, file, spoil):
    interrupted(f"{RUN} --trace logs/t --pcap logs/p --out a")
    spoil(Path(file))
    (note,) = emulate("resume a --json").json["notes"]
    assert note.endswith("since the checkpoint; replaying from the start")
    assert_whole("logs/t", "logs/p")


def test_a_trace_that_is_cut_during_the_run_ends_it(emulate, monkeypatch):
    monkeypatch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0)
    write_ticker(each="self.count == 5 and os.truncate('t', 0)")
    finished = emulate(f"{RUN} --trace t --out a")
    assert finished.status == 1 and "was cut or deleted" in finished.err
    assert not emulator.load("a").complete


def test_a_run_does_not_write_into_the_folder_that_took_its_name(emulate):
    write_ticker(each="os.path.exists('b') or (os.rename('a', 'b'), os.mkdir('a'))")
    finished = emulate(f"{RUN} --out a")
    assert finished.status == 1 and "moved or deleted" in finished.err
    assert files_in("a") == set()
    assert emulate("resume b --json").json["complete"]


def test_a_trace_cannot_take_the_name_of_a_result(emulate):
    assert "another name" in emulate("--backend local --trace a/nodes.csv --out a").err


@pytest.mark.parametrize(
    "line",
    [
        *(f"{it} --out a{force}" for it in COMMANDS.values() for force in ("", " --force")),
        "reproduce cellular-ga --quick --backend local --out a --force",
        "resume a",
        "report a",
        f"{RUN} --trace t --out b --force",
    ],
)
def test_a_second_command_is_refused(emulate, line):
    class Rival(Observer):
        def starting(self, world):
            self.finished = emulate(line)

    write_ticker()
    scenario = emulator.Scenario(protocol="ticker.py", backend="local", trace="t")
    assert execute(scenario, Path("a"), False, rival := Rival()).complete
    assert rival.finished.status == 2 and "another command is writing" in rival.finished.err
    assert not list(Path().rglob("*.lock"))


@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_a_command_holds_its_folder_while_it_works(emulate, kind):
    write_ticker(top="import emulator", each="emulator.plan_grid(grid='3x3', out='a', force=True)")
    assert "another command is writing to a" in emulate(f"{COMMANDS[kind]} --out a").err


def test_a_lock_ends_with_its_holder(emulate):
    write_ticker()
    with locked_folder(Path("a")):
        shutil.copytree("a", "b")  # as a killed run leaves it
    assert emulate(f"{RUN} --out b").status == 0


@pytest.mark.parametrize("second", COMMANDS)
@pytest.mark.parametrize("first", COMMANDS)
def test_force_leaves_only_the_users_files(emulate, first, second):
    write_ticker()
    line = COMMANDS[second].replace("--trace --pcap", "").replace("2,3", "4,5")
    line = line.replace("terrain --size 12x12 --nodes 2 --method lattice", "grid --grid 3x3")
    own = {"notes.txt", "figures/mine.png", "cases/mine.json", "mine.jsonl"}
    baseline = "--baseline nodes=2 --seeds 2" if first == "sweep" else ""
    assert (
        emulate(f"{COMMANDS[first]} {baseline} --out a").status
        == emulate(f"{line} --out new").status
        == 0
    )
    for name in own:
        Path("a", name).parent.mkdir(exist_ok=True), Path("a", name).write_text("mine")
    Path("a/.4242.summary.json").write_text("{")
    assert emulate(f"{line} --out a").status == 2
    assert emulate(f"{line} --out a --force").status == 0
    assert files_in("a") == files_in("new") | own


@pytest.mark.slow
@pytest.mark.pages
def test_force_tells_our_figures_from_the_users(emulate):
    from matplotlib.figure import Figure

    write_ticker()
    assert emulate(f"{RUN} --energy --fault crash:at=3,count=1 --out a").status == 0
    assert emulate(f"{RUN} --out new").status == 0
    own = {f"figures/paper.{ending}" for ending in ("png", "svg", "pdf")}
    for name in own:
        Figure().savefig(f"a/{name}")
    shutil.copy("a/map.svg", "a/figures/kept.svg")
    assert {"live_nodes.pdf", "figures/live_nodes.svg"} <= files_in("a") - files_in("new")
    assert emulate(f"{RUN} --out a --force").status == 0
    assert files_in("a") == files_in("new") | own | {"figures/kept.svg"}


def test_force_keeps_what_the_new_run_reads(emulate):
    assert emulate(f"{COMMANDS['plan']} --out a").status == 0
    line = "--protocol flood --backend local --layout a/layout.csv --terrain a/terrain.asc"
    assert emulate(f"{line} --out a --force").status == 0
    assert {"layout.csv", "terrain.asc"} <= files_in("a") and "history.csv" not in files_in("a")


def test_an_unfinished_sweep_is_not_mixed_with_a_run(emulate):
    write_ticker()
    emulate(f"{COMMANDS['sweep']} --out a")
    os.remove("a/summary.json")
    assert "holds a sweep" in emulate(f"{RUN} --out a").err


@pytest.mark.parametrize("place", ["top", "each"])
@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_paths_are_fixed_before_a_protocol_changes_the_folder(emulate, tmp_path, kind, place):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    Path("places.csv").write_text("x,y\n0,0\n9,9\n")
    moves = {"top": "", "each": "pass"} | {place: f"os.chdir({str(elsewhere)!r})"}
    write_ticker(top=moves["top"], each=moves["each"] + "; assert 'elsewhere' in os.getcwd()")
    line = COMMANDS[kind].replace("nodes=2,3", "radio-range=5,50")
    finished = emulate(f"{line} --layout places.csv --checkpoint-interval 1e-9 --out a")
    assert finished.status == 0, finished.err
    assert (Path.cwd(), files_in(elsewhere)) == (tmp_path, set())
    assert emulator.load("a").complete
    assert kind == "sweep" or Path("a/trace.jsonl").read_text().count('"send"') == 24


@pytest.mark.parametrize(
    "statement",
    ["from parts import tools", "import parts.tools as tools", "from parts.deep import tools"],
)
def test_a_module_that_a_method_imports_is_no_change_of_state(emulate, interrupted, statement):
    os.makedirs("parts/deep")
    for folder in ("parts", "parts/deep"):
        Path(folder, "__init__.py").touch()
        Path(folder, "tools.py").write_text("def step():\n    return 2\n")
    write_ticker(top="import parts", each=f"{statement}; self.count += tools.step()")
    expected = run("ticker.py").digest
    interrupted(f"{RUN} --out a")
    summary = emulate("resume a --json").json
    assert (summary["digest"], summary["notes"]) == (expected, [])


@pytest.mark.slow
@pytest.mark.parametrize("line", ["protocols", "--protocol flood --backend local --json"])
def test_a_full_disk_under_stdout_takes_one_line(line):
    with open("/dev/full", "w") as full:
        ended = subprocess.run(
            [EMULATE, *line.split()], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert ended.returncode == 1 and "Traceback" not in ended.stderr
    assert ended.stderr.endswith("error: cannot write the output: No space left on device\n")
