"""What a MAC tells the protocols above it. Python takes these after each event and each call."""

from emulator.engine.core.jit.structs import Int32, Struct, Unsaved

FRAME_DONE, JOINED, LEFT, NEW_TIME_SOURCE, UPLINK_HEARD, NO_DOWNLINK = range(6)


class MacEvent(Struct):
    node: Int32
    kind: Int32
    number: int
    """Of the frame, as a MAC may finish a node's frames in any order; or another node."""
    outcome: Int32
    tries: Int32
    """With UPLINK_HEARD, these two hold its settings and its SNR."""


class MacEvents(Struct):
    pending: Unsaved[MacEvent]
    """As long as the table of frames, since one event might finish them all."""
    count: int
    an_event: int
    """How many of other kinds one event may add."""

    def add(self, node: int, kind: int, number: int, outcome: int, tries: int) -> None:
        event = self.pending[self.count]
        event.node, event.kind, event.number = node, kind, number
        event.outcome, event.tries = outcome, tries
        self.count += 1
