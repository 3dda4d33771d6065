"""The headline command beside a bare import, start and stop of Ray; and its first run ever.

    python benchmarks/startup.py [PROTOCOL [ROUNDS]]

A bare Ray calls cloud metadata addresses, so each run has a network namespace of its own. Memory
is the greatest fall in what the machine has available, so nothing else should run.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import psutil

ISOLATED = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]
BARE = ["-c", "import ray; ray.init(); ray.shutdown()"]


def measure(arguments):
    """Seconds and bytes."""
    began, free = time.perf_counter(), [psutil.virtual_memory().available]
    with tempfile.TemporaryFile("w+") as said:
        command = [*ISOLATED, sys.executable, *arguments]
        with subprocess.Popen(command, stdout=said, stderr=said) as process:
            while process.poll() is None:
                free.append(psutil.virtual_memory().available)
                time.sleep(0.02)
        if process.returncode:
            said.seek(0)
            sys.exit(said.read())
    return time.perf_counter() - began, free[0] - min(free)


def main(protocol="lodico", rounds="5"):
    ours = ["-m", "emulator", "--nodes", "100", "--protocol", protocol, "--actors"]
    commands = {"bare Ray": BARE} | {f"--actors {it}": [*ours, it] for it in ("auto", "per-node")}
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        measure(BARE)
        first, _ = measure(commands["--actors auto"])
        table = [{name: measure(it) for name, it in commands.items()} for _ in range(int(rounds))]
    seconds = {name: statistics.median(row[name][0] for row in table) for name in commands}
    for name, median in seconds.items():
        memory = statistics.median(row[name][1] for row in table) / 1e9
        print(f"{name}: {median:.1f} s, {median / seconds['bare Ray']:.2f}x, {memory:.1f} GB")
    print(f"the first run, which compiles, takes {first - seconds['--actors auto']:.1f} s more")


if __name__ == "__main__":
    main(*sys.argv[1:])
