"""What a host keeps of one node's MAC in Python."""

from typing import Any

from nodes.mac import Frame

_FEW_NUMBERS = 16


class MacState:
    def __init__(self, node: Any) -> None:
        self.node = node
        """The MAC's own."""
        self._last_number = 0
        self._delivered: dict[int, list[int]] = {}
        """By sender, the numbers of frames of which more copies may come."""
        self.forget()

    def forget(self) -> None:
        """What does not outlast a stop."""
        self.held: dict[int, Frame] = {}
        """By number, the frames that are not finished."""
        self.mac_sleeps = self.protocols_sleep = self.radio_sleeps = self.picks_channels = False
        self.node._protocols = ()

    @property
    def mac(self) -> Any:
        return self.node._protocols[0]

    @property
    def may_radio_sleep(self) -> bool:
        """The protocols' sleep waits for their frames, as under the other MACs."""
        return self.mac_sleeps or (self.protocols_sleep and not self.held)

    @property
    def lowest_held(self) -> int:
        return next(iter(self.held))

    def hold(self, frame: Frame) -> Frame:
        frame.number = self._last_number = self._last_number + 1
        self.held[frame.number] = frame
        return frame

    def is_new(self, sender: int, number: int, lowest_held: int) -> bool:
        """If it is, the next with its number will not be."""
        numbers = self._delivered.setdefault(sender, [])
        if number in numbers:
            return False
        numbers.append(number)
        while len(numbers) > _FEW_NUMBERS and numbers[0] < lowest_held:
            del numbers[0]
        return True
