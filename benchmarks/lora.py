"""LoRa and LoRaWAN: the scenarios of LoRaSim and of ns-3's module, and what a run costs.

python benchmarks/lora.py lorasim [--seeds 10]
python benchmarks/lora.py ns3 [--seeds 10] [--queue 8]
python benchmarks/lora.py cost
"""

import json
import math
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
import numpy as np

import emulator
from nodes import Message, Protocol, Reception, Sent, on
from protocols.messaging import Lorawan


class Packet(Message):
    stamp: int


class Poisson(Protocol):
    """LoRaSim's node waits an exponential time after each frame. Node 0 is the gateway."""

    def start(self):
        if self.node.id:
            self.node.sleep()
            self.node.after(self.node.rng.exponential(1000), self.send)

    def send(self):
        self.node.broadcast(Packet(self.node.originate()), size=20)
        self.node.after(self.node.rng.exponential(1000), self.send)

    @on(Packet)
    def heard(self, packet: Packet, reception: Reception):
        self.node.arrived(packet.stamp)


class Traced(Lorawan):
    def read(self):
        """For an hour. Retries may then run their course."""
        if self.node.now < 3600:
            super().read()

    @on(Sent)
    def sent(self, frame: Sent, reception: Reception):
        """With this handler, the trace shows where each frame's tries end."""


class Empty(Message):
    pass


class Counted(Lorawan):
    """Does for a frame what `beacon` does: an empty message is sent, and counted."""

    count = 0

    def read(self):
        self.send_up(Empty(), size=self.params.size)
        self.node.after(self.params.period, self.read)

    @on(Empty)
    def heard(self, message: Empty, reception: Reception):
        self.count += 1


def disc(count, radius, seed, height=0.0, gateway_height=0.0):
    """The gateway in its centre, and so many nodes."""
    share, turn = np.random.default_rng(seed).random((2, count))
    points = radius * np.sqrt(share) * np.exp(2j * math.pi * turn)
    return [(0.0, 0.0, gateway_height), *((it.real, it.imag, height) for it in points.tolist())]


def lorasim_case(count, coding, exponent=2.08, radius=98.95, **more):
    reference_loss = 127.41 - 10 * exponent * math.log10(40)
    world = {"reference_loss": reference_loss, "path_loss_exponent": exponent}
    return count, radius, world | {"phy_params": {"sf": 12, "coding": coding}} | more


NATURAL = 2.08 * math.log(10)
FASTEST = {"phy_params": {"sf": "auto", "bandwidth": 500_000}, "sensitivity": -133.75}
"""In experiment 3 all take 500 kHz. That sensitivity gives SF7 LoRaSim's -120.75 dBm."""
LORASIM = {
    "0: 200 nodes, no capture": lorasim_case(200, 8, capture_threshold=300),
    "0: 200 nodes": lorasim_case(200, 8),
    "3: 1,000 nodes": lorasim_case(1000, 5, radius=110.26, **FASTEST),
    "4: 64 nodes": lorasim_case(64, 5),
    "0, natural logarithm": lorasim_case(200, 8, NATURAL),
    "4, natural logarithm": lorasim_case(64, 5, NATURAL),
}


def ns3_case(count, seed, confirmed=False):
    """Its frames have 32 bytes, of which our header takes 13."""
    return {
        "protocol": "lorawan",
        "layout": disc(count, 6400, seed, 1.2, 15),
        "params": {"size": 19, "confirmed": confirmed},
        "phy_params": {"sf": "auto"},
        "duration": 7200,
        "reception": "sinr",
        "backend": "local",
        "seed": seed,
    }


def first_tries(trace):
    """What became of each frame's first transmission, by its device's and the server's events."""
    outcomes, is_first = Counter(), {}
    for line in map(json.loads, trace.read_text().splitlines()):
        node, event = line["node"], line["event"]
        if node and event == "transmit":
            is_first[node] = is_first.get(node) is None
        elif not node and event in ("receive", "drop") and is_first.get(line.get("sender")):
            outcomes[line.get("reason", "received")] += 1
        elif node and event == "sent" and line["tries"]:
            is_first[node] = None
    return outcomes


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.option("--seeds", default=10)
def lorasim(seeds):
    """The share of about 10,000 frames a run that the gateway receives."""
    for name, (count, radius, world) in LORASIM.items():
        world = world | {"protocol": Poisson, "phy": "lora", "backend": "local"}
        shares = [
            emulator.run(
                layout=disc(count, radius, seed), seed=seed, duration=1e7 / count, **world
            ).metrics["end_to_end_delivery"]
            for seed in range(seeds)
        ]
        print(f"{name}: {np.mean(shares):.3f} ± {np.std(shares, ddof=1):.3f}")


@main.command()
@click.option("--seeds", default=10)
@click.option("--queue", default=8, help="Frames that a device holds.")
def ns3(seeds, queue):
    """Shares of first tries; and of the frames made, those that were acknowledged."""
    print("Devices | Received | Interfered | Gateway was sending | Acknowledged")
    for count, confirmed in ((100, False), (1000, False), (100, True), (500, True)):
        rows = []
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                world = ns3_case(count, seed, confirmed) | {"trace": Path(folder, "trace")}
                world |= {"protocol": Traced, "mac_params": {"queue": queue}}
                metrics = emulator.run(**world).metrics
                tries = first_tries(world["trace"])
            shares = [tries[it] / tries.total() for it in ("received", "collision", "half-duplex")]
            rows.append([*shares, metrics["lorawan_acknowledged"] / metrics["messages_sent"]])
        name = f"{count} {'confirmed' if confirmed else 'unconfirmed'}"
        print(name, *(f"{it:.3f}" for it in np.mean(rows, axis=0)), sep=" | ")


@main.command()
def cost():
    """An hour of 1,000 devices; of 10,000 with 10 gateways; and as many beacons under CSMA."""
    side = 6400 * math.sqrt(math.pi)
    star = {"protocol": "lorawan", "phy_params": {"sf": "auto"}, "reception": "sinr"}
    small = star | {"nodes": 1001, "field": (side, side)}
    large = star | {"nodes": 10_010, "field": (5 * side, 2 * side), "groups": ["gateway:count=10"]}
    beacons = {"protocol": "beacon", "mac": "csma", "nodes": 1000, "duration": 6}
    beacons["sample_interval"] = 1

    def seconds(world):
        began = time.process_time()
        assert emulator.run(backend="local", **world).metrics["messages_sent"] > 5900
        return time.process_time() - began

    worlds = small, small | {"protocol": Counted}, large, beacons
    rounds = [[seconds(world) for world in worlds] for _ in range(12)][1:]
    one, counted, ten, baseline = map(statistics.median, zip(*rounds, strict=True))
    print(f"1,000 devices: {one:.3f} CPU seconds, {one / baseline:.2f}x the beacons")
    print(
        f"  with empty messages: {counted:.3f} CPU seconds, {counted / baseline:.2f}x the beacons"
    )
    print(f"10,000 devices: {ten:.2f} CPU seconds, {ten / one:.1f}x the 1,000")


if __name__ == "__main__":
    main()
