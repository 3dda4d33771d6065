"""Several protocols on one node.

A protocol and its layers make a stack, in which each has an entry: layers first, and the protocol
last. A frame goes to every entry that handles its message. But those that would conflict, such as
two layers of one class, get different ports: a frame is only for those with its sender's port.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from nodes.callbacks import check_result
from nodes.events import Event
from nodes.message import Message, ProtocolError, Range, Reception, Sent
from nodes.node import Node
from nodes.protocol import Handler, Parameters, Protocol, bind, defaults_of, handlers_of
from nodes.specs import Specs

MAX_STACK_ENTRIES = 100
_OF_THE_MAC = "(mac)."
_Protocol = TypeVar("_Protocol", bound=Protocol)


@dataclass(frozen=True)
class Layer:
    kind: type[Protocol]
    params: Mapping[str, Any]
    wanted: Callable[[Specs], bool] | None = None


def layer(
    kind: type[_Protocol], only_if: Callable[[Specs], bool] | None = None, /, **params: Any
) -> _Protocol:
    """An instance of another protocol on the same node, with these defaults for its parameters.

    If `only_if(specs)` is false, the node has no such layer, and the attribute is None.
    """
    if not (isinstance(kind, type) and issubclass(kind, Protocol)):
        raise ProtocolError(f"layer takes a Protocol class, as in layer(Rpl), not {kind!r:.60}")
    return cast(_Protocol, Layer(kind, params, only_if))


def layers_of(kind: type[Protocol]) -> dict[str, Layer]:
    members = {name: it for base in reversed(kind.__mro__) for name, it in vars(base).items()}
    return {name: member for name, member in members.items() if isinstance(member, Layer)}


def walk(own: Layer, prefix: str = "", above: tuple[type, ...] = ()) -> Iterator[tuple[str, Layer]]:
    """Each entry, with what the names of its parameters start with."""
    if own.kind in above:
        circle = " > ".join(each.__name__ for each in (*above, own.kind))
        raise ProtocolError(f"{own.kind.__name__} contains itself as a layer: {circle}")
    for name, inner in layers_of(own.kind).items():
        yield from walk(inner, f"{prefix}{name}.", (*above, own.kind))
    yield prefix, own


def entries_of(protocol: type[Protocol]) -> dict[str, Layer]:
    entries = {}
    for prefix, each in walk(Layer(protocol, {})):
        entries[prefix] = each
        if len(entries) > MAX_STACK_ENTRIES:
            raise ProtocolError(f"{protocol.__name__} has over {MAX_STACK_ENTRIES} layers")
    return entries


def parameter_names(protocol: type[Protocol]) -> list[str]:
    entries = reversed(entries_of(protocol).items())
    return [prefix + name for prefix, each in entries for name in each.kind.Params.model_fields]


def flattened(protocol: type[Protocol], params: Mapping[str, Any]) -> dict[str, Any]:
    """TOML makes a table of `routing.period`."""
    entries, flat = entries_of(protocol), dict(params)
    while names := [it for it in flat if f"{it}." in entries and isinstance(flat[it], Mapping)]:
        for name in names:
            flat = {f"{name}.{key}": value for key, value in flat.pop(name).items()} | flat
    return flat


def split_params(protocol: type[Protocol], params: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The values for each entry. Those of an owner beat the defaults of its layers."""
    entries, flat = entries_of(protocol), dict[str, Any]()
    for prefix, each in entries.items():
        usual = {**defaults_of(each.kind).get("params", {}), **each.params} if prefix else params
        flat |= {prefix + name: value for name, value in flattened(each.kind, usual).items()}
    shares: dict[str, dict[str, Any]] = {prefix: {} for prefix in entries}
    for name, value in flat.items():
        prefix = max((each for each in entries if name.startswith(each)), key=len)
        shares[prefix][name.removeprefix(prefix)] = value
    return shares


@dataclass
class StackEntry:
    prefix: str
    kind: type[Protocol]
    params: Parameters
    handlers: dict[type[Message], Handler]
    layers: dict[str, int | None] = field(default_factory=dict)
    owner: int | None = None
    ports: dict[type[Message], int] = field(default_factory=dict)
    """Those that are not 0."""


