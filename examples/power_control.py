"""A learner picks each sensor's transmit power from how well that sensor hears the sink.

python examples/power_control.py

It is a contextual bandit, and needs only NumPy. The reward for a reading is 1 if the sink
acknowledges it, less the energy that the sensor has used, at 0.5 mJ to a reading.
"""

from collections.abc import Callable, Iterator

import numpy as np

import emulator
from nodes import Message, Protocol, Reception, Sent, on

POWERS = (-25, -15, -10, -7, -5, -3, -1, 0)
"""In dBm: all that the CC2420's data sheet lists."""
JOULES_A_READING = 0.5e-3
RSSI_EDGES = np.arange(-95, -64, 3)
"""The contexts are the bands between these dBm. The lowest has those who heard no beacon."""
READINGS, EXPLORATION = 10, 0.3
TRAINING_SEEDS, TEST_SEEDS = range(40), range(1000, 1020)
SINK = 0


class Beacon(Message):
    pass


class Reading(Message):
    pass


class SetPower(Message):
    dbm: int


class Sensor(Protocol):
    """Hears the sink's beacon, and then sleeps but for one reading in each second."""

    defaults = {
        "nodes": 21,
        "field": (60, 60),
        "groups": ["sink:positions=30,30,mains=true"],
        "radio": "log-distance",
        "shadowing": 4,
        "mac": "csma",
        "energy": True,
        "duration": 1 + READINGS,
    }

    def start(self) -> None:
        self.acked = 0
        self.node.report(rssi=-100.0, acked=0)
        if self.node.id == SINK:
            self.node.broadcast(Beacon())
        else:
            self.node.after(0.1, self.node.sleep)
            self.node.after(1 + 0.9 * self.node.rng.random(), self.read)

    @on(Beacon)
    def heard_sink(self, message: Beacon, reception: Reception) -> None:
        self.node.report(rssi=reception.rssi)

    @on(SetPower)
    def set_power(self, message: SetPower, reception: Reception) -> None:
        self.node.tx_power = message.dbm

    def read(self) -> None:
        self.node.send(SINK, Reading(), size=100)
        self.node.after(1, self.read)

    @on(Reading)
    def received(self, message: Reading, reception: Reception) -> None:
        self.node.count("readings")

    @on(Sent)
    def sent(self, message: Sent, reception: Reception) -> None:
        self.acked += message.outcome == "acked"
        self.node.report(acked=self.acked)


Policy = Callable[[np.ndarray], np.ndarray]
"""From each sensor's context to the index of its power."""


def earned(snapshot: emulator.Snapshot) -> np.ndarray:
    """By each sensor, since the start."""
    acked = np.array([report["acked"] for report in snapshot.reports])
    return (acked - snapshot.energy / JOULES_A_READING)[1:]


def episode(
    simulation: emulator.Simulation, seed: int, policy: Policy
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each second, the sensors' contexts, choices and rewards."""
    simulation.reset(seed)
    before = simulation.step(1)
    contexts = np.digitize([report["rssi"] for report in before.reports[1:]], RSSI_EDGES)
    while not simulation.done:
        choices = policy(contexts)
        for node, choice in enumerate(choices, 1):
            simulation.tell(node, SetPower(POWERS[choice]))
        after = simulation.step(1)
        yield contexts, choices, earned(after) - earned(before)
        before = after


def train(simulation: emulator.Simulation, seeds: range) -> np.ndarray:
    """Epsilon-greedy on mean rewards. Returns the best choice in each context."""
    rng = np.random.default_rng(0)
    totals, counts = np.zeros((2, len(RSSI_EDGES) + 1, len(POWERS)))

    def best() -> np.ndarray:
        return (totals / np.maximum(counts, 1)).argmax(axis=1)

    def explore(contexts: np.ndarray) -> np.ndarray:
        at_random = rng.integers(len(POWERS), size=len(contexts))
        return np.where(rng.random(len(contexts)) < EXPLORATION, at_random, best()[contexts])

    for seed in seeds:
        for contexts, choices, rewards in episode(simulation, seed, explore):
            np.add.at(totals, (contexts, choices), rewards)
            np.add.at(counts, (contexts, choices), 1)
    return best()


def scores(simulation: emulator.Simulation, seeds: range, table: np.ndarray) -> np.ndarray:
    """The mean reward for a reading on each seed, with these choices for the contexts."""
    episodes = (episode(simulation, seed, table.take) for seed in seeds)
    return np.array([np.mean([rewards for _, _, rewards in steps]) for steps in episodes])


def compare(training_seeds: range, test_seeds: range) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """The scores of the learner, which learns no more in the test, and of each fixed power."""
    with emulator.Simulation(protocol=Sensor, backend="local") as simulation:
        table = train(simulation, training_seeds)
        fixed = {
            dbm: scores(simulation, test_seeds, np.full_like(table, choice))
            for choice, dbm in enumerate(POWERS)
        }
        return scores(simulation, test_seeds, table), fixed


if __name__ == "__main__":
    learned, fixed = compare(TRAINING_SEEDS, TEST_SEEDS)
    print(f"Mean reward for a reading, on {len(TEST_SEEDS)} seeds that the learner has not seen")
    for dbm, each in fixed.items():
        print(f"{dbm:4} dBm {each.mean():7.3f}")
    print(f" learned {learned.mean():7.3f}")
    rival = max(fixed, key=lambda dbm: fixed[dbm].mean())
    gains = learned - fixed[rival]
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    print(f"Against {rival} dBm: {gains.mean():+.3f}, with a standard error of {error:.3f}")
    print(f"The learner is ahead on {(gains > 0).sum()} of {len(gains)} seeds")
