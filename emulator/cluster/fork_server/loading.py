"""What the fork server imports and loads: no user's code, as all later workers would share it."""

import dataclasses
import importlib
import io
import pickle
import pkgutil
from typing import Any

import numpy as np

import protocols
from emulator.cluster import ray_internals
from emulator.engine.backend.threads import one_blas_thread
from emulator.network import Network, NodeType
from emulator.usercode.shipping import Importable, Pickled, Sources
from emulator.usercode.source_files import OURS
from emulator.versions import versions

_MODULES = (
    "emulator.cluster.actors",
    "emulator.cluster.preloading",
    "emulator.cluster.tasks",
    "emulator.engine.backend.local",
    "emulator.engine.backend.precompile",
    "emulator.studies.sweeping.runner",
)
"""What actors and the tasks of sweeps need."""
_EMPTY_PROTOCOL = Importable("empty", "nodes:Protocol")
_DATA_MODULES = ("builtins", "collections", "numpy", "pathlib")


def import_modules() -> None:
    families = (it.name for it in pkgutil.iter_modules(protocols.__path__, "protocols."))
    for name in (*_MODULES, *families):
        importlib.import_module(name)
    ray_internals.import_for_workers()
    versions()  # now, or a cluster that outlives an upgrade would report code that it does not run


def without_users_code(network: Network) -> Network:
    """One node of it, which needs the same machine code but for that of a user's protocols."""
    node_types = tuple(
        it if _is_built_in(it) else it._replace(code=_EMPTY_PROTOCOL, params={})
        for it in network.node_types
    )
    one = network.of(np.arange(1))
    return dataclasses.replace(one, node_types=node_types, phenomena={}, python_mac=None)


def load_machine_code(shipped: bytes) -> str | None:
    """Of a pickled network and its count of hosts. Returns what went wrong, if anything."""
    from emulator.engine.backend.precompile import compile_kernels  # Numba is slow to import

    try:
        network, hosts = _OwnClassesOnly(io.BytesIO(shipped)).load()
        if not all(map(_is_built_in, network.node_types)):
            raise pickle.UnpicklingError("its protocol is not built in")
        with one_blas_thread():  # which leaves the libraries that it finds on record
            compile_kernels(network, hosts=hosts)
    except Exception as error:
        return f"cannot load the run's code ({' '.join(str(error).split())[:200]})"
    return None


def _is_built_in(node_type: NodeType) -> bool:
    code = node_type.code
    return isinstance(code, Importable) and _package_of(code.target) in OURS


def _package_of(target: str) -> str:
    return target.partition(":")[0].partition(".")[0]


class _OwnClassesOnly(pickle.Unpickler):
    """Merely to unpickle a user's class or function would run its module."""

    def find_class(self, module: str, name: str) -> Any:
        package = _package_of(module)
        if package in _DATA_MODULES:
            return super().find_class(module, name)
        if package in OURS:
            found = super().find_class(module, name)
            if isinstance(found, type) and found not in (Pickled, Sources):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not built in")
