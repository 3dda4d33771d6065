import dataclasses
import inspect
import pickle

import pytest

from nodes import Message


class Pair(Message):
    values: int
    second: str = "b"


class Triple(Pair):
    third: float = 3.0


class Made(Pair):
    rest: list = dataclasses.field(default_factory=list)


class Doubled(Pair):
    def __post_init__(self):
        object.__setattr__(self, "values", 2 * self.values)


class Named(Pair):
    third: int = dataclasses.field(default=3, kw_only=True)


def test_a_message_is_built_as_a_frozen_dataclass_is():
    assert vars(Triple(1, third=4.0)) == {"values": 1, "second": "b", "third": 4.0}
    assert pickle.loads(pickle.dumps(Pair(1))) == dataclasses.replace(Pair(2), values=1)
    assert str(inspect.signature(Pair)) == "(values: int, second: str = 'b') -> None"
    with pytest.raises(TypeError, match=r"Pair\.__init__\(\) missing 1 .* 'values'"):
        Pair()
    with pytest.raises(dataclasses.FrozenInstanceError):
        Pair(1).values = 2


def test_a_constructor_that_does_more_than_store_its_arguments_still_does():
    assert (Made(1).rest, Doubled(2).values, Named(1, third=4).third) == ([], 4, 4)
    with pytest.raises(TypeError):
        Named(1, "b", 4)
