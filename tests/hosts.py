"""Machines on a private network with no route out, made of namespaces.

Each has its own network, processes and /tmp, and so sees no file that a test made for another.
"""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from support import ROOT, Launched, wait_until

_FRESH_TMP = """
for kept in "$@"; do
    mkdir -p "/mnt/$kept" && mount --rbind "$kept" "/mnt/$kept"
done
mount --rbind /mnt/tmp /tmp
"""


class Network(contextlib.ExitStack):
    def __init__(self, folder, environment):
        super().__init__()
        tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
        if not tools or os.geteuid() or subprocess.call(["unshare", "--net", "--mount", "true"]):
            pytest.skip("needs root, to make namespaces")
        self.folder, self.count = folder, 0
        tools = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self.environment = environment | {"PATH": tools, "TMPDIR": "/tmp", "HOME": "/tmp"}
        (folder / "hosts").write_text("127.0.0.1 localhost\n10.77.0.1 head\n")

    def __enter__(self):
        self.switch = self._hold("unshare", "--net")
        self._inside(self.switch, "ip link add lan type bridge && ip link set lan up")
        return self

    def add_host(self, *visible):
        """The first is called head. Returns its first process, with which all the others die."""
        self.count += 1
        port, apart = f"port{self.count}", ("--net", "--mount", "--pid", "--mount-proc")
        host = self._hold("unshare", *apart, "--kill-child")
        link = f"ip link add {port} type veth peer name eth0 netns {host.pid}"
        self._inside(self.switch, f"{link} && ip link set {port} master lan up")
        kept = [path for path in (ROOT, sys.prefix, *visible) if str(path).startswith("/tmp/")]
        script = (
            f"ip link set lo up; ip address add 10.77.0.{self.count}/24 dev eth0; "
            f"ip link set eth0 up; mount --bind {self.folder}/hosts /etc/hosts; "
            f"mount -t tmpfs none /mnt; mkdir -m 1777 /mnt/tmp; {_FRESH_TMP}"
        )
        subprocess.run([*self._enter(host), "sh", "-ec", script, "-", *kept], check=True)
        return host

    def set_link(self, number, state):
        """Of the host that was added as that one, counted from 1: up or down."""
        self._inside(self.switch, f"ip link set port{number} {state}")

    def start(self, host, *command, cwd="/tmp"):
        line = *self._enter(host), "env", "-C", cwd, *command
        return self.enter_context(Launched(*line, cwd=self.folder, env=self.environment))

    def _enter(self, host):
        return "nsenter", "--target", str(host.pid), "--net", "--mount", "--pid"

    def _inside(self, holder, script):
        subprocess.run(["nsenter", "-t", str(holder.pid), "-n", "sh", "-c", script], check=True)

    def _hold(self, *command):
        holder = self.enter_context(Launched(*command, "sleep", "3600", cwd=self.folder))
        own = psutil.Process(holder.process.pid)
        return wait_until(lambda: [p for p in (own, *own.children()) if p.name() == "sleep"])[0]
