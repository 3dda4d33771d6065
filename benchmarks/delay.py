"""What a delay between two machines costs. Needs root, and Debian's vde-switch and vde-wirefilter.

    python benchmarks/delay.py [MILLISECONDS ...]

The machines are network namespaces with no route out, joined by a link that delays each way.
"""

import contextlib
import os
import secrets
import socket
import statistics
import subprocess
import sys
import tempfile
import time

from isolation import in_fresh_process
from scaling import csma, summary

NEAR, FAR, PORT = "10.78.0.1", "10.78.0.2", 6390
CLUSTER = [sys.executable, "-m", "emulator", "cluster"]
WORK = {
    "CSMA beacons, 10,000 nodes, 1 s": csma(10_000, 1),
    "LODICO, 2,000 nodes, 8 cycles": {"nodes": 2000, "params": {"cycles": 8}},
}


def shell(script, *prefix):
    subprocess.run([*prefix, "sh", "-ec", script], check=True)


def start(stack, *command):
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, **quiet))
    stack.callback(process.terminate)
    return process


def connect_machines(stack, folder):
    """This namespace is one of them. Returns the link, and how to run a command on the other."""
    shell("ip link set lo up; ip tuntap add near mode tap; ip tuntap add far mode tap")
    start(stack, "vde_switch", "--hub", "--tap", "near", "--sock", folder)
    other = start(stack, "unshare", "--net", "sleep", "3600")
    time.sleep(1)
    link = start(stack, "wirefilter", "-v", f"{folder}:tap://far")
    time.sleep(1)
    there = "nsenter", "--target", str(other.pid), "--net"
    shell(
        f"ip link set far netns {other.pid}; ip address add {NEAR}/24 dev near; ip link set near up"
    )
    shell(f"ip link set lo up; ip address add {FAR}/24 dev far; ip link set far up", *there)
    return link, there


def round_trip():
    """In milliseconds, by how long the other machine takes to refuse a connection."""
    times = []
    for _ in range(50):
        with socket.socket() as probe:
            began = time.perf_counter()
            probe.connect_ex((FAR, 1))
            times.append(time.perf_counter() - began)
    return 1000 * statistics.median(times)


def study(delays):
    address, os.environ["RAY_AUTH_TOKEN"] = f"{NEAR}:{PORT}", secrets.token_hex(32)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        link, there = connect_machines(stack, f"{folder}/switch")
        check = [*CLUSTER, "check", "--address", address, "--wait", "90", "--workers"]
        start(stack, *CLUSTER, "head", "--host", NEAR, "--port", str(PORT), "--cpus", "1")
        subprocess.run([*check, "1"], check=True, stdout=subprocess.DEVNULL)
        start(stack, *there, *CLUSTER, "worker", "--address", address, "--cpus", "1")
        subprocess.run([*check, "2"], check=True, stdout=subprocess.DEVNULL)
        for delay in delays:
            link.stdin.write(f"delay {delay}\n".encode())
            link.stdin.flush()
            time.sleep(0.2)
            print(f"{delay} ms each way; a round trip takes {round_trip():.2f} ms", flush=True)
            for name, work in WORK.items():
                run = in_fresh_process(
                    summary, work | {"backend": "ray", "actors": 2, "address": address}
                )
                seconds, waits = run["wall_seconds"]["run"], run["windows"]
                print(
                    f"  {name}: {seconds:.1f} s, in which an actor waited {waits:,} times; "
                    f"digest {run['digest'][:8]}",
                    flush=True,
                )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--inside"]:
        study(sys.argv[2:] or ("0", "1", "5"))
    else:
        os.execvp(
            "unshare", ["unshare", "--net", sys.executable, __file__, "--inside", *sys.argv[1:]]
        )
