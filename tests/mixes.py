"""Seeded random mixes of all the world's settings."""

import random

import numpy as np

from chaos import CHAOS, WRONG_CLOCKS, Erratic
from support import write_k7, write_walls


def mix(seed, folder):
    rng = random.Random(seed)

    def maybe(chance=0.5, **settings):
        return settings if rng.random() < chance else {}

    world = CHAOS | {"seed": seed, "duration": 0.4, "mac": rng.choice(["ideal", "csma", "aloha"])}
    if world["mac"] != "ideal":
        world |= maybe(reception="sinr") | maybe(mac_retries=rng.randrange(3))
    radio = rng.choice(["disk", "log-distance", "log-distance", "links"])
    if radio == "links":
        pairs = [(a, b) for a in range(12) for b in range(12) if a != b and rng.random() < 0.3]
        lines = (f"{a},{b},{rng.choice([1, 0.9, 0.4])}\n" for a, b in pairs)
        (folder / "links.csv").write_text("from,to,prr\n" + "".join(lines))
        world |= {"links": folder / "links.csv"}
    elif radio == "log-distance":
        world |= {"radio": radio} | maybe(shadowing=5)
    # A core is compiled for each combination of these three, so terrain gets only one.
    world |= maybe(0.7, battery=rng.choice([0.02, 10]), move_energy=1e-4)
    if world["mac"] == "ideal" and "battery" not in world:
        np.save(folder / "hills.npy", np.random.default_rng(seed).random((10, 10)) * 1.5)
        world |= {"terrain": folder / "hills.npy", "cell_size": 10, "terrain_blocks": True}
    faults = [
        "crash:at=0.25,count=2",
        "reboot:at=0.1,until=0.15,region=50,50,40",
        "late-start:at=0.05,count=2",
        "jam:at=0.3,until=0.35,region=20,20,50",
        "drift:ppm=500",
    ]
    world |= maybe(loss=0.2) | maybe(mobility="waypoint", speed=rng.choice([3, 400]))
    world |= maybe(0.7, faults=rng.sample(faults, 3))
    world |= maybe(ranging_exchange="twr")
    loss = {"links": 0, "disk": 1, "log-distance": 8}[radio]
    walls = np.random.default_rng(seed).random((3 if radio == "disk" else 9, 6))
    world |= maybe(walls=write_walls(folder, walls * (100, 100, 100, 100, loss, 2)))
    if world["mac"] != "ideal" and "battery" in world:
        params = {"interval": rng.choice([0.005, 0.02]), "phase_lock": rng.random() < 0.8}
        world |= maybe(mac="lpl", mac_params=params, battery=rng.choice([0.004, 10]))
    if "battery" in world:
        world |= maybe(
            harvest=rng.choice([0.01, 0.04]),
            charge=0.002 / world["battery"],
            restart_at=0.001 / world["battery"],
        )
    world |= maybe(clock=WRONG_CLOCKS)
    if radio == "links":
        rows = [
            (time, *pair, channel, rng.randrange(-90, -60), rng.choice([1, 1, 0.9, 0.4, 0]))
            for time in (0, 0.11, 0.23, 0.37)
            for pair in pairs
            for channel in range(11, 27)
        ]
        world |= maybe(0.7, links=write_k7(folder, rows), k7_start=rng.choice([0, 0.05]))
    jam = "jam:at=0.12,until=0.2,channels=12,15,26"
    return world | maybe(faults=[*world.get("faults", ()), jam])


def mix_with_python_mac(seed, folder):
    """Each has a battery and no terrain, so that one core serves for all."""
    left_out = {"mac_params", "mac_retries", "ranging_exchange"}
    left_out |= {"terrain", "cell_size", "terrain_blocks"}
    world = {name: it for name, it in mix(seed, folder).items() if name not in left_out}
    return {"battery": 10} | world | {"mac": Erratic}


def mix_with_tsch(seed, folder):
    """Likewise. Beacons come often, so that nodes join and leave within the run."""
    rng = random.Random(seed)
    params = {
        "schedule": rng.choice(["minimal", "orchestra", "manual"]),
        "joined": rng.random() < 0.6,
        "channels": rng.choice([[15], [12, 15, 26]]),
        "eb_period": 0.1,
        "keepalive": 0.1,
        "desync": rng.choice([0.3, 10]),
        "queue": 3,
    }
    world = mix_with_python_mac(seed, folder) | {"mac": "tsch", "mac_params": params}
    return world | {"duration": 1.5, "ranging_exchange": rng.choice(["instant", "twr"])}


def mix_with_lora(seed, folder):
    """A mesh. Its frames are fast for LoRa, so that many fit in the run."""
    rng, world = random.Random(seed), mix_with_python_mac(seed, folder)
    world = {name: it for name, it in world.items() if name not in ("links", "k7_start")}
    params = {"sf": rng.choice([7, "auto"]), "bandwidth": 500_000}
    world |= {"phy": "lora", "phy_params": params, "radio": "log-distance", "duration": 1.5}
    return world | {"mac": rng.choice(["aloha", "csma"]), "battery": 10 * world["battery"]}


def mix_with_lorawan(seed, folder):
    """For `Meter`."""
    rng = random.Random(seed)

    def maybe(**settings):
        return settings if rng.random() < 0.5 else {}

    side = rng.choice([3000, 12_000])
    world = {"seed": seed, "nodes": 30, "field": (side, side), "mac": "lorawan", "duration": 120}
    world |= {"groups": [{"name": "gateway", "count": rng.choice([1, 4]), "mains": True}]}
    world |= {"mac_params": {"duty_cycle": rng.random() < 0.5, "demodulators": rng.choice([2, 8])}}
    faults = [
        "reboot:at=30,until=31.5,count=9",
        "crash:at=80,count=2",
        "jam:at=9,until=20,channels=11",
    ]
    world |= maybe(faults=[*faults, "reboot:nodes=0,at=50,until=51", "late-start:at=5,count=3"])
    world |= (
        maybe(reception="sinr") | maybe(shadowing=6) | maybe(fading="rayleigh") | maybe(loss=0.2)
    )
    world |= maybe(phy_params={"sf": "auto"}) | maybe(mobility="waypoint", speed=50, move_energy=0)
    return world | {"battery": rng.choice([0.3, 100])}
