"""Messages from outside: checks them, encodes them for the nodes, and keeps them in order.

A command's line is a JSON object with `time`, `node`, `type` and `fields`. A message that JSON
would not give back exactly has `encoded` in place of `fields`: its bytes, in hexadecimal.
"""

import bisect
import dataclasses
import functools
import json
import operator
import zlib
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

import pydantic

from emulator.engine.messages import Command
from emulator.engine.runtime.dispatch import stacks_of
from emulator.errors import InputError, unknown
from emulator.json_values import plain
from emulator.network import Network
from emulator.scenario.text import read_text
from emulator.world import World
from nodes.codec import Codec
from nodes.layers import Stack
from nodes.message import Message, ProtocolError, Range, Sent
from nodes.node import SECOND

_MAX_MEGABYTES = 1000
_KEYS = {"time", "node", "type", "fields", "encoded"}


def _no_constant(text: str) -> NoReturn:
    raise ValueError(f"{text} is not JSON")


@functools.cache
def _validator(kind: type) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(kind)


def _from_fields(kind: Any, fields: Any) -> Any:
    if not isinstance(fields, dict):
        raise InputError("fields should be an object")
    names = [field.name for field in dataclasses.fields(kind)]
    for name in fields.keys() - names:
        raise unknown(f"field of {kind.__name__}", name, names)
    try:
        return _validator(kind).validate_json(json.dumps(fields, allow_nan=False), strict=True)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, (kind.__name__, *problem["loc"])))
        raise InputError(f"{place}: {problem['msg']}") from None
    except Exception as error:  # a field of any type, or a check that raises anything
        raise InputError(f"{kind.__name__} cannot be made from that JSON: {error!s:.80}") from None


class Translator:
    """Between messages, their JSON and their payloads, for one network."""

    def __init__(self, network: Network) -> None:
        self._network, self._stacks = network, stacks_of(network)
        self._codec = Codec(kind for stack in self._stacks for kind in stack.kinds())

    def from_message(self, node: Any, message: Message) -> tuple[int, bytes, dict[str, Any]]:
        """The node's id, the payload, and what its line says of the message."""
        if not isinstance(message, Message):
            raise InputError(f"tell needs a Message, not {message!r:.60}")
        node, kind, values = self._id(node), type(message), dict(vars(message))
        if kind not in (kinds := self._handled(node)):  # a protocol's file has classes of its own
            kind = self._named(kind.__name__, kinds, node)
            vars(message := object.__new__(kind)).update(values)
        payload, said = self._encode(message), {"type": kind.__name__}
        try:
            fields = plain(message)
            is_exact = self._encode(_from_fields(kind, fields)) == payload
        except InputError:
            is_exact = False
        if is_exact and self._named(kind.__name__, kinds, node) is kind:
            return node, payload, said | {"fields": fields}
        return node, payload, said | {"encoded": payload.hex()}

    def from_broker(self, node: int, data: bytes) -> Message:
        """Its fields may stand beside `type`."""
        try:
            said = json.loads(data, parse_constant=_no_constant)
        except (ValueError, RecursionError):
            raise InputError("it is not JSON") from None
        if not isinstance(said, dict):
            raise InputError("it is not a JSON object")
        kind = self._named(said.pop("type", None), self.listed(self._id(node)), node)
        is_nested = said.keys() == {"fields"} and isinstance(said["fields"], dict)
        message: Message = _from_fields(kind, said["fields"] if is_nested else said)
        return message

    def from_line(self, line: str) -> Command:
        try:
            said = json.loads(line, parse_constant=_no_constant)
            seconds = json.loads(line, parse_float=Decimal)["time"]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                "it should be a JSON object with time, node, type and fields"
            ) from None
        for key in said.keys() - _KEYS:
            raise unknown("key", key, _KEYS)
        if type(seconds) not in (int, Decimal) or not 0 <= seconds <= 1e9:
            raise InputError(f"time should be from 0 to 1e9 seconds, not {said['time']!r:.40}")
        node = said.get("node")
        node = self._id(int(node) if isinstance(node, float) and node.is_integer() else node)
        kind = self._named(said.get("type"), self._handled(node), node)
        if "encoded" not in said:
            payload = self._encode(_from_fields(kind, said.get("fields", {})))
            return Command(round(seconds * SECOND), node, payload)
        try:
            payload = bytes.fromhex(said["encoded"])
            fits = type(self._codec.decode(payload)[0]).__name__ == kind.__name__
        except Exception:  # the bytes may be anything
            fits = False
        if not fits:
            raise InputError(f"its bytes are no {kind.__name__} of this protocol's")
        return Command(round(seconds * SECOND), node, payload)

    def listed(self, node: int) -> list[type[Message]]:
        return _listed(self._stack_of(node))

    def lists_any(self) -> bool:
        return sum(len(_listed(stack)) for stack in self._stacks) > 0

    def _handled(self, node: int) -> list[type[Message]]:
        return [kind for kind in self._stack_of(node).kinds() if kind not in (Range, Sent)]

    def _stack_of(self, node: int) -> Stack:
        members = self._network.members
        return self._stacks[0 if members is None else members[node]]

    def _id(self, node: Any) -> int:
        count = self._network.node_count
        is_whole = hasattr(node, "__index__") and not isinstance(node, bool)
        if not (is_whole and 0 <= node < count):
            raise InputError(f"there is no node {node!r:.40}: ids run from 0 to {count - 1}")
        return operator.index(node)

    def _named(self, name: Any, kinds: list[type[Message]], node: int) -> type[Message]:
        for kind in kinds:
            if kind.__name__ == name:
                return kind
        names = ", ".join(dict.fromkeys(kind.__name__ for kind in kinds)) or "none"
        raise InputError(f"node {node} takes no message of type {name!r:.40}, but {names}")

    def _encode(self, message: Message) -> bytes:
        try:
            return self._codec.encode(message)
        except ProtocolError as error:
            raise InputError(str(error)) from None


