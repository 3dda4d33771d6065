"""Finds a protocol, or a MAC in Python, by name, file or class."""

import inspect
import os
from importlib.metadata import entry_points
from pathlib import Path
from typing import TypeGuard

from emulator.errors import InputError, unknown
from emulator.scenario.file import split_file
from emulator.usercode.shipping import Code, Importable, Pickled, Sources
from nodes.layers import entries_of, layers_of, never_started
from nodes.mac import Mac
from nodes.message import ProtocolError
from nodes.protocol import Protocol, handlers_of

ENTRY_POINT_GROUP = "wsn_emulator.protocols"
BUILT_IN = {
    "lodico": "protocols.deployment:Lodico",
    "vfa": "protocols.deployment:VirtualForces",
    "voronoi": "protocols.deployment:Voronoi",
    "ade": "protocols.localization:Ade",
    "coop": "protocols.localization:Coop",
    "dv-hop": "protocols.localization:DvHop",
    "beacon": "protocols.messaging:Beacon",
    "flood": "protocols.messaging:Flood",
    "collect": "protocols.messaging:Collect",
    "rpl": "protocols.messaging:Rpl",
    "leach": "protocols.messaging:Leach",
    "lorawan": "protocols.messaging:Lorawan",
}


def installed() -> dict[str, str]:
    """The name of each protocol that needs no file, and its `module:Class`."""
    added = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: added[name] for name in sorted(added) if name not in BUILT_IN}


def find(wanted: str | type | os.PathLike[str], base: type[Protocol] = Protocol) -> Code:
    if isinstance(wanted, type):
        code = _from_class(wanted, base)
    else:
        code = _from_text(os.fspath(wanted), base)
    try:
        for entry in entries_of(code.load()).values():
            handlers_of(entry.kind)
            if (pair := never_started(entry.kind)) and all(map(handlers_of, pair)):
                raise ProtocolError(one_start_only(entry.kind, pair[1]))
    except ProtocolError as error:
        raise InputError(str(error)) from None
    return code


def one_start_only(protocol: type[Protocol], hidden: type[Protocol]) -> str:
    return (
        f"{protocol.__name__} inherits from two protocols, so {hidden.__name__}.start would never "
        f"run. To have both on one node, make one a layer: other = layer({hidden.__name__})"
    )


def _is_a(kind: type, base: type[Protocol]) -> TypeGuard[type[Protocol]]:
    """A MAC is written like a protocol, but cannot stand in for one."""
    return issubclass(kind, base) and issubclass(kind, Mac) == (base is Mac)


def _from_class(kind: type, base: type[Protocol]) -> Code:
    if not _is_a(kind, base):
        if issubclass(kind, Mac):
            raise InputError(f"{kind.__name__} is a MAC: give it as mac, and not as protocol")
        raise InputError(f"{kind.__name__} is not a subclass of nodes.{base.__name__}")
    for name, target in BUILT_IN.items():
        package, _, class_name = target.partition(":")
        if kind.__module__.startswith(f"{package}.") and kind.__name__ == class_name:
            return Importable(name, target)
    return Pickled.of(kind)


def _from_text(text: str, base: type[Protocol]) -> Code:
    if (parts := split_file(text)) is not None:
        return _from_file(Path(parts[0]), parts[1], base)
    names = BUILT_IN if text.lower() in BUILT_IN else installed()
    for name in (text, text.lower()):
        if name in names:
            return Importable(name, names[name])
    files = [f"{text}.py"] if os.path.isfile(f"{text}.py") else []
    raise unknown("protocol", text, [*files, *names])


def _from_file(path: Path, wanted: str, base: type[Protocol]) -> Code:
    sources = Sources.of(path)
    module = sources.execute()
    classes = {
        name: member
        for name, member in vars(module).items()
        if inspect.isclass(member) and _is_a(member, base) and member is not base
    }
    if wanted:
        if wanted not in classes:
            raise unknown(f"class in {path}", wanted, classes)
        return sources.picking(wanted)
    own = {name: kind for name, kind in classes.items() if kind.__module__ == module.__name__}
    if not own:
        members = (it for it in vars(module).values() if inspect.isclass(it))
        if base is not Mac and any(issubclass(it, Mac) for it in members):
            raise InputError(f"{path} defines a MAC, and no protocol: give it as --mac")
        raise InputError(f"{path} defines no subclass of nodes.{base.__name__}")
    layers = [layer.kind for kind in own.values() for layer in layers_of(kind).values()]
    parts = {each for kind in layers for each in kind.__mro__}
    owners = {name: kind for name, kind in own.items() if kind not in parts} or own
    if len(set(owners.values())) > 1:
        choices = " or ".join(f"{path}:{name}" for name in owners)
        what = "MACs" if base is Mac else "protocols"
        raise InputError(f"{path} defines several {what}: pick {choices}")
    return sources.picking(next(iter(owners)))
