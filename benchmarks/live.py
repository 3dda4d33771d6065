"""What steps and resets cost, and how soon outputs reach a subscriber.

python benchmarks/live.py steps
python benchmarks/live.py latency [--backend ray]
"""

import json
import socket
import subprocess
import time
from pathlib import Path

import click
import numpy as np
from paho.mqtt import client, enums

import emulator

EXAMPLES = Path(__file__).parents[1] / "examples"
SMALL = {"nodes": 30, "mac": "csma", "backend": "local", "duration": 300}
WORK = {
    "beacon": SMALL | {"protocol": "beacon"},
    "beacon, with energy, path loss and a sample a second": SMALL
    | {"protocol": "beacon", "energy": True, "radio": "log-distance", "sample_interval": 1},
    "beacon, ten a second": SMALL | {"protocol": "beacon", "params": {"period": 0.1}},
    "rpl": SMALL | {"protocol": "rpl"},
}


def least_seconds(*works, rounds=7):
    """They take turns."""

    def timed(work):
        began = time.process_time()
        work()
        return time.process_time() - began

    return np.min([[timed(work) for work in works] for _ in range(rounds)], axis=0)


def stepped(settings, reads):
    with emulator.Simulation(**settings) as simulation:
        while not simulation.done:
            if reads:
                assert simulation.step(0.1).metrics
            else:
                simulation.step(0.1)


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
def steps():
    """30 nodes under CSMA, in steps of 0.1 s against a plain run; a reset against an empty run."""
    for name, settings in WORK.items():
        plain, blind, seeing = least_seconds(
            lambda it=settings: emulator.run(**it),
            lambda it=settings: stepped(it, False),
            lambda it=settings: stepped(it, True),
        )
        print(
            f"{name}: {plain * 1e3:.0f} ms; in steps {blind / plain:.2f}x, and reading each "
            f"snapshot {seeing / plain:.2f}x, or {(seeing - plain) / 3e-3:.0f} µs more a step"
        )
    seeds = iter(range(99))
    with emulator.Simulation(**WORK["rpl"]) as simulation:
        empty, same, other = least_seconds(
            lambda: emulator.run(**WORK["rpl"] | {"duration": 1e-6}),
            simulation.reset,
            lambda: simulation.reset(next(seeds)),
        )
    print(f"a reset: {same / empty:.2f}x an empty run, and {other / empty:.2f}x with another seed")


@main.command()
@click.option("--backend", default="local")
def latency(backend):
    """The vineyard at 60 times real time for a minute, through a Mosquitto on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(["mosquitto", "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            time.sleep(0.5)
            delays = np.array(delays_through(port, backend)) * 1e3
        finally:
            broker.terminate()
    print(
        f"{np.mean(delays <= 50):.1%} of {len(delays)} outputs within 50 ms: median "
        f"{np.median(delays):.1f}, 95th percentile {np.quantile(delays, 0.95):.1f}, "
        f"most {delays.max():.1f}"
    )


def delays_through(port, backend):
    arrivals, subscriber = [], client.Client(enums.CallbackAPIVersion.VERSION2)
    subscriber.on_message = lambda _, __, it: arrivals.append((time.monotonic(), it.payload))
    subscriber.connect("127.0.0.1", port)
    subscriber.subscribe("wsn/out/#")
    subscriber.loop_start()
    scenario = emulator.load_scenario(EXAMPLES / "vineyard.toml")
    live = {
        "realtime": 60,
        "mqtt": f"mqtt://127.0.0.1:{port}",
        "duration": "1h",
        "backend": backend,
    }
    with emulator.Simulation(
        scenario, protocol=EXAMPLES / "live_vineyard.py", **live
    ) as simulation:
        began = time.monotonic()
        simulation.step()
    time.sleep(0.2)
    subscriber.loop_stop()
    return [at - began - json.loads(payload)["time"] / 60 for at, payload in arrivals]


if __name__ == "__main__":
    main()
