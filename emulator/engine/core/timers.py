"""Protocols' timers, and the allowances that stop a node which runs wild.

Python keeps what a timer calls, under the slot that it gets here.
"""

from emulator.engine.core.agenda import Agenda, Event
from emulator.engine.core.instructions import address_in, prefetch
from emulator.engine.core.structs import Byte, Slots, Struct, Table

_SECOND = 1_000_000_000
TIMERS_A_FRAME = 10


class Account(Struct):
    frames: int
    frames_allowed: int
    frames_since: int
    timers: int
    timers_allowed: int
    timers_since: int
    died_at: int
    """Its count of timers when it last stopped. Those are void."""


class Timers(Struct):
    agenda: Agenda
    storm_limit: int
    accounts: Table[Account]
    cancelled: Table[Byte]
    slots: Slots

    def count_frame(self, node: int) -> int:
        """The frame's number; 0 if the node has used up its allowance within a second."""
        account, now = self.accounts[node], self.agenda.now
        account.frames += 1
        if account.frames > account.frames_allowed + self.storm_limit:
            if now - account.frames_since < _SECOND:
                return 0
            account.frames_since, account.frames_allowed = now, account.frames
        return account.frames

    def count_timer(self, node: int) -> bool:
        """Likewise. Moves and ranges count as timers."""
        account, now = self.accounts[node], self.agenda.now
        account.timers += 1
        if account.timers > account.timers_allowed + TIMERS_A_FRAME * self.storm_limit:
            if now - account.timers_since < _SECOND:
                return False
            account.timers_since, account.timers_allowed = now, account.timers
        return True

    def add(self, node: int, kind: int, time: int, serial: int) -> int:
        slot = self.slots.take()
        self.cancelled[slot] = 0
        self.agenda.later.push(time, kind, node, serial, slot)
        return slot

    def expect(self, event: Event) -> None:
        prefetch(address_in(self.accounts, event.rank))
        prefetch(address_in(self.cancelled, event.slot))

    def latest(self, node: int) -> int:
        return self.accounts[node].timers

    def cancel_all(self, node: int) -> None:
        self.accounts[node].died_at = self.accounts[node].timers

    def is_void(self, event: Event) -> bool:
        """The caller must then drop it."""
        if self.cancelled[event.slot] or event.serial <= self.accounts[event.rank].died_at:
            self.slots.give(event.slot)
            return True
        return False
