"""All reliance on Ray's internals: chiefly, to keep a Ray that we start on this machine, and quiet.

Ray has no public switch for any of this, which is why its version is pinned.
`tests/cluster/test_ray_internals.py` checks the outcome on real processes.
"""

from emulator.cluster.ray_internals.driver import connect
from emulator.cluster.ray_internals.gcs import (
    check_while_exporting,
    is_open,
    live_nodes,
    nodes_here,
    nodes_of_our_cluster,
    usual_head,
)
from emulator.cluster.ray_internals.node import ray_node
from emulator.cluster.ray_internals.tokens import auth_mode, forget_token, has_token
from emulator.cluster.ray_internals.workers import workers_for

__all__ = [
    "auth_mode",
    "check_while_exporting",
    "connect",
    "forget_token",
    "has_token",
    "is_open",
    "live_nodes",
    "nodes_here",
    "nodes_of_our_cluster",
    "ray_node",
    "usual_head",
    "workers_for",
]
