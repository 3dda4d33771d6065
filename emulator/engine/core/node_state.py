"""Whether each node is on, who has put its radio to sleep, and its channel."""

from emulator.engine.core import counters
from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import Byte, Int32, PerNode, Struct


class NodeState(Struct):
    off_count: Int32
    """How many causes keep the node off: a late start, a crash, a reboot, its battery."""
    asleep: Byte
    """By its protocol."""
    between_checks: Byte
    """Asleep by its MAC, which still wakes it at times."""
    channel: Byte
    """Counted from the PHY's first."""


class NodeStates(Struct):
    states: PerNode[NodeState]

    def unavailable(self, node: int) -> int:
        """Why the node takes no frames: OFF or ASLEEP; else NONE."""
        state = self.states[node]
        if state.off_count:
            return counters.OFF
        return counters.ASLEEP if state.asleep or state.between_checks else counters.NONE

    def unwilling(self, node: int) -> int:
        """Likewise, but a MAC's own sleep does not count."""
        state = self.states[node]
        if state.off_count:
            return counters.OFF
        return counters.ASLEEP if state.asleep else counters.NONE

    def set_between_checks(self, node: int, asleep: int) -> None:
        self.states[node].between_checks = asleep

    def is_off(self, node: int) -> bool:
        return self.states[node].off_count > 0

    def prefetch(self, node: int) -> None:
        prefetch(address_in(self.states, node))

    def set_asleep(self, node: int, asleep: int) -> None:
        self.states[node].asleep = asleep

    def channel(self, node: int) -> int:
        return self.states[node].channel

    def set_channel(self, node: int, channel: int) -> None:
        self.states[node].channel = channel

    def switch_off(self, node: int) -> bool:
        """For one more cause. Returns whether it was on."""
        self.states[node].off_count += 1
        return self.states[node].off_count == 1

    def switch_on(self, node: int) -> bool:
        """One cause is over. Returns whether that was the last."""
        state = self.states[node]
        state.off_count, state.asleep, state.channel = state.off_count - 1, 0, 0
        return not state.off_count
