import dataclasses
import enum
import threading
from collections import Counter, OrderedDict, defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nodes import Message, Protocol, ProtocolError
from nodes.codec import MAX_LEVELS, Codec
from nodes.testing import Harness


class Box(Message):
    value: Any


class Mode(enum.Enum):
    ON = "on"


class Point(NamedTuple):
    x: float
    y: float


class Inner(Message):
    at: Point


class Outer(Message):
    parts: tuple[Inner, ...]
    mode: Mode | None = None


scalars = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats(allow_nan=False)
    | st.text()
    | st.binary()
)
values = st.recursive(
    scalars | st.sets(scalars) | st.frozensets(scalars),
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(scalars, inner),
    max_leaves=8,
)


def round_trip(message):
    return Codec([type(message)]).decode(Codec([type(message)]).encode(message))


@given(values)
def test_values_arrive_equal_and_of_their_type(value):
    message, shareable = round_trip(Box(value))
    assert message.value == value
    assert type(message.value) is type(value)
    if shareable:
        hash(message)  # raises if anything in it could be changed


def test_the_wire_is_plain_msgpack():
    assert msgpack.unpackb(Codec([Outer, Box]).encode(Box((7, "a")))) == [1, [7, "a"]]


def test_nested_records_keep_their_classes():
    message, shareable = round_trip(Outer((Inner(Point(1.0, 2.0)),), Mode.ON))
    assert message.parts[0].at.y == 2.0
    assert message.mode is Mode.ON
    assert shareable


def test_numpy_values():
    message, shareable = round_trip(Box((np.float64(1.5), np.int32(3), np.eye(2)[:, ::-1])))
    assert [type(each) for each in message.value[:2]] == [float, int]
    assert message.value[2].tolist() == [[0, 1], [1, 0]]
    assert not shareable


def test_post_init_is_not_run_again_on_arrival():
    class Doubled(Message):
        value: int

        def __post_init__(self):
            object.__setattr__(self, "value", 2 * self.value)

    assert round_trip(Doubled(2))[0].value == 4


def test_messages_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Box(1).value = 2


@pytest.mark.parametrize("value", [object(), print, 2**64, "\ud800", np.array(["a"]), Mode.ON])
def test_unencodable_values_are_refused(value):
    with pytest.raises(ProtocolError, match="cannot encode Box"):
        Codec([Box]).encode(Box(value))


def test_a_list_that_contains_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(ProtocolError, match="contains itself"):
        Codec([Box]).encode(Box(loop))


WRAPPERS = {
    "list": lambda inner: [inner],
    "tuple": lambda inner: (inner,),
    "dict": lambda inner: {0: inner},
    "frozenset": lambda inner: frozenset([inner]),
    "Counter": lambda inner: Counter({0: inner}),
    "defaultdict": lambda inner: defaultdict(list, {0: inner}),
    "record": Box,
}


def nested(kind, levels):
    value = 0
    for _ in range(levels):
        value = WRAPPERS[kind](value)
    return value


def reported(value):
    class Reporter(Protocol):
        def start(self):
            self.node.report(value=value)

    return Harness(Reporter).reports["value"]


@pytest.mark.parametrize("kind", WRAPPERS)
def test_the_deepest_value_arrives_even_on_a_small_stack(kind):
    codec, usual = Codec([Box]), threading.stack_size(512 * 1024)
    payload = codec.encode(Box(nested(kind, MAX_LEVELS)))
    try:
        with ThreadPoolExecutor(1) as thread:
            message, _ = thread.submit(codec.decode, payload).result()
    finally:
        threading.stack_size(usual)
    assert codec.encode(message) == payload


@pytest.mark.parametrize("kind", WRAPPERS)
@pytest.mark.parametrize("levels", [MAX_LEVELS + 1, 5000])
def test_a_deeper_value_is_refused(kind, levels):
    with pytest.raises(ProtocolError, match="more than 200 levels deep"):
        Codec([Box]).encode(Box(nested(kind, levels)))
    if kind != "record":
        with pytest.raises(ProtocolError, match=r"cannot report value.*more than 200 levels deep"):
            reported(nested(kind, levels))


@pytest.mark.parametrize(
    "value",
    [
        Counter("abca"),
        Counter({(1, 2): -1.5}),
        OrderedDict(b=1, a=[Counter()]),
        defaultdict(list, a=[1]),
        defaultdict(Counter),
        defaultdict(None, a=1),
    ],
)
def test_the_standard_dicts_arrive_as_what_they_were(value):
    message, shareable = round_trip(Box(value))
    assert (repr(message.value), shareable) == (repr(value), False)


@pytest.mark.parametrize(
    "base",
    [
        dict,
        Counter,
        OrderedDict,
        defaultdict,
        list,
        tuple,
        set,
        frozenset,
        int,
        float,
        str,
        bytes,
        np.float64,
    ],
)
def test_other_subclasses_are_refused(base):
    with pytest.raises(ProtocolError, match="it holds a Special"):
        Codec([Box]).encode(Box(type("Special", (base,), {})()))


def test_a_defaultdict_with_a_factory_of_its_own_is_refused():
    with pytest.raises(ProtocolError, match=r"factory.*send dict"):
        Codec([Box]).encode(Box(defaultdict(lambda: 7)))


@pytest.mark.parametrize(
    "value", [Counter(a=1), defaultdict(lambda: 7, a=1), type("Special", (dict,), {})(a=1)]
)
def test_any_dict_is_reported_as_a_plain_one(value):
    assert repr(reported([value])) == "[{'a': 1}]"


def test_a_named_tuples_constructor_is_not_run_again_on_arrival():
    class Halved(Point):
        def __new__(cls, x, y):
            return super().__new__(cls, x / 2, y / 2)

    class Holder(Message):
        at: Halved

    assert repr(round_trip(Holder(Halved(4, 8)))[0].at) == "Halved(x=2.0, y=4.0)"


def test_containers_keep_their_bytes():
    payload = Codec([Box]).encode(Box([{1: {3, 2}}, (4,)]))
    assert payload.hex() == "9200c70f0092c70901919201c703029202039104"
