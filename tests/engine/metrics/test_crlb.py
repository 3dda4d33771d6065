import subprocess
import sys

import pytest

FORKS = """
import os, sys, threading
import emulator

def fork():
    if not os.fork():
        os._exit(0)
    os.wait()

def watch(frame, event, result):
    if event == "return" and frame.f_code.co_name == "_least_variances":
        frames.append(frame)  # as the watchdog's thread may
    elif event == "c_return" and result.__name__ == "solve" and not forks:
        forks.append(threading.Thread(target=fork))
        forks[0].start()
        forks[0].join(0.2)

frames, forks = [], []
sys.setprofile(watch)
emulator.run(protocol="dv-hop", nodes=20, backend="local")
sys.setprofile(None)
assert frames and forks
for thread in (threading.Thread(target=frames.clear), threading.Thread(target=fork)):
    thread.start()
    thread.join()
forks[0].join()
"""


@pytest.mark.slow
def test_another_thread_can_fork_during_and_after_the_bound():
    done = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, text=True)
    assert done.returncode == 0 and "SystemError" not in done.stderr, done.stderr
