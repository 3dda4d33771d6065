import dataclasses
import enum
from typing import Any, NamedTuple

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nodes import Message, ProtocolError
from nodes.codec import Codec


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
