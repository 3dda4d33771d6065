"""When a node sends its DAOs: after a delay, again until they are acknowledged, and to refresh."""

from collections.abc import Callable

from nodes import Timer
from protocols.messaging.rpl.base import RplBase

_MAX_DOUBLINGS = 5


class DaoTimer:
    def __init__(self, rpl: RplBase, send: Callable[[int], None]) -> None:
        self.rpl, self.node, self.params, self.send = rpl, rpl.node, rpl.params, send
        self.tries = 0
        """DAOs sent since the last acknowledgement."""
        self.timer: Timer | None = None

    def plan(self) -> None:
        """The delay gathers news into one DAO. One that is under way is acknowledged first."""
        if self.timer is None and self.rpl.dodag.parent is not None:
            self._wait(self.params.interval_min)

    def stop(self) -> None:
        if self.timer is not None:
            self.timer.cancel()
        self.timer, self.tries = None, 0

    def restart(self) -> None:
        if self.tries:
            self.stop()
        self.plan()

    def _wait(self, seconds: float) -> None:
        self.timer = self.node.after(seconds * self.node.rng.uniform(0.5, 1.5), self._fire)

    def _fire(self) -> None:
        dodag, params, self.timer = self.rpl.dodag, self.params, None
        if dodag.parent is None or dodag.is_tentative():  # it may yet take another parent
            self.plan()
        elif params.dao_tries and self.tries >= params.dao_tries:
            self.node.count("rpl_dao_failures")
            self.rpl._detach()
            self.rpl.repair()
        else:
            backoff = 16 * params.interval_min * 2 ** min(self.tries, _MAX_DOUBLINGS)
            self.tries += 1
            self._wait(params.dao_timeout or backoff)
            self.send(dodag.parent)
