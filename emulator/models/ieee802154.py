"""IEEE 802.15.4-2006 at 2.4 GHz: 250 kbit/s O-QPSK, with short addresses. Times are nanoseconds."""

import math

SYMBOL = 16_000
BYTE = 2 * SYMBOL
TURNAROUND = 12 * SYMBOL  # aTurnaroundTime
BACKOFF_PERIOD = 20 * SYMBOL  # aUnitBackoffPeriod
CCA_DURATION = 8 * SYMBOL
SHR_DURATION = 10 * SYMBOL  # phySHRDuration
ACK_WAIT = 54 * SYMBOL  # macAckWaitDuration
MIN_BE, MAX_BE = 3, 5  # macMinBE, macMaxBE
MAX_CSMA_BACKOFFS = 4  # macMaxCSMABackoffs
SIFS, LIFS = 12 * SYMBOL, 40 * SYMBOL
MAX_FRAME_RETRIES = 3  # macMaxFrameRetries

CHANNELS = range(11, 27)
PHY_HEADER_BYTES = 6
MAC_OVERHEAD_BYTES = 11
ACK_BYTES = 5
MAX_SIFS_FRAME_BYTES = 18  # aMaxSIFSFrameSize
MAX_FRAME_BYTES = 127  # aMaxPhyPacketSize
MAX_PAYLOAD_BYTES = MAX_FRAME_BYTES - MAC_OVERHEAD_BYTES
SENSITIVITY_SNR = 0.40
"""Decibels at which 1% of 20-byte frames are lost: the standard's definition of sensitivity."""
LOCKING_RATIO = 10 ** (-5 / 10)
"""The least ratio of signal to noise at which a radio finds a frame. This is ns-3's figure."""


def bit_error_rate(ratio: float) -> float:
    """The standard's formula, for a ratio of signal to white noise."""
    terms = (
        (-1) ** k * math.comb(16, k) * math.exp(20 * ratio * (1 / k - 1)) for k in range(2, 17)
    )
    return min(max(math.fsum(terms) / 30, 0.0), 0.5)
