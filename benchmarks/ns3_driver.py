"""Compiles ns3_driver.cc when it is first needed, and runs it."""

import functools
import hashlib
import os
import shutil
import subprocess
from pathlib import Path

SOURCE = Path(__file__).with_suffix(".cc")
# Debian's pkg-config files for ns-3 name libraries that its package does not depend on.
MODULES = "lr-wpan", "spectrum", "propagation", "mobility", "network", "core"
FLAGS = ["-std=c++17", "-O2", *(f"-lns3-{module}" for module in MODULES)]


@functools.cache
def program():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "wsn-emulator"
    version = hashlib.sha256(SOURCE.read_bytes() + " ".join(FLAGS).encode()).hexdigest()[:12]
    path = cache / f"ns3-driver-{version}"
    if path.exists():
        return path
    if not shutil.which("g++"):
        raise SystemExit("This benchmark needs g++: apt install g++ libns3-dev")
    cache.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    built = subprocess.run(["g++", SOURCE, "-o", draft, *FLAGS], capture_output=True, text=True)
    if built.returncode:
        reason = "\n".join(built.stderr.splitlines()[:5])
        raise SystemExit(f"This benchmark needs ns-3.37: apt install libns3-dev\n{reason}")
    return draft.replace(path)


def run(rows, **options):
    """The numbers that the driver prints, given a row of numbers for each node."""
    done = subprocess.run(
        [program(), *(f"--{name}={value}" for name, value in options.items())],
        input="".join(" ".join(map(str, row)) + "\n" for row in rows),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"The ns-3 driver ended with status {done.returncode}\n{done.stderr}")
    return [float(word) for word in done.stdout.split()]
