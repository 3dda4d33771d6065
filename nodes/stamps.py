"""The numbers that `originate` gives out: a node's id and a count, scrambled.

So a number that was made up or altered almost never stands for a node at all.
"""

import operator
from typing import Any

from nodes.message import ProtocolError

COUNT_BITS = 32
_MODULUS, _OFFSET, _FACTOR = 2**63, 0x2545F4914F6CDD1D, 0x1E3779B97F4A7C15
_INVERSE = pow(_FACTOR, -1, _MODULUS)


def stamp_of(key: int) -> int:
    return (key ^ _OFFSET) * _FACTOR % _MODULUS


def key_of(stamp: Any, node_count: int) -> int:
    """The origin's id, and below that which of its stamps this is."""
    try:
        whole = operator.index(stamp)
    except TypeError:
        raise forged(stamp) from None
    key = (whole * _INVERSE % _MODULUS) ^ _OFFSET
    if not 0 <= whole < _MODULUS or key >> COUNT_BITS >= node_count:
        raise forged(stamp)
    return key


def forged(stamp: Any) -> ProtocolError:
    return ProtocolError(
        f"arrived() needs a stamp that originate() gave, and {stamp!r:.40} is none"
    )
