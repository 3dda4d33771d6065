"""The wire format: a message is the msgpack array [type number, field, field, ...].

Types are numbered per network, in the order of its handlers, so every process agrees on them.
Arrays stand for tuples; all other containers are msgpack extensions. A value therefore arrives
with the type that it was sent with, but for NumPy scalars, which arrive as Python's own.
"""

import contextlib
import dataclasses
import enum
import operator
import types
import typing
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import msgpack
import numpy as np

from nodes.message import Message, ProtocolError

PLAIN = frozenset({type(None), bool, int, float, str, bytes})
MAX_LEVELS = 200
"""Of containers within each other, in one field or one reported value."""
_LEVELS_ON_THE_STACK = 4
"""Each `unpackb` under way takes 40 kB of the C stack. An `Unpacker` has that on the heap."""
_UNHANDLED = -1
_unchecked = tuple.__new__
"""Makes a named tuple without its constructor's checks."""
_LIST, _DICT, _SET, _FROZENSET, _ARRAY, _RECORD, _COUNTER, _ORDERED_DICT, _DEFAULT_DICT = range(9)
_IMMUTABLE = {_FROZENSET}
_CONTAINERS: dict[int, Callable[[Any], Any]] = {
    _LIST: list,
    _DICT: dict,
    _SET: set,
    _FROZENSET: frozenset,
    _ORDERED_DICT: OrderedDict,
}
_STATELESS = types.FunctionType, types.GetSetDescriptorType, property, classmethod, staticmethod
_FACTORIES = None, bool, int, float, str, bytes, tuple, list, dict, set, Counter, OrderedDict
_ALLOWED = (
    "None, bool, int, float, str, bytes, tuple, list, dict, set, Counter, OrderedDict, "
    "defaultdict, numeric NumPy arrays, and messages, enums and named tuples that a handled "
    "message's annotations name"
)


def _is_record(kind: object) -> bool:
    return isinstance(kind, type) and (
        issubclass(kind, Message | enum.Enum)
        or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
    )


def _collect(annotation: Any, found: list[type]) -> None:
    """Add the record types that `annotation` mentions, directly or through their fields."""
    if not _is_record(annotation):
        for argument in typing.get_args(annotation):
            _collect(argument, found)
    elif annotation not in found:
        found.append(annotation)
        _collect_fields(annotation, found)


def _collect_fields(kind: type, found: list[type]) -> None:
    try:
        hints = typing.get_type_hints(kind)
    except NameError:  # a quoted name that only a type checker can resolve
        hints = kind.__annotations__
    for hint in hints.values():
        _collect(hint, found)


def _field_reader(kind: type) -> Callable[[Any], tuple[Any, ...]]:
    if issubclass(kind, enum.Enum):
        return lambda member: (member.value,)
    if issubclass(kind, tuple):
        return tuple
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = [field.name for field in fields]
    if len(names) > 1:
        return operator.attrgetter(*names)
    if names:
        name = names[0]
        return lambda message: (getattr(message, name),)
    return _no_fields


def _no_fields(message: Message) -> tuple[()]:
    return ()


def _builder(kind: type) -> Callable[..., Any]:
    """The class itself, unless its constructor does more than store its fields in order."""
    if issubclass(kind, tuple) and not issubclass(kind, enum.Enum):
        return lambda *values: tuple.__new__(kind, values)
    if not dataclasses.is_dataclass(kind):
        return kind
    fields = dataclasses.fields(kind)
    if not hasattr(kind, "__post_init__") and all(f.init and not f.kw_only for f in fields):
        return kind

    def build(*values: Any) -> Any:
        message = object.__new__(kind)
        vars(message).update(zip((field.name for field in fields), values, strict=True))
        return message

    return build


def _has_room_for_state(kind: type) -> bool:
    """Whether using an instance can leave something in it, as a cached property does."""
    if issubclass(kind, enum.Enum):
        return False
    if issubclass(kind, tuple):
        return kind.__dictoffset__ != 0
    members = (member for base in kind.__mro__[:-1] for member in vars(base).values())
    return any(hasattr(type(it), "__get__") and type(it) not in _STATELESS for it in members)


