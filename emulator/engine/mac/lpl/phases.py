"""Phase lock: what a node has learnt of its neighbours' checks from their acknowledgements.

Drift is constant, so two checks give a neighbour's period. Until then, a sender allows for the most
that two clocks of the network can drift apart.
"""

from emulator.engine.core.jit.structs import Int32, Table
from emulator.engine.core.neighbour_table import NeighbourEntry, NeighbourTable
from emulator.engine.mac.lpl.listener import ALWAYS_ON, LplState

_MISSES_TO_FORGET = 2


class Phase(NeighbourEntry):
    learnt_in_boot: Int32
    """Its owner's; 0 if it has been forgotten."""
    misses: Int32
    check_at: int
    period: int
    """0 until it is known."""


class Phases(NeighbourTable[Phase]):
    entries: Table[Phase]
    tolerance: float
    """The share by which two clocks can differ."""

    def learn(self, phase: Phase, state: LplState, check_at: int) -> None:
        if phase.learnt_in_boot != state.boots:
            phase.learnt_in_boot, phase.period = state.boots, 0
        elif not phase.period and check_at != ALWAYS_ON:
            elapsed = check_at - phase.check_at
            checks = (elapsed + state.period // 2) // state.period
            doubt = self.tolerance * elapsed + checks
            if checks and abs(elapsed - checks * state.period) <= doubt < state.period / 2:
                phase.period = (elapsed + checks // 2) // checks
        phase.check_at, phase.misses = check_at, 0

    def miss(self, phase: Phase) -> None:
        """The neighbour may have rebooted."""
        phase.misses += 1
        if phase.misses >= _MISSES_TO_FORGET:
            phase.learnt_in_boot = 0

    def doubt(self, phase: Phase, time: int) -> int:
        """By how much a check at about that time may be off, either way."""
        return 0 if phase.period else int(self.tolerance * (time - phase.check_at))

    def next_check(self, phase: Phase, state: LplState, earliest: int) -> int:
        return earliest + (phase.check_at - earliest) % (phase.period or state.period)
