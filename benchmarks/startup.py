"""The headline command beside a bare import, start and stop of Ray; and its first run ever.

A bare Ray calls cloud metadata addresses, so each run has a network namespace of its own.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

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
OURS = ["-m", "emulator", "--nodes", "100", "--protocol", "lodico"]


def seconds(arguments):
    began = time.perf_counter()
    subprocess.run([*ISOLATED, sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        seconds(BARE)
        first = seconds(OURS)
        rounds = [(seconds(BARE), seconds(OURS)) for _ in range(5)]
    bare, ours = map(statistics.median, zip(*rounds, strict=True))
    print(f"bare Ray {bare:.1f} s, emulate {ours:.1f} s: {ours / bare:.2f}x")
    print(f"the first run, which compiles, takes {first - ours:.1f} s more")