class Codec:
    """Encodes and decodes the messages of one protocol.

    A `lenient` one is for reports, where only the content matters: any dict becomes a plain one.
    """

    def __init__(self, handled: Iterable[type[Message]] = (), *, lenient: bool = False) -> None:
        self._handled, self._lenient, self._levels = tuple(dict.fromkeys(handled)), lenient, 0
        kinds: list[type] = list(self._handled)
        for kind in self._handled:
            _collect_fields(kind, kinds)
        self.kinds = kinds
        self._numbered = {kind: (number, _field_reader(kind)) for number, kind in enumerate(kinds)}
        self._builders = [_builder(kind) for kind in kinds]
        self._pack: Callable[[Any], bytes] = msgpack.Packer().pack
        self._stateful = [_has_room_for_state(kind) for kind in kinds]
        self.met_mutable = False
        """Encoding and decoding set this if a message holds something that can change."""
        self.encoders: dict[type, Callable[[Any], bytes]] = {}
        """For each type that has been encoded."""

    def encode(self, message: Message) -> bytes:
        if (kind := type(message)) not in self.encoders:
            self.encoders[kind] = self._encoder(kind)
        return self.encoders[kind](message)

    def _encoder(self, kind: type) -> Callable[[Any], bytes]:
        number, read = self._numbered.get(kind) or self._unhandled(kind)
        pack, plain = self._pack, PLAIN
        if read is _no_fields:
            payload = pack((number,))
            return lambda message: payload

        def encode(message: Message) -> bytes:
            values = read(message)
            try:
                for value in values:
                    if type(value) not in plain:
                        return pack((number, *self._lower_all(values, MAX_LEVELS + 1)))
                return pack((number,) + values)  # noqa: RUF005
            except (TypeError, ValueError, OverflowError, RecursionError) as error:
                raise ProtocolError(f"cannot encode {kind.__name__}: {_reason(error)}") from None

        return encode

    def decode(self, payload: bytes) -> tuple[Any, bool]:
        """The message (None if no handler takes it), and whether receivers may share one copy."""
        self.met_mutable = False
        content = msgpack.unpackb(payload, use_list=False, ext_hook=self._lift)
        if not 0 <= (number := content[0]) < len(self._handled):
            return None, True
        message = self._builders[number](*content[1:])
        return message, not (self.met_mutable or self._stateful[number])

    def copy(self, kind: type, payload: bytes) -> Any:
        """Also of a message that no handler takes."""
        return _builder(kind)(*self._unpack(payload)[1:])

    def as_sent(self, message: Message, payload: bytes) -> Any:
        """The message itself, unless it has changed since it was encoded."""
        with contextlib.suppress(ProtocolError):
            if self.encode(message) == payload:
                return message
        return self.copy(type(message), payload)

    def encode_value(self, value: Any, levels: int = MAX_LEVELS + 1) -> bytes:
        """By default there is a level to spare, for a tuple of values that are within the limit."""
        try:
            return self._pack(self._lower(value, levels))
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            raise ProtocolError(_reason(error)) from None

    def decode_value(self, payload: bytes) -> Any:
        return self._unpack(payload)

    def _unhandled(self, kind: type) -> tuple[int, Callable[[Any], tuple[Any, ...]]]:
        if not issubclass(kind, Message):
            what = "a class, not an instance" if kind is type else f"a {kind.__name__}"
            raise ProtocolError(f"only a Message can be sent, and this is {what}")
        for base in self._handled:
            if issubclass(kind, base):
                raise ProtocolError(
                    f"{kind.__name__} would not reach the handler of {base.__name__}: "
                    f"add @on({kind.__name__}) to it"
                )
        return _UNHANDLED, _field_reader(kind)

    def _lower(self, value: Any, levels: int = MAX_LEVELS + 1) -> Any:
        """Rewrite a value in the types that msgpack keeps apart. It may be `levels` levels deep."""
        kind = type(value)
        if kind in PLAIN:
            return value
        if kind is tuple and levels:
            return value if PLAIN.issuperset(map(type, value)) else self._lower_all(value, levels)
        if kind in self._numbered and levels:
            number, read = self._numbered[kind]
            values = read(value)
            if not PLAIN.issuperset(map(type, values)):
                values = tuple(self._lower_all(values, levels))
            return _unchecked(msgpack.ExtType, (_RECORD, self._pack((number, *values))))
        if isinstance(value, np.generic) and type(item := value.item()) in PLAIN:
            if self._lenient or kind is value.dtype.type:
                return item
        elif not levels:
            raise RecursionError
        elif kind is list:
            flat = PLAIN.issuperset(map(type, value))
            return self._extension(_LIST, value if flat else self._lower_all(value, levels))
        elif isinstance(value, dict):
            code, head = (_DICT, ()) if kind is dict or self._lenient else _sort_of_dict(value)
            pairs = list(head)
            for pair in value.items():
                pairs.append(self._lower_all(pair, levels))
            return self._extension(code, pairs)
        elif kind is set or kind is frozenset:
            # A set of strings iterates in an order that differs from process to process.
            members = sorted(self._lower_all(value, levels), key=self._pack)
            return self._extension(_SET if kind is set else _FROZENSET, members)
        elif kind is np.ndarray and value.dtype.kind in "biufc":
            return self._extension(_ARRAY, (value.dtype.str, value.shape, value.tobytes()))
        elif isinstance(value, Message):
            name = kind.__name__
            raise TypeError(f"it holds a {name}, which no protocol handles: add @on({name})")
        raise TypeError(f"it holds a {kind.__name__}. Allowed are {_ALLOWED}")

    def _lower_all(self, members: Iterable[Any], levels: int) -> list[Any]:
        lowered = []
        for each in members:  # a comprehension would take one more stack frame for each level
            lowered.append(each if type(each) in PLAIN else self._lower(each, levels - 1))
        return lowered

    def _extension(self, code: int, lowered: Sequence[Any]) -> Any:
        self.met_mutable |= code not in _IMMUTABLE
        return _unchecked(msgpack.ExtType, (code, self._pack(lowered)))

    def _unpack(self, payload: bytes) -> Any:
        return msgpack.unpackb(payload, use_list=False, ext_hook=self._lift)

    def _lift(self, code: int, payload: bytes) -> Any:
        self._levels += 1
        try:
            if self._levels <= _LEVELS_ON_THE_STACK:
                content = msgpack.unpackb(payload, use_list=False, ext_hook=self._lift)
            else:
                unpacker = msgpack.Unpacker(
                    use_list=False, ext_hook=self._lift, max_buffer_size=len(payload)
                )
                unpacker.feed(payload)
                content = unpacker.unpack()
        finally:
            self._levels -= 1
        if code == _RECORD:
            self.met_mutable |= self._stateful[content[0]]
            return self._builders[content[0]](*content[1:])
        self.met_mutable |= code not in _IMMUTABLE
        if code == _ARRAY:
            dtype, shape, data = content
            return np.frombuffer(data, dtype).reshape(shape).copy()
        if code == _DEFAULT_DICT:
            return defaultdict(_FACTORIES[content[0]], content[1:])
        if code == _COUNTER:
            return Counter(dict(content))
        return _CONTAINERS[code](content)


def _sort_of_dict(value: dict[Any, Any]) -> tuple[int, tuple[Any, ...]]:
    """The extension for a subclass, and what goes before its items."""
    kind = type(value)
    if kind is Counter or kind is OrderedDict:
        return _COUNTER if kind is Counter else _ORDERED_DICT, ()
    if type(value) is not defaultdict:
        raise TypeError(f"it holds a {kind.__name__}, which would arrive as a dict: send dict(...)")
    if value.default_factory not in _FACTORIES:
        names = ", ".join(factory.__name__ for factory in _FACTORIES if factory)
        raise TypeError(f"it holds a defaultdict whose factory is none of {names}: send dict(...)")
    return _DEFAULT_DICT, (_FACTORIES.index(value.default_factory),)


def _reason(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return f"it contains itself, or is nested more than {MAX_LEVELS} levels deep"
    if isinstance(error, OverflowError):
        return "it holds an integer of more than 64 bits"
    return str(error)
