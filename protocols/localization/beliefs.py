"""What a `coop` node holds true of its position, in a record that fits one frame.

A record has two measures of error. The covariance takes the neighbours' errors as independent. It
is too small, but it says how well the node sits among them, which is what weighs a range. The
*shadows* are errors that the estimate might really have: each is what synthetic noise on all links
of the network has made of it, through the same steps as the real noise. Their spread is honest.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

SHADOWS = 24
STEPS = 127
"""A shadow is stored in whole steps, of which the longest has this many."""
RECORD = np.dtype(
    [
        ("x", "<f8"),
        ("y", "<f8"),
        ("rival_dx", "<f4"),  # the way to a second position that fits, or 0
        ("rival_dy", "<f4"),
        ("xx", "<f4"),
        ("xy", "<f4"),
        ("yy", "<f4"),
        ("bias", "<f4"),  # the mean excess of the ranges hereabouts, and its inverse variance
        ("bias_weight", "<f4"),
        ("step", "<f4"),
        ("shadows", "i1", (2, SHADOWS)),
    ]
)
Records = NDArray[Any]
Record = Any
"""One of them. In a kernel, its fields are attributes."""


def exactly(x: float, y: float, before: bytes = b"") -> bytes:
    """The record of a node with GPS. It keeps what was known of the bias."""
    record = np.frombuffer(before or bytes(RECORD.itemsize), RECORD).copy()
    record["x"], record["y"] = x, y
    return record.tobytes()


def shifted(packed: bytes, dx: float, dy: float, errors: NDArray[np.float64]) -> bytes:
    """The record after a move that is known but for `errors`, one for each axis and shadow."""
    records = np.frombuffer(packed, RECORD).copy()
    record, variance = records[0], math.fsum((errors * errors).flat) / errors.size
    shadows = record["shadows"] * float(record["step"]) + errors
    step = max(float(abs(shadows).max()) / STEPS, 1e-30)
    record["step"], record["shadows"] = step, np.rint(shadows / step)
    for name, change in (("x", dx), ("y", dy), ("xx", variance), ("yy", variance)):
        record[name] += change
    return records.tobytes()
