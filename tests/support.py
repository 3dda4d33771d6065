"""Places and small tools that several test files use."""

import csv
import datetime
import json
import os
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np
import psutil
import pytest

import emulator
from protocols.optimizers.methods import METHODS

ROOT = Path(__file__).parents[1]
HOP_COUNT = ROOT / "examples" / "hop_count.py"
EMULATE = str(Path(sys.executable).with_name("emulate"))
RIVALS = [
    pytest.param(it, marks=pytest.mark.slow) for it in METHODS if it in ("sade", "jade", "clpso")
]
OPTIMIZERS = [it for it in METHODS if it not in ("sade", "jade", "clpso")] + RIVALS
"""ADE's rivals each take seconds to compile, so they are left to `make test-slow`."""


def real_data(name):
    """docs/contributing.md says where these public files come from."""
    if not (folder := os.environ.get("WSN_TEST_DATA")) or not (path := Path(folder, name)).exists():
        pytest.skip(f"the public file {name} is not in the folder that WSN_TEST_DATA names")
    return path


def seeds(count, quick):
    """To parametrize a test: the first few for `make test`, and the rest for `make test-slow`."""
    marks = pytest.mark.slow, pytest.mark.thorough
    return [*range(quick), *(pytest.param(it, marks=marks) for it in range(quick, count))]


def run(protocol, **settings):
    return emulator.run(protocol=protocol, **{"backend": "local"} | settings)


def write_layout(folder, points):
    path = folder / "layout.csv"
    path.write_text("id,x,y\n" + "".join(f"{i},{x},{y}\n" for i, (x, y) in enumerate(points)))
    return path


def write_k7(folder, rows, channels=range(11, 27)):
    """Rows of seconds, sender, receiver, channel, RSSI and chance."""
    start = datetime.datetime(2024, 2, 28, 23, 59, 58)
    lines = [json.dumps({"channels": [*channels]}), "datetime,src,dst,channel,mean_rssi,pdr"]
    for seconds, *cells in rows:
        lines.append(",".join(map(str, [start + datetime.timedelta(seconds=seconds), *cells])))
    (folder / "links.k7").write_text("\n".join(lines))
    return folder / "links.k7"


def write_walls(folder, rows):
    path = folder / "walls.csv"
    np.savetxt(path, rows, "%.17g", ",", header="x1,y1,x2,y2,loss,excess", comments="")
    return path


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def distances(points):
    return np.linalg.norm(points[:, None] - points[None], axis=2)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


class Launched:
    """A command in a process of its own, with a mark by which all that it starts is known."""

    def __init__(self, *command, cwd, env=None):
        self.mark = uuid.uuid4().hex
        self.out, self.err = cwd / f"{self.mark}.out", cwd / f"{self.mark}.err"
        marked = os.environ | (env or {}) | {"TEST_MARK": self.mark, "SPT_NOENV": "1"}
        with open(self.out, "w") as out, open(self.err, "w") as err:
            self.process = subprocess.Popen(
                list(map(str, command)),
                cwd=cwd,
                env=marked,
                stdout=out,
                stderr=err,
                process_group=0,
            )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.family():
            process.kill()
        self.process.wait()

    def family(self):
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("TEST_MARK") == self.mark
        ]

    def wait_for(self, text):
        wait_until(lambda: text in self.err.read_text() or self.process.poll() is not None)
        assert text in self.err.read_text()

    def finish(self):
        status = self.process.wait(600)  # 100 actors that start twice, on a busy machine
        wait_until(lambda: not self.family(), seconds=10)
        return status


def write_mortal(folder):
    """A protocol of two files, in which a node names its process once the run is under way."""
    (folder / "pulses.py").write_text(
        "from nodes import Message\nclass Pulse(Message):\n state: int"
    )
    (folder / "mortal.py").write_text(MORTAL)
    return ["--protocol=mortal.py", "--nodes=30", "--duration=40", "--checkpoint-interval=0.2"]


MORTAL = """
import os, time
from nodes import Protocol, on
from pulses import Pulse

class Mortal(Protocol):
    state = 0

    def start(self):
        self.node.after(self.node.rng.random(), self.beat)

    def beat(self):
        self.node.broadcast(Pulse(self.state))
        self.node.after(1, self.beat)
        if self.node.id == 0:
            self.node.log("beat")
            if int(self.node.now) == 15:
                print(f"under way in {os.getpid()}.")
            time.sleep(0.1)

    @on(Pulse)
    def heard(self, message, reception):
        self.state = (self.state * 31 + message.state + int(self.node.rng.integers(99))) % 2**40
        self.node.report(state=self.state)

    def at_end(self):
        if os.path.exists(network := "/proc/self/ns/net"):
            print("ends in", os.readlink(network))
"""


def dissected(path, fields):
    """Each frame of a capture, as Wireshark reads it."""
    if not shutil.which("tshark"):
        pytest.skip("needs tshark")
    command = ["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{name}" for name in fields)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]
