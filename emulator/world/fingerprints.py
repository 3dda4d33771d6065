"""Tells whether stored work still belongs to a scenario."""

import contextlib
import inspect
import json

from xxhash import xxh3_64

from emulator.scenario import EXECUTION, FILES, WAYPOINT, Scenario
from emulator.world.plain import plain
from emulator.world.shipping import Code, Sources


def fingerprint(scenario: Scenario, code: Code) -> str:
    """Changes with anything that a user gives and that could change the result.

    Sweep folders store it, so it must not change from one version to the next.
    """
    files = {name: getattr(scenario, name) for name in FILES}
    files = {name: path for name, path in files.items() if path not in (None, WAYPOINT)}
    settings = scenario.model_dump(exclude={*EXECUTION, *files, "protocol"}, exclude_none=True)
    mark = xxh3_64(json.dumps(plain(settings), sort_keys=True).encode())
    if isinstance(code, Sources):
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
