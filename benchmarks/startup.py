"""The headline command beside a bare import, start and stop of Ray.

A bare Ray calls cloud metadata addresses, so this runs itself in a network namespace of its own.
"""

import statistics
import subprocess
import sys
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
    seconds(OURS)  # fills the caches
    bare, ours = map(
        statistics.median, zip(*((seconds(BARE), seconds(OURS)) for _ in range(3)), strict=True)
    )
    print(f"bare Ray {bare:.1f} s, emulate {ours:.1f} s: {ours / bare:.2f}x")
