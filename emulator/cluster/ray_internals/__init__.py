"""All reliance on Ray's internals: chiefly, to keep a Ray that we start on this machine, and quiet.

Ray has no public switch for any of this, which is why its version is pinned.
`tests/cluster/test_ray_internals.py` and `test_fork_server.py` check the outcome on real processes.
"""

from emulator.cluster.ray_internals.driver import (
    connect,
    is_ray_job,
    own_import_path,
    start_private,
)
from emulator.cluster.ray_internals.gcs import (
    check_while_exporting,
    is_open,
    live_nodes,
    nodes_here,
    nodes_of_our_cluster,
    usual_head,
)
from emulator.cluster.ray_internals.node import FORKS_LABEL, ray_node
from emulator.cluster.ray_internals.tokens import auth_mode, forget_token, has_token, lacks_token
from emulator.cluster.ray_internals.workers import (
    TITLE_VARIABLES,
    become_worker,
    import_for_workers,
    node_folder,
    set_title,
    workers_for,
)

__all__ = [
    "FORKS_LABEL",
    "TITLE_VARIABLES",
    "auth_mode",
    "become_worker",
    "check_while_exporting",
    "connect",
    "forget_token",
    "has_token",
    "import_for_workers",
    "is_open",
    "is_ray_job",
    "lacks_token",
    "live_nodes",
    "node_folder",
    "nodes_here",
    "nodes_of_our_cluster",
    "own_import_path",
    "ray_node",
    "set_title",
    "start_private",
    "usual_head",
    "workers_for",
]
