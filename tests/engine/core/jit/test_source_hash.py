"""Machine code is compiled anew after an edit of what went into it, and after no other."""

import shutil
import subprocess
import sys

import pytest

from emulator.engine.core.jit.source_hash import hash_of_compiled
from support import ROOT

HASH = """
from emulator.engine.core.jit.compiler import variant_hash
from emulator.engine.mac.csma import Csma
from emulator.engine.opcodes import Core
from emulator.engine.phy.oqpsk import Oqpsk
print(variant_hash(Core, (Csma, Oqpsk)))
"""
KERNELS = """
LIMIT = 3
def inner(x):
    return x > LIMIT
def outer(x):
    while inner(x):
        x -= 1
    return x
def unused():
    return 0
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("LIMIT = 3", "LIMIT = 4", True),
        ("x > LIMIT", "x >= LIMIT", True),
        ("return 0", "return 1", False),
        (
            "def outer(x):\n",
            '\n\ndef outer(x):\n    """Now explained."""\n    # At length.\n',
            False,
        ),
    ],
)
def test_a_function_goes_by_all_that_it_uses(old, new, matters):
    def hashed(source):
        exec(source, space := {})
        return hash_of_compiled([space["outer"]])

    assert (hashed(KERNELS) != hashed(KERNELS.replace(old, new))) == matters


@pytest.mark.slow
def test_the_core_goes_by_its_code_in_any_folder(tmp_path):
    for package in ("emulator", "nodes"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])

    def hash_after(file, old, new):
        text = (tmp_path / file).read_text()
        assert old in text
        (tmp_path / file).write_text(text.replace(old, new))
        return subprocess.check_output([sys.executable, "-B", "-c", HASH], cwd=tmp_path)

    first = hash_after("emulator/engine/mac/csma.py", "", "")
    for harmless in [
        ("emulator/engine/mac/csma.py", "    def send(", "    # A comment.\n    def send("),
        ("emulator/engine/mac/csma.py", "reserve=1", "reserve=2"),
        ("emulator/engine/mac/ideal.py", "counters.TRANSMIT, 1", "counters.TRANSMIT, 2"),
        ("emulator/engine/core/jit/lowering.py", "Teaches Numba", "Tells Numba of"),
        ("nodes/node.py", "A sensor node", "One sensor node"),
    ]:
        assert hash_after(*harmless) == first
    hashes = {
        hash_after("emulator/engine/mac/queue.py", "length += 1", "length += 2"),
        hash_after("emulator/models/ieee802154.py", "FRAME_BYTES = 18", "FRAME_BYTES = 19"),
        hash_after("emulator/engine/phy/oqpsk.py", "    channel: Int32", "    channel: Byte"),
        hash_after("emulator/engine/core/jit/codegen.py", "small(3)", "small(2)"),
    }
    assert len(hashes | {first}) == 5
