"""Tells whether stored work still belongs to a scenario."""

import contextlib
import inspect
import itertools
import json
import sys
from collections.abc import Iterator
from typing import Any

from xxhash import xxh3_64

from emulator.json_values import plain
from emulator.network import Network
from emulator.network.harvest import PowerSteps
from emulator.network.phenomena import Source
from emulator.scenario import EXECUTION, FILES, WAYPOINT, Scenario
from emulator.scenario.given_tables import GivenTable
from emulator.scenario.groups import STILL
from emulator.usercode.code_hash import hash_of
from emulator.usercode.modules import UserPackage
from emulator.usercode.shipping import Code, Sources
from emulator.usercode.source_files import imported_names
from emulator.world import World


def stamp(world: World) -> str:
    """Both hashes, for a checkpoint. Commands go on coming, so it has a checksum of its own."""
    scenario = world.scenario.model_copy(update={"commands": None})
    return f"{fingerprint(scenario, world)} {code_hash(world.network)}"


def code_hash(network: Network) -> str:
    """Changes with any code of a user's that the run can reach, which `fingerprint` may miss."""
    return f"{sys.implementation.cache_tag}:{hash_of(_roots(network))}"


def code_differs(stored: str | None, now: str) -> bool:
    """Hashes from different versions of Python cannot be compared."""
    return stored is not None and stored != now and stored.split(":")[0] == now.split(":")[0]


def _roots(network: Network) -> Iterator[Any]:
    yield from (kind.code.load() for kind in network.node_types)
    macs = [network.python_mac.code] if network.python_mac else []
    yield from (code.load() for code in macs)
    yield from (source.function() for source in network.phenomena.values())
    yield from (source.function() for source in _harvest_functions(network))
    sources = *network.phenomena.values(), *_harvest_functions(network)
    codes = [it.code for it in network.node_types], [it.code for it in sources], macs
    for code in itertools.chain(*codes):
        if isinstance(code, Sources):
            yield from _taken_from_elsewhere(code)


def _harvest_functions(network: Network) -> list[Source]:
    powers = (kind.harvester.power for kind in network.node_types if kind.harvester)
    return [power for power in powers if isinstance(power, Source)]


def _taken_from_elsewhere(code: Sources) -> Iterator[Any]:
    """What the files' globals hold from modules of a user's that do not travel with them."""
    package = UserPackage.of(code.folder, code.copy)
    for file, source in sorted(code.files.items()):
        for *parts, name in imported_names(file, source, lazy=False):
            if parts and not package.provides(parts[0]):
                module = sys.modules.get(".".join(parts))
                if "-packages" not in (getattr(module, "__file__", None) or "-packages"):
                    yield getattr(module, name, None)


def fingerprint(scenario: Scenario, world: World) -> str:
    """Changes with anything that a user gives and that could change the result.

    Sweep folders store it, so it must not change from one version to the next.
    """
    files = {name: getattr(scenario, name) for name in FILES}
    files = {name: it for name, it in files.items() if not isinstance(it, tuple | None)}
    files = {name: path for name, path in files.items() if path != WAYPOINT}
    left_out: dict[str, Any] = dict.fromkeys([*EXECUTION, *files, "protocol"], True)
    left_out |= {"harvest": True, "groups": {"__all__": {"protocol", "harvest"}}}
    left_out["phenomena"] = {"__all__": {"function"}}
    if world.network.python_mac:
        left_out["mac"] = True
    if scenario.k7 == "mean":  # as all were before there was this setting
        left_out["k7"] = True
    settings = scenario.model_dump(exclude=left_out, exclude_none=True)
    digest, network = xxh3_64(json.dumps(plain(settings), sort_keys=True).encode()), world.network
    digest.update(_text_of(network.code))
    if network.python_mac:
        digest.update(_text_of(network.python_mac.code))
    for kind in network.node_types:
        if kind.code != network.code:
            digest.update(ascii(kind.name).encode() + _text_of(kind.code))
    for kind in network.node_types:
        if kind.harvester:
            steps = kind.harvester.power if isinstance(kind.harvester.power, PowerSteps) else None
            digest.update(ascii((kind.name, steps)).encode())
    for source in [it for _, it in sorted(network.phenomena.items())] + _harvest_functions(network):
        if isinstance(source.code, Sources):
            digest.update(_text_of(source.code))
    paths = [path for _, path in sorted(files.items())]
    paths += [
        it.mobility for it in world.scenario.groups or () if it.mobility not in (WAYPOINT, STILL)
    ]
    paths += [source.file for _, source in sorted(network.phenomena.items())]
    for path in filter(None, paths):
        if isinstance(path, GivenTable):
            digest.update(path.text.encode())
            continue
        with contextlib.suppress(OSError), open(path, "rb") as file:
            while piece := file.read(1 << 24):
                digest.update(piece)
    return digest.hexdigest()


def _text_of(code: Code) -> bytes:
    if isinstance(code, Sources):
        return json.dumps([code.class_name, code.files], sort_keys=True).encode()
    with contextlib.suppress(OSError, TypeError):
        if not code.load().__module__.startswith("protocols."):
            return (code.name + inspect.getsource(code.load())).encode()
    return code.name.encode()
