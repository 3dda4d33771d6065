"""When a node sends its DAOs: after a delay, again until they are acknowledged, and to refresh."""

from collections.abc import Callable

from nodes import Timer
from protocols.messaging.rpl.base import RplBase

_MAX_DOUBLINGS = 3
_TRIES_AT_TIMEOUT = 5
"""Contiki-NG then detaches. We back off, as repairs would add to what made the DAOs late."""


class DaoTimer:
    def __init__(self, rpl: RplBase, send: Callable[[int], None]) -> None:
        self.rpl, self.node, self.params, self.send = rpl, rpl.node, rpl.params, send
        self.tries = 0
        """DAOs sent since the last acknowledgement."""
        self.timer: Timer | None = None

    def plan(self) -> None:
        """The delay gathers news into one DAO. While one is unanswered, news waits for a retry."""
        if self.timer is None and self.rpl.dodag.parent is not None:
            self._wait(self.params.interval_min)

    def hurry(self) -> None:
        """Cut the wait for an acknowledgement short, as there is reason to think it is in vain."""
        if self.tries:
            self.stop()
        self.plan()

    def stop(self) -> None:
        if self.timer is not None:
            self.timer.cancel()
            self.timer = None

    def acknowledged(self) -> None:
        self.stop()
        self.tries = 0

    def _wait(self, seconds: float) -> None:
        self.timer = self.node.after(seconds * self.node.rng.uniform(0.5, 1.5), self._fire)

    def _fire(self) -> None:
        dodag, params, self.timer = self.rpl.dodag, self.params, None
        if dodag.parent is None or dodag.is_tentative():  # it may yet take another parent
            self.plan()
            return
        self.tries += 1
        if params.dao_timeout and self.tries < _TRIES_AT_TIMEOUT:
            self._wait(params.dao_timeout)
        else:
            doublings = self.tries - (_TRIES_AT_TIMEOUT if params.dao_timeout else 1)
            self._wait(16 * params.interval_min * 2 ** min(doublings, _MAX_DOUBLINGS))
        self.send(dodag.parent)