def _listed(stack: Stack) -> list[type[Message]]:
    kinds: list[type[Message]] = []
    for entry in stack.entries:
        listed, name = entry.kind.commands, entry.kind.__name__
        listed = (listed,) if isinstance(listed, type) else listed
        if not isinstance(listed, tuple | list | set | frozenset):
            raise InputError(f"{name}.commands should be a tuple of Message classes")
        for kind in listed:
            if not isinstance(kind, type) or kind not in entry.handlers or kind in (Range, Sent):
                raise InputError(f"{name}.commands lists {kind!r:.60}, which it has no handler for")
        kinds += listed
    return kinds


class Commands:
    """All that a run has had and will have, in the order of time."""

    def __init__(self, world: World) -> None:
        self._network, source = world.network, world.scenario.commands
        self.all: list[Command] = []
        self.lines: list[str] = []
        """In the order in which they came, which decides among those of one time."""
        self.has_grown = False
        """Whether it has any beyond the scenario's."""
        lines = source or ()
        if isinstance(lines, Path):
            lines = tuple(read_text(lines, _MAX_MEGABYTES).split("\n"))
        for number, line in enumerate(lines, 1):
            try:
                if line.strip():
                    self._add(self.translator.from_line(line), line.strip())
            except InputError as error:
                place = f"{source}, line" if isinstance(source, Path) else "command"
                raise InputError(f"{place} {number}: {error}") from None

    @functools.cached_property
    def translator(self) -> Translator:
        return Translator(self._network)

    def add(self, time: int, node: Any, message: Message) -> str:
        """Returns its line."""
        node, payload, said = self.translator.from_message(node, message)
        seconds = f"{time // SECOND}.{time % SECOND:09}".rstrip("0").rstrip(".")
        line = f'{{"time": {seconds}, {json.dumps({"node": node} | said)[1:]}'
        self._add(Command(time, node, payload), line)
        self.has_grown = True
        return line

    def checksum(self, count: int) -> int:
        """Of the first so many."""
        return zlib.crc32(repr(self.all[:count]).encode())

    def _add(self, command: Command, line: str) -> None:
        bisect.insort(self.all, command, key=lambda it: it.time)
        self.lines.append(line)
