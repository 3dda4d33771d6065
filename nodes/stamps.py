"""The numbers that `originate` gives out: a node's id and a count, scrambled.

So a number that was made up or altered almost never stands for a stamp that was given out. The
first 2³² stamps of a network fit in 32 bits, which take 5 bytes of a message.
"""

import operator
from typing import Any

from nodes.message import ProtocolError

COUNT_BITS = 32
_SHORT, _LONG = 2**32, 2**62
_OFFSET, _FACTOR = 0x2545F4914F6CDD1D, 0x1E3779B97F4A7C15
_INVERSE = pow(_FACTOR, -1, _LONG)


def stamp_of(key: int, node_count: int) -> int:
    index = key % (1 << COUNT_BITS) * node_count + (key >> COUNT_BITS)
    if index < _SHORT:
        return (index ^ _OFFSET) * _FACTOR % _SHORT
    return _SHORT + (index ^ _OFFSET) * _FACTOR % _LONG


def key_of(stamp: Any, node_count: int) -> int:
    """The origin's id, and below that which of its stamps this is."""
    try:
        whole = operator.index(stamp)
    except TypeError:
        raise forged(stamp) from None
    if 0 <= whole < _SHORT:
        index = (whole * _INVERSE ^ _OFFSET) % _SHORT
    else:
        index = ((whole - _SHORT) * _INVERSE ^ _OFFSET) % _LONG
    count, origin = divmod(index, node_count)
    if not 0 <= whole < _SHORT + _LONG or count >> COUNT_BITS:
        raise forged(stamp)
    return origin << COUNT_BITS | count


def forged(stamp: Any) -> ProtocolError:
    return ProtocolError(
        f"arrived() needs a stamp that originate() gave, and {stamp!r:.40} is none"
    )
