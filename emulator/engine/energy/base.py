"""What the other layers ask of an energy model."""

import math

from emulator.engine.channel.frames import Frame
from emulator.engine.core.jit.structs import Struct, Table
from emulator.engine.core.periodic import Periodic

TRANSMITTING, RECEIVING, IDLE, SLEEPING, OFF = range(5)
"""The states of a radio."""
CHECKING = 5
"""It is idle during its checks, and sleeps between them."""
EMPTY, RECHARGED = 1, 2
"""What can become of a battery."""


class EnergyModel(Struct):
    """As it stands, for a run that counts no energy."""

    unused: int

    # Consumers

    def set_state(self, node: int, state: int) -> None:
        """The node's radio is in this state from now on."""

    def set_checks(self, node: int, periods: Periodic, offset: int, listen: int) -> None:
        """A radio that is CHECKING listens for so long, from this far into a period."""

    def skip_checks(self, node: int, until: int) -> None:
        """Also to be called before and after the pattern of its checks changes."""

    def prefetch(self, node: int) -> None:
        """Its state is about to change."""

    def add_air_time(self, node: int, state: int, air_time: int) -> None:
        """For a whole frame at once. The present state resumes after that time."""

    def channel_assessed(self, node: int) -> None:
        """Its protocol has asked about the channel, so it must have listened for that long."""

    def frame_sent(self, frame: Frame, air_time: int) -> None:
        """For what a frame costs beyond the usual draw while sending."""

    def frame_received(self, node: int, frame: Frame) -> None:
        """Likewise."""

    def leg_started(self, node: int) -> None:
        """The draw of its motors has changed."""

    def spend(self, node: int, joules: float) -> None:
        """No more than is left."""

    def read(self, time: int, out: Table[float]) -> None:
        """Write each node's joules in all, its seconds in each state, and its metres."""

    def add_up(self, time: int, totals: Table[int]) -> None:
        """The nanoseconds in each state and the nanometres driven: high halves, then low ones."""

    # Storage

    def joules_left(self, node: int) -> float:
        return math.inf

    def is_depleted(self, node: int) -> bool:
        return False

    def commit(self, frame: Frame) -> int:
        """Until when its sender can send a frame, which has its `start` and `end`.

        Its receivers are told now, so the answer is made to hold.
        """
        return frame.end

    def is_cancelled(self, node: int, generation: int) -> bool:
        """Whether a BATTERY event is of no more use. If so, the caller must drop it."""
        return True

    def on_alarm(self, node: int) -> int:
        """A BATTERY event is due. Returns EMPTY, RECHARGED or 0."""
        return 0

    # Harvesters

    def set_harvest(self, node: int, watts: float) -> None:
        """So much flows into its battery from now on."""
