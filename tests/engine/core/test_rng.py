import itertools

import pytest
from xxhash import xxh3_64_intdigest

from emulator.engine.core.jit.compiler import entry_point
from emulator.engine.core.jit.objects import integer
from emulator.engine.core.jit.structs import Struct
from emulator.engine.core.rng import Stream, hash64
from nodes import streams

IDS = 0, 9, 10, 99_999, 2**31 - 1, 10**18, 2**63 - 1


class Drawer(Struct):
    stream: Stream

    def dispatch(self, arguments):
        """The key of that many ids; with none, the hash of the first."""
        count, first = integer(arguments, 0), integer(arguments, 1)
        second, third = integer(arguments, 2), integer(arguments, 3)
        if not count:
            return hash64(first)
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
    entry = entry_point(Drawer(stream=Stream.of(seed, purpose)), ())
    for ids in itertools.product(IDS, repeat=3):
        key = entry(count, *ids, 0) % 2**64
        assert key == streams.key(seed, purpose, *ids[:count])


def test_hash64_is_the_hash_of_no_bytes():
    entry = entry_point(Drawer(stream=Stream.of(0, "loss")), ())
    for number in (*IDS, -1, -(2**63)):
        expected = xxh3_64_intdigest(b"", number % 2**64)
        assert entry(0, number, 0, 0, 0) % 2**64 == expected