class Stack:
    def __init__(
        self,
        protocol: type[Protocol],
        params: Mapping[str, Any],
        specs: Specs,
        beneath: Layer | None = None,
    ) -> None:
        """`beneath` is a layer that the MAC needs. It has no owner."""
        every, shares = entries_of(protocol), split_params(protocol, params)
        if beneath is not None:
            every, shares[_OF_THE_MAC] = {_OF_THE_MAC: beneath} | every, dict(beneath.params)
        unwanted = tuple(at for at, it in every.items() if it.wanted and not it.wanted(specs))
        self.entries = [
            StackEntry(at, it.kind, it.kind.Params.model_validate(shares[at]), handlers_of(it.kind))
            for at, it in every.items()
            if not at.startswith(unwanted)
        ]
        self.top, places = (
            self.entries[-1],
            {entry.prefix: at for at, entry in enumerate(self.entries)},
        )
        for at, entry in enumerate(self.entries):
            for name in layers_of(entry.kind):
                inner = entry.layers[name] = places.get(f"{entry.prefix}{name}.")
                if inner is not None:
                    self.entries[inner].owner = at
            for kind, handler in entry.handlers.items():
                conflicts = sum(
                    not other.prefix.startswith(entry.prefix) or other.handlers[kind] is handler
                    for other in self.entries[:at]
                    if kind in other.handlers and not issubclass(kind, Event | Range | Sent)
                )
                if conflicts:
                    entry.ports[kind] = conflicts

    def kinds(self) -> list[type[Message]]:
        kinds = (kind for entry in reversed(self.entries) for kind in entry.handlers)
        return [kind for kind in kinds if not issubclass(kind, Event)]

    def route(self, kind: type[Message], port: int) -> list[tuple[int, Handler]]:
        return [
            (at, entry.handlers[kind])
            for at, entry in enumerate(self.entries)
            if kind in entry.handlers and entry.ports.get(kind, 0) == port
        ]

    def start(self, top: Protocol, node: Node) -> None:
        """All have their node before any starts, so a layer can pass a message up at once."""
        if not self.top.layers and len(self.entries) == 1:
            check_result(bind(top, node, self.top.params).start())  # type: ignore[func-returns-value]
            return
        protocols = [*(entry.kind.__new__(entry.kind) for entry in self.entries[:-1]), top]
        node._protocols = protocols
        for at, (entry, protocol) in enumerate(zip(self.entries, protocols, strict=True)):
            for name, inner in entry.layers.items():
                setattr(protocol, name, None if inner is None else protocols[inner])
            own = node if protocol is top else copy.copy(node)
            if own is not node:
                own._main, own._stack_index, own.is_layer = node, at, True
            bind(protocol, own, entry.params)
        for protocol in protocols:
            check_result(protocol.start())  # type: ignore[func-returns-value]

    def announce(self, top: Protocol, event: Event) -> None:
        protocols, reception = top.node._protocols or (top,), Reception(top.node.id)
        for entry, handler in self.route(type(event), 0):
            check_result(handler(protocols[entry], event, reception))

    def pass_up(self, protocol: Protocol, message: Message, reception: Reception) -> None:
        if not (isinstance(message, Message) and isinstance(reception, Reception)):
            raise ProtocolError("pass_up needs a Message and a Reception")
        entry = self.entries[protocol.node._stack_index]
        if entry.owner is not None:
            protocol, entry = protocol.node._protocols[entry.owner], self.entries[entry.owner]
        if (handler := entry.handlers.get(type(message))) is not None:
            check_result(handler(protocol, message, reception))


def never_started(protocol: type[Protocol]) -> tuple[type[Protocol], type[Protocol]] | None:
    """Of protocols that a class inherits side by side: one whose `start` hides the other's."""
    bases = [
        base
        for base in protocol.__mro__
        if "start" in vars(base) and issubclass(base, Protocol) and base is not Protocol
    ]
    for at, base in enumerate(bases):
        if "start" not in getattr(getattr(base.start, "__code__", None), "co_names", ["start"]):
            hidden = (
                it for it in bases[at:] if not any(issubclass(b, it) for b in bases[: at + 1])
            )
            return next(((base, other) for other in hidden), None)
    return None
