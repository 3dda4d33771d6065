"""Random draws that depend on nothing but a seed and what they are for.

`Stream` gives what `nodes.streams` gives: the XXH3 hash of a short name. The algorithm and its
constants are Yann Collet's; Numba cannot call the library.
"""

from typing import Self

import numpy as np

from emulator.engine.core.jit.intrinsics import (
    address_in,
    folded_product,
    peek,
    poke,
    swapped_bytes,
)
from emulator.engine.core.jit.structs import Byte, Struct, Table, Unsaved, routine

_SECRET = bytes.fromhex(
    "b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671f"
    "cb79e64eccc0e578825ad07dccff7221b8084674f743248ee03590e6813a264c"
    "3c2852bb91c300cb88d0658b1b532ea371644897a20df94e3819ef46a9deacd8"
    "a8fa763fe39c343ff9dcbbc7c70b4f1d8a51e04bcdb45931c89f7ec9d9787364"
)
_WORDS = np.frombuffer(_SECRET, "<u8")
_FOR_NOTHING, _FOR_LOW, _FOR_HIGH = (_WORDS[at] ^ _WORDS[at + 1] for at in (7, 3, 5))
_PRIME_1, _PRIME_2, _PRIME_3, _PRIME_MIX = map(
    np.uint64, (0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x165667919E3779F9)
)
_BITS_12, _BITS_29, _BITS_32, _BITS_33, _BITS_37, _TEN = map(np.uint64, (12, 29, 32, 33, 37, 10))
_LONGEST_NAME = 128
_SPACE, _ZERO, _BITS_8, _SEVEN_DIGITS = map(np.uint64, (*b" 0", 8, 10**7))


@routine
def hash64(number: int) -> int:
    """The hash of no bytes, with `number` as the seed. No two numbers have the same."""
    word = np.uint64(number) ^ _FOR_NOTHING
    word = (word ^ (word >> _BITS_33)) * _PRIME_2
    word = (word ^ (word >> _BITS_29)) * _PRIME_3
    return int(np.int64(word ^ (word >> _BITS_32)))


@routine
def fraction(bits: int) -> float:
    """Random bits as a number in the open interval (0, 1)."""
    return (float(np.int64(np.uint64(bits) >> _BITS_12)) + 0.5) * 2.0**-52


@routine
def _word_at(table: Table[Byte], index: int) -> np.uint64:
    return np.uint64(peek(address_in(table, index)))


class Stream(Struct):
    """Draws for one purpose. Each is named by `begin`, then `add` for each id, then `key`."""

    name: Unsaved[Byte]
    stem: int
    """The length of the seed and the purpose, with which each name starts."""
    length: int
    secret: Unsaved[Byte]

    @classmethod
    def of(cls, seed: int, purpose: str) -> Self:
        stem = b"%d %b" % (seed, purpose.encode())
        name = np.frombuffer(stem.ljust(_LONGEST_NAME), np.int8).copy()
        return cls(name=name, stem=len(stem), secret=np.frombuffer(_SECRET, np.int8))

    def begin(self) -> None:
        self.length = self.stem

    def truncate(self, length: int) -> None:
        """For a name that starts as the last one did."""
        self.length = length

    def add(self, number: int) -> None:
        rest, at = np.uint64(number), self.length
        if rest < _SEVEN_DIGITS:  # fits a word, which is quicker to read back than single bytes
            word, length = np.uint64(0), 1
            while rest or length == 1:
                word, rest, length = word << _BITS_8 | _ZERO | rest % _TEN, rest // _TEN, length + 1
            poke(address_in(self.name, at), int(np.int64(word << _BITS_8 | _SPACE)))
            self.length = at + length
            return
        digits = 0
        while rest:
            digits, rest = digits + 1, rest // _TEN
        self.name[at], self.length, rest = int(np.int64(_SPACE)), at + 1 + digits, np.uint64(number)
        for place in range(digits):
            self.name[at + digits - place], rest = int(np.int64(_ZERO | rest % _TEN)), rest // _TEN

    def integer(self, id: int, count: int) -> int:
        """A node's draw of that count, from 0 to 2⁶² − 1."""
        self.begin()
        self.add(id)
        self.add(count)
        return self.key() & (2**62 - 1)

    def key(self) -> int:
        """64 random bits. The name must have 9 bytes or more."""
        name, length = self.name, self.length
        if length <= 16:
            low, high = _word_at(name, 0) ^ _FOR_LOW, _word_at(name, length - 8) ^ _FOR_HIGH
            total = np.uint64(length) + swapped_bytes(low) + high + folded_product(low, high)
        else:
            total = np.uint64(length) * _PRIME_1
            for block in range(2 * ((length + 31) >> 5)):  # from both ends in turn
                at = length - 8 * (block + 1) if block & 1 else 8 * block
                total += folded_product(
                    _word_at(name, at) ^ _word_at(self.secret, 16 * block),
                    _word_at(name, at + 8) ^ _word_at(self.secret, 16 * block + 8),
                )
        total = (total ^ (total >> _BITS_37)) * _PRIME_MIX
        return int(np.int64(total ^ (total >> _BITS_32)))
