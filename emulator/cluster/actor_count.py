"""Chooses how many node actors a run gets."""

from collections.abc import Sequence
from typing import NamedTuple

from emulator.cluster import capacity
from emulator.cluster.capacity import Machine
from emulator.network import Network

_PER_NODE_PROTOCOLS = {"lodico", "ade"}
_MAX_PER_NODE, _MAX_PER_NODE_A_CPU = 128, 64
NODES_AN_ACTOR_IN_STEP, NODES_AN_ACTOR = 150, 1000
"""What `auto` gives an actor at least. Where nodes work in step, one look-ahead holds an event of
each. Elsewhere it holds few, and with fewer nodes actors mostly wait."""
_MORE_ACROSS_MACHINES = 50
"""A wait for another machine takes about that many times as long as one in shared memory."""


class Rule(NamedTuple):
    actors: str | int
    """As the setting has it."""
    remark: str = ""
    """For a user who has not chosen."""


def default_rule(network: Network, machines: Sequence[Machine]) -> Rule:
    if network.code.name not in _PER_NODE_PROTOCOLS or network.node_count == 1:
        return Rule("auto", "--actors changes that")
    if obstacle := _against_per_node(network, machines):
        return Rule("auto", f"not one for each node, as {obstacle}; --actors changes that")
    return Rule("per-node", "--actors auto is quicker, with the same result")


def _against_per_node(network: Network, machines: Sequence[Machine]) -> str | None:
    most = max(_MAX_PER_NODE, _MAX_PER_NODE_A_CPU * capacity.count_cpus(machines))
    needed = 2 * capacity.memory_for(network.node_count, machines)
    if network.mac.collisions:
        return "that is slow under any MAC but the ideal one"
    if network.node_count > most:
        return f"there are more than {most:,} nodes"
    if not all(machine.forks for machine in machines):
        return "this Ray's workers start slowly"
    if needed > sum(machine.memory for machine in machines):
        return f"less than {needed / 1e9:,.1f} GB of memory are free"
    return None


def place_actors(wanted: str | int, network: Network, machines: Sequence[Machine]) -> list[Machine]:
    """The machine of each node actor."""
    nodes = network.node_count
    if wanted != "auto":
        return capacity.spread(nodes if wanted == "per-node" else min(int(wanted), nodes), machines)
    each = NODES_AN_ACTOR_IN_STEP if _works_in_step(network) else NODES_AN_ACTOR
    worthwhile = max(1, nodes // each)
    largest = max(machines, key=lambda machine: machine.cpus)
    on_one = min(worthwhile, capacity.count_cpus([largest]))
    on_all = min(worthwhile // _MORE_ACROSS_MACHINES, capacity.count_cpus(machines))
    return capacity.spread(on_all, machines) if on_all > on_one else [largest] * on_one


def _works_in_step(network: Network) -> bool:
    """Nodes that deploy or localize do, unless they spread their frames out to avoid losses."""
    searches = network.localizing or network.widest_sensing > 0
    return bool(network.cycle) and searches and network.specs.lossless
