"""The base class of protocols, their handlers and their parameters."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Annotated, Any, ClassVar, TypeVar

import pydantic

from nodes.callbacks import check_method
from nodes.message import Message, ProtocolError, Reception
from nodes.node import Node, Specs

Handler = Callable[[Any, Any, Reception], object]
_Method = TypeVar("_Method", bound=Handler)
_Value = TypeVar("_Value")

NAMES_A_NODE = "names a node"
NodeId = Annotated[int, NAMES_A_NODE]
"""The type of a parameter that holds a `node.id`. A run checks that there is such a node."""


class Parameters(pydantic.BaseModel):
    """Base of a protocol's `Params`: typed fields with defaults, set by `--param`."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )


def param(default: _Value, description: str = "", **limits: float) -> _Value:
    """A parameter with its help text, and limits among `gt`, `ge`, `lt` and `le`."""
    field: _Value = pydantic.Field(default, description=description, **limits)  # type: ignore[call-overload]
    return field


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The rhythm of a protocol that works in cycles. Metrics are sampled once a cycle."""

    cycle_seconds: float
    """The length of a cycle, from a microsecond to 10⁹ seconds."""
    duration: float | None = None
    """How long a run may last if the scenario does not say."""


def on(kind: type[Message]) -> Callable[[_Method], _Method]:
    """Mark a method `(self, message, reception)` as the handler of one type of message."""
    if not (isinstance(kind, type) and issubclass(kind, Message)):
        raise ProtocolError(f"@on takes a Message class, as in @on(Hello), not {kind!r}")

    def mark(method: _Method) -> _Method:
        check_method(method)
        try:
            inspect.signature(method).bind("self", "message", "reception")
        except TypeError:
            raise ProtocolError(f"{method.__name__} must take (self, message, reception)") from None
        vars(method).setdefault("_handles", []).append(kind)
        return method

    return mark


class Protocol:
    """What one node runs. The emulator makes an instance for each node and calls `start`.

    `node` and `params` are set before `__init__`, which takes no arguments.
    """

    Params: ClassVar[type[Parameters]] = Parameters
    """A pydantic model of the parameters. It is filled from `--param`, and checked at once."""
    defaults: ClassVar[Mapping[str, Any]] = {}
    """Settings that suit this protocol, which subclasses inherit.

    `nodes` and `field` together set the density.
    """

    commands: ClassVar[Any] = ()
    """The types of message that may come from a broker, as a tuple. Each needs a handler."""

    node: Node
    """The hardware under this instance."""
    params: Any
    """The values of its `Params`."""

    def start(self) -> None:
        """Called when the node is switched on. After a reboot, that is on a new instance."""

    def at_end(self) -> None:
        """Called on each node that is on when the run ends: the last chance to `report`."""

    def pass_up(self, message: Message, reception: Reception) -> None:
        """Hand a message to the handler of this layer's owner; without an owner, to its own."""
        (self.node._stack or self.node._platform.stack).pass_up(self, message, reception)

    @classmethod
    def timing(cls, params: Any, specs: Specs) -> Timing | None:
        """Override this if the protocol works in cycles. A ProtocolError refuses the run."""
        return None

    @classmethod
    def prepare(cls, params: Any) -> None:
        """Called before the run, in the driver and then in each actor: the place to compile."""


def handlers_of(protocol: type[Protocol]) -> dict[type[Message], Handler]:
    """Each message type's handler. A subclass replaces one by `@on`, or by the method's name."""
    names: dict[type[Message], str] = {}
    for base in reversed(protocol.__mro__):
        own: dict[type[Message], str] = {}
        for name, member in vars(base).items():
            for kind in getattr(member, "_handles", ()) if callable(member) else ():
                if own.setdefault(kind, name) != name:
                    raise ProtocolError(
                        f"{base.__name__} has two handlers for {kind.__name__}: "
                        f"{own[kind]} and {name}"
                    )
        for kind, name in names.items():
            if name in own.values() and kind not in own:
                raise ProtocolError(
                    f"{base.__name__}.{name} hides the inherited handler for {kind.__name__}: "
                    "give it another name"
                )
        names |= own
    for name in ("start", "at_end", "timing", "prepare", *names.values()):
        check_method(getattr(protocol, name))
    return {kind: getattr(protocol, name) for kind, name in names.items()}


def defaults_of(protocol: type[Protocol]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for base in reversed(protocol.__mro__):
        merged |= vars(base).get("defaults", {})
    return merged


_Protocol = TypeVar("_Protocol", bound=Protocol)
_FEW_TO_LEARN_FROM = 32


def allocate(protocol: type[_Protocol], expected: int) -> Iterator[_Protocol]:
    """Instances for `bind`, without end.

    Those that are expected are made in one go, so that they lie side by side in memory and not
    among what each one's `start` makes. But Python learns a class's attributes from its first few.
    """
    for batch in chain(repeat(1, _FEW_TO_LEARN_FROM), [expected - _FEW_TO_LEARN_FROM], repeat(1)):
        yield from [protocol.__new__(protocol) for _ in range(batch)]


def bind(blank: _Protocol, node: Node, params: Parameters) -> _Protocol:
    blank.node = node
    blank.params = params
    type(blank).__init__(blank)
    return blank
