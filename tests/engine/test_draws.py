import itertools

import pytest
from xxhash import xxh3_64_intdigest

from emulator.engine.core.compiler import door_to
from emulator.engine.core.draws import Stream, scramble
from emulator.engine.core.structs import Struct
from nodes import streams

IDS = 0, 9, 10, 99_999, 2**31 - 1, 10**18, 2**63 - 1


class Drawer(Struct):
    stream: Stream

    def obey(self, count, first, second, third, unused):
        """The key of that many ids; with none, `first` scrambled."""
        if not count:
            return scramble(first)
        self.stream.begin()
        self.stream.add(first)
        self.stream.add(second)
        if count == 3:
            self.stream.add(third)
        return self.stream.key()


@pytest.mark.parametrize("seed", [0, 123, 10**9, 2**63 - 1, 2**128])
@pytest.mark.parametrize(("purpose", "count"), [("backoff", 2), ("loss", 3)])
def test_compiled_draws_are_those_of_streams(seed, purpose, count):
    """The names have from 12 to 104 bytes. The hash changes its ways after 16, 32, 64 and 96."""
    door = door_to(Drawer(stream=Stream.of(seed, purpose)), ())
    for ids in itertools.product(IDS, repeat=3):
        key = door(count, *ids, 0) % 2**64
        assert key == streams.key(seed, purpose, *ids[:count])


def test_scramble_is_the_hash_of_no_bytes():
    door = door_to(Drawer(stream=Stream.of(0, "loss")), ())
    for number in (*IDS, -1, -(2**63)):
        expected = xxh3_64_intdigest(b"", number % 2**64)
        assert door(0, number, 0, 0, 0) % 2**64 == expected
