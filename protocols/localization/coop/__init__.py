"""Cooperative localization: every link constrains both of its ends, until nothing changes.

Each node takes a turn at its own phase of the cycle, if it has heard or measured anything new.
Where nodes are carried about, it takes one in every cycle, and measures its links again first.

The class is built up in three steps: `estimator`, `exchange` and `motion`.
"""

from typing import Any

import numpy as np

from nodes import ProtocolError, Specs, Timing
from nodes.hop_times import slow_hop_time
from protocols.localization.coop.beliefs import RECORD, exact_record
from protocols.localization.coop.messages import Belief, Hello
from protocols.localization.coop.motion import CYCLES_TO_CROSS, CoopMotion

__all__ = ["Belief", "Coop", "Hello"]

_TRACKING_SECONDS, _TRACKING_HOP_TIMES = 600, 32
_FEWEST_CYCLES_TO_CROSS = 20


class Coop(CoopMotion):
    """Nodes refine their positions together, from all ranges and from whom they cannot hear."""

    @classmethod
    def prepare(cls, params: CoopMotion.Params) -> None:
        from protocols.localization.coop.update import calibrate, fix

        others, ranges = np.frombuffer(exact_record(0, 0), RECORD), np.ones((1, 3))
        calibrate(others.copy(), others, ranges)
        fix(others.copy(), others, ranges, others, np.ones((0, 4)), np.ones(4), 2.0, True, 0)

    @classmethod
    def timing(cls, params: Any, specs: Specs) -> Timing:
        usual = super().timing(params, specs)
        if not specs.mobile:
            return usual
        crossing = specs.radio_range / specs.speed
        least = max(0.1, 20 * specs.radio_delay, _TRACKING_HOP_TIMES * slow_hop_time(specs))
        cycle = min(max(crossing / CYCLES_TO_CROSS, least), usual.cycle_seconds)
        if specs.ranges_over_the_air:  # every link is polled from both ends in each cycle
            cycle = max(cycle, usual.cycle_seconds / 2)
        if slow_hop_time(specs) and cycle * _FEWEST_CYCLES_TO_CROSS > crossing:
            raise ProtocolError(
                f"this MAC takes up to {specs.hop_time:.2g} s for a frame, so a cycle takes "
                f"{cycle:.3g} s, and nodes that move {cycle * specs.speed:.3g} m in it cannot be "
                "tracked: give a shorter interval or a lower speed, or use --mac csma"
            )
        return Timing(cycle_seconds=cycle, duration=max(_TRACKING_SECONDS, 100 * cycle))

    def start(self) -> None:
        super().start()
        self.announce()
