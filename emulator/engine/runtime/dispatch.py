"""Loads each node type's protocols, and finds who is to be handed a frame."""

import dataclasses
import pkgutil
from collections.abc import Callable
from typing import Any

from emulator.engine.runtime.clocks import Clocks
from emulator.engine.runtime.envelopes import TIMESTAMPED
from emulator.network import Network
from emulator.usercode.object_graph import names_in
from emulator.usercode.shipping import Code, Sources
from nodes.callbacks import check_result
from nodes.codec import Codec
from nodes.layers import Layer, Stack
from nodes.message import Reception
from nodes.protocol import Handler

_MAX_DECODED = 256
_PAST_FROZEN = {"__dict__", "vars", "__setattr__", "__delattr__"}
"""The names by which code can change a frozen object."""
FIRST_ARRAY_BYTE = 0x80
"""A payload that starts with a lower byte has its port there."""


def stacks_of(network: Network, copy: int = 0) -> list[Stack]:
    codes = [_copy_of(kind.code, copy) for kind in network.node_types]
    needed = network.mac.layer()
    beneath = needed and Layer(pkgutil.resolve_name(needed[0]), needed[1])
    stacks = [
        Stack(code.load(), kind.params, kind.specs, beneath)
        for code, kind in zip(codes, network.node_types, strict=True)
    ]
    for code in codes:
        if isinstance(code, Sources):
            code.enter_working_folder()
    return stacks


def mac_stack_of(network: Network, copy: int = 0) -> Stack:
    assert network.python_mac is not None
    code, params = network.python_mac
    return Stack(_copy_of(code, copy).load(), params, network.specs)


def _copy_of(code: Code, copy: int) -> Code:
    return dataclasses.replace(code, copy=copy) if isinstance(code, Sources) else code


class Dispatch:
    def __init__(
        self, stacks: list[Stack], watching: Callable[[Handler], Handler], clocks: Clocks
    ) -> None:
        self.stacks, self._watching, self._clocks = stacks, watching, clocks
        self.codec = Codec(kind for stack in stacks for kind in stack.kinds())
        self.decoded: dict[bytes, tuple[Handler, Any]] = {}
        protocols = {entry.kind for stack in stacks for entry in stack.entries}
        self._may_share = not any(
            names_in(kind) & _PAST_FROZEN for kind in (*protocols, *self.codec.kinds)
        )
        """Whether receivers may be handed one copy of a message that holds nothing mutable."""
        self._handlers: dict[tuple[type, int], Handler] = {}

    def decode(self, payload: bytes) -> tuple[Handler, Any]:
        """A handler, and what to call it with. Messages often repeat, so the latest are kept."""
        port = payload[0] if payload[0] < FIRST_ARRAY_BYTE else 0
        if port == TIMESTAMPED:
            return self._clocks.open(payload, self.decode)
        content = payload[1:] if port else payload
        message, shareable = self.codec.decode(content)
        if (handler := self._handlers.get(key := (type(message), port))) is None:
            handler = self._handlers[key] = self._watching(self._handler(*key))
        if not (shareable and self._may_share):
            return self._with_a_copy(handler), content
        if len(self.decoded) >= _MAX_DECODED:
            self.decoded.clear()
        self.decoded[payload] = handler, message
        return handler, message

    def _with_a_copy(self, handler: Handler) -> Handler:
        decode = self.codec.decode

        def hand_a_copy(protocol: Any, data: bytes, how: Reception) -> object:
            return handler(
                protocol,
                decode(data)[0],
                Reception(how.sender, how.rssi) if type(how) is Reception else how,
            )

        return hand_a_copy

    def _handler(self, kind: Any, port: int) -> Handler:
        """It is called with a node's uppermost protocol."""
        routes = {stack: stack.route(kind, port) for stack in self.stacks}
        handlers = {tuple(handler for _, handler in route) for route in routes.values()}
        if len(handlers) == 1 and all(len(stack.entries) == 1 for stack in routes):
            return next(iter(handlers.pop()), _ignore)
        usual = routes[self.stacks[0]]

        def deliver(top: Any, message: Any, reception: Reception) -> None:
            node = top.node
            protocols = node._protocols
            for entry, handler in routes.get(node._stack, usual):
                check_result(handler(protocols[entry] if protocols else top, message, reception))

        return deliver


def _ignore(protocol: Any, message: None, reception: Reception) -> None:
    pass
