"""Tells whether stored work still belongs to a scenario."""

import contextlib
import inspect
import json
import sys
from collections.abc import Iterator
from typing import Any

from xxhash import xxh3_64

from emulator.scenario import EXECUTION, FILES, WAYPOINT, Scenario
from emulator.world.code_marks import mark_of
from emulator.world.network import Network
from emulator.world.plain import plain
from emulator.world.shelves import Shelf
from emulator.world.shipping import Code, Sources
from emulator.world.source_files import imported_names


def stamp(scenario: Scenario, network: Network) -> str:
    """Both marks, for a checkpoint."""
    return f"{fingerprint(scenario, network)} {code_mark(network)}"


def code_mark(network: Network) -> str:
    """Changes with any code of a user's that the run can reach, which `fingerprint` may miss."""
    mark = mark_of(_roots(network.code))
    return f"{sys.implementation.cache_tag}:{mark}"


def code_differs(stored: str | None, now: str) -> bool:
    """Marks from different versions of Python cannot be compared."""
    return stored is not None and stored != now and stored.split(":")[0] == now.split(":")[0]


def _roots(code: Code) -> Iterator[Any]:
    yield code.load()
    if isinstance(code, Sources):
        yield from _taken_from_elsewhere(code)


def _taken_from_elsewhere(code: Sources) -> Iterator[Any]:
    """What the files' globals hold from modules of a user's that do not travel with them."""
    shelf = Shelf.of(code.folder, code.copy)
    for file, source in sorted(code.files.items()):
        for *parts, name in imported_names(file, source, lazy=False):
            if parts and not shelf.provides(parts[0]):
                module = sys.modules.get(".".join(parts))
                if "-packages" not in (getattr(module, "__file__", None) or "-packages"):
                    yield getattr(module, name, None)


def fingerprint(scenario: Scenario, network: Network) -> str:
    """Changes with anything that a user gives and that could change the result.

    Sweep folders store it, so it must not change from one version to the next.
    """
    files = {name: getattr(scenario, name) for name in FILES}
    files = {name: path for name, path in files.items() if path not in (None, WAYPOINT)}
    settings = scenario.model_dump(exclude={*EXECUTION, *files, "protocol"}, exclude_none=True)
    mark = xxh3_64(json.dumps(plain(settings), sort_keys=True).encode())
    if isinstance(code := network.code, Sources):
        mark.update(json.dumps([code.class_name, code.files], sort_keys=True).encode())
    else:
        mark.update(code.name.encode())
        with contextlib.suppress(OSError, TypeError):
            if not code.load().__module__.startswith("protocols."):
                mark.update(inspect.getsource(code.load()).encode())
    for _, path in sorted(files.items()):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            while piece := file.read(1 << 24):
                mark.update(piece)
    return mark.hexdigest()
