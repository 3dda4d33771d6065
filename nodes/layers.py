"""Several protocols on one node.

A protocol and its layers make a stack, in which each has a tier: layers first, and the protocol
last. A frame goes to every tier that handles its message. But rivals, such as two layers of one
class, are kept apart by ports: a frame is only for the tiers that have its sender's port.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from nodes.message import Message, ProtocolError, Range, Reception, Sent
from nodes.node import Node
from nodes.protocol import Handler, Parameters, Protocol, defaults_of, equip, handlers_of
from nodes.specs import Specs

MOST_TIERS = 100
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
    """Each tier, with what the names of its parameters start with."""
    if own.kind in above:
        circle = " > ".join(each.__name__ for each in (*above, own.kind))
        raise ProtocolError(f"{own.kind.__name__} contains itself as a layer: {circle}")
    for name, inner in layers_of(own.kind).items():
        yield from walk(inner, f"{prefix}{name}.", (*above, own.kind))
    yield prefix, own


def tiers_of(protocol: type[Protocol]) -> dict[str, Layer]:
    tiers = {}
    for prefix, each in walk(Layer(protocol, {})):
        tiers[prefix] = each
        if len(tiers) > MOST_TIERS:
            raise ProtocolError(f"{protocol.__name__} has over {MOST_TIERS} layers")
    return tiers


def parameter_names(protocol: type[Protocol]) -> list[str]:
    tiers = reversed(tiers_of(protocol).items())
    return [prefix + name for prefix, each in tiers for name in each.kind.Params.model_fields]


def flattened(protocol: type[Protocol], params: Mapping[str, Any]) -> dict[str, Any]:
    """TOML makes a table of `routing.period`."""
    tiers, flat = tiers_of(protocol), dict(params)
    while names := [it for it in flat if f"{it}." in tiers and isinstance(flat[it], Mapping)]:
        for name in names:
            flat = {f"{name}.{key}": value for key, value in flat.pop(name).items()} | flat
    return flat


def shared_out(protocol: type[Protocol], params: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The values for each tier. Those of an owner beat the defaults of its layers."""
    tiers, flat = tiers_of(protocol), dict[str, Any]()
    for prefix, each in tiers.items():
        usual = {**defaults_of(each.kind).get("params", {}), **each.params} if prefix else params
        flat |= {prefix + name: value for name, value in flattened(each.kind, usual).items()}
    shares: dict[str, dict[str, Any]] = {prefix: {} for prefix in tiers}
    for name, value in flat.items():
        prefix = max((each for each in tiers if name.startswith(each)), key=len)
        shares[prefix][name.removeprefix(prefix)] = value
    return shares


@dataclass
class Tier:
    prefix: str
    kind: type[Protocol]
    params: Parameters
    handlers: dict[type[Message], Handler]
    layers: dict[str, int | None] = field(default_factory=dict)
    owner: int | None = None
    ports: dict[type[Message], int] = field(default_factory=dict)
    """Those that are not 0."""


class Stack:
    def __init__(self, protocol: type[Protocol], params: Mapping[str, Any], specs: Specs) -> None:
        every, shares = tiers_of(protocol), shared_out(protocol, params)
        unwanted = tuple(at for at, it in every.items() if it.wanted and not it.wanted(specs))
        self.tiers = [
            Tier(at, it.kind, it.kind.Params.model_validate(shares[at]), handlers_of(it.kind))
            for at, it in every.items()
            if not at.startswith(unwanted)
        ]
        self.top, places = self.tiers[-1], {tier.prefix: at for at, tier in enumerate(self.tiers)}
        for at, tier in enumerate(self.tiers):
            for name in layers_of(tier.kind):
                inner = tier.layers[name] = places.get(f"{tier.prefix}{name}.")
                if inner is not None:
                    self.tiers[inner].owner = at
            for kind, handler in tier.handlers.items():
                rivals = sum(
                    not other.prefix.startswith(tier.prefix) or other.handlers[kind] is handler
                    for other in self.tiers[:at]
                    if kind in other.handlers and kind not in (Range, Sent)
                )
                tier.ports |= {kind: rivals} if rivals else {}

    def kinds(self) -> list[type[Message]]:
        return [kind for tier in reversed(self.tiers) for kind in tier.handlers]

    def route(self, kind: type[Message], port: int) -> list[tuple[int, Handler]]:
        return [
            (at, tier.handlers[kind])
            for at, tier in enumerate(self.tiers)
            if kind in tier.handlers and tier.ports.get(kind, 0) == port
        ]

    def start(self, top: Protocol, node: Node) -> None:
        """All are equipped before any starts, so a layer can pass a message up at once."""
        if not self.top.layers:
            equip(top, node, self.top.params).start()
            return
        protocols = [*(tier.kind.__new__(tier.kind) for tier in self.tiers[:-1]), top]
        node._protocols = protocols
        for at, (tier, protocol) in enumerate(zip(self.tiers, protocols, strict=True)):
            for name, inner in tier.layers.items():
                setattr(protocol, name, None if inner is None else protocols[inner])
            own = node if protocol is top else copy.copy(node)
            if own is not node:
                own._main, own._tier, own.is_layer = node, at, True
            equip(protocol, own, tier.params)
        for protocol in protocols:
            protocol.start()

    def pass_up(self, protocol: Protocol, message: Message, reception: Reception) -> None:
        if not (isinstance(message, Message) and isinstance(reception, Reception)):
            raise ProtocolError("pass_up needs a Message and a Reception")
        tier = self.tiers[protocol.node._tier]
        if tier.owner is not None:
            protocol, tier = protocol.node._protocols[tier.owner], self.tiers[tier.owner]
        if (handler := tier.handlers.get(type(message))) is not None:
            handler(protocol, message, reception)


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
