"""IEEE 802.15.4-2006 at 2.4 GHz: 250 kbit/s O-QPSK, with short addresses. Times are nanoseconds."""

import functools
import math

SYMBOL = 16_000
BYTE = 2 * SYMBOL
TURNAROUND = 12 * SYMBOL  # aTurnaroundTime
BACKOFF_PERIOD = 20 * SYMBOL  # aUnitBackoffPeriod
CHANNEL_ASSESSMENT = 8 * SYMBOL
SYNCHRONIZATION = 10 * SYMBOL  # phySHRDuration
ACK_WAIT = 54 * SYMBOL  # macAckWaitDuration
LEAST_EXPONENT, GREATEST_EXPONENT = 3, 5  # macMinBE, macMaxBE
MOST_BACKOFFS = 4  # macMaxCSMABackoffs
RETRIES = 3  # macMaxFrameRetries

PHY_HEADER_BYTES = 6
MAC_OVERHEAD_BYTES = 11
ACK_BYTES = 5
MOST_PAYLOAD_BYTES = 127 - MAC_OVERHEAD_BYTES  # aMaxPhyPacketSize
SENSITIVITY_SNR = 0.40
"""Decibels at which 1% of 20-byte frames are lost: the standard's definition of sensitivity."""


def air_time(frame_bytes: int) -> int:
    return (PHY_HEADER_BYTES + frame_bytes) * BYTE


def spacing_after(frame_bytes: int) -> int:
    return (12 if frame_bytes <= 18 else 40) * SYMBOL  # aMaxSIFSFrameSize; SIFS and LIFS


@functools.lru_cache(1 << 16)
def bit_error_rate(snr_decibels: float) -> float:
    """The standard's formula for a channel with white noise."""
    ratio = 10 ** (snr_decibels / 10)
    terms = (
        (-1) ** k * math.comb(16, k) * math.exp(20 * ratio * (1 / k - 1)) for k in range(2, 17)
    )
    return min(max(math.fsum(terms) / 30, 0.0), 0.5)
