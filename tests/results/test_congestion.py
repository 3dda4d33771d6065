import subprocess
import sys

from emulator.results.congestion import CongestionWatch, congestion_note
from support import run


def samples(*collisions):
    """In each second, 1,000 frames are sent and received, and so many more receptions collide."""
    return [
        {"time": at, "messages_sent": 1000 * at, "messages_received": 1000 * at}
        | {"collisions": sum(collisions[:at])}
        for at in range(len(collisions) + 1)
    ]


def test_a_burst_is_no_congestion():
    assert congestion_note(samples(1000, 0, 1000, 0, 0)) is None


def test_congestion_is_told_once_when_it_sets_in_and_summed_up_at_the_end():
    history, watch = samples(0, 0, 0, 0, 1000, 1000, 1000, 0), CongestionWatch()
    warnings = [watch.take_in(history[:end]) for end in (3, 6, 2, 7, 7, 9)]
    assert [bool(it) for it in warnings] == [False, False, False, True, False, False]
    assert "congested by t=6 s: 50% of receptions collided" in warnings[3]
    assert "congested for 3 s of 8 s" in congestion_note(history)


def test_a_full_queue_is_congestion_and_a_lossy_link_is_not():
    def notes(**world):
        return " ".join(run("beacon", field="10x10", mac="csma", **world).notes)

    assert "full queue" in notes(nodes=2, params={"period": 0.001}, duration=3)
    assert "congested" not in notes(nodes=2, params={"period": 0.1}, duration=200, loss=0.6)


def test_a_pipe_is_told_before_the_run_ends():
    flags = "--protocol beacon --nodes 60 --field 150x150 --mac csma --param period=0.02"
    command = [sys.executable, "-m", "emulator", *flags.split(), "--backend", "local"]
    with subprocess.Popen([*command, "--duration", "1000"], stderr=subprocess.PIPE) as process:
        is_told = any(b"note: the network is congested" in line for line in process.stderr)
        is_running = process.poll() is None
        process.kill()
    assert is_told and is_running
