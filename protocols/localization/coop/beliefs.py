"""A `coop` node's belief about its position, in a record that fits one frame.

A record has two measures of error. The covariance takes the neighbours' errors as independent. It
is too small, but it says how well the node sits among them, which is what weighs a range. The
*error samples* are Monte Carlo draws of the true error: each is the result of synthetic noise on
all links of the network, put through the same steps as the real noise. Their spread is realistic.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

ERROR_SAMPLES = 24
STEPS = 127
"""An error sample is stored in whole steps, of which the longest has this many."""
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
        ("error_samples", "i1", (2, ERROR_SAMPLES)),
    ]
)
Records = NDArray[Any]
Record = Any
"""One of them. In a kernel, its fields are attributes."""


def exact_record(x: float, y: float, before: bytes = b"") -> bytes:
    """The record of a node with GPS. It keeps what was known of the bias."""
    record = np.frombuffer(before or bytes(RECORD.itemsize), RECORD).copy()
    record["x"], record["y"] = x, y
    return record.tobytes()


def shifted_record(packed: bytes, dx: float, dy: float, errors: NDArray[np.float64]) -> bytes:
    """The record after a move that is known but for `errors`, one for each axis and sample."""
    records = np.frombuffer(packed, RECORD).copy()
    record, variance = records[0], math.fsum((errors * errors).flat) / errors.size
    error_samples = record["error_samples"] * float(record["step"]) + errors
    step = max(float(abs(error_samples).max()) / STEPS, 1e-30)
    record["step"], record["error_samples"] = step, np.rint(error_samples / step)
    for name, change in (("x", dx), ("y", dy), ("xx", variance), ("yy", variance)):
        record[name] += change
    return records.tobytes()
