"""Building and repairing the DODAG: DIOs, DISes, probes and local repair."""

from nodes import Reception, on
from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.dodag import HOP, INFINITE_RANK
from protocols.messaging.rpl.messages import Dio, Dis, Probe
from protocols.messaging.rpl.objective import OBJECTIVES
from protocols.messaging.trickle import Trickle


class RplControl(RplBase):
    def _start_control(self) -> None:
        node, params = self.node, self.params
        self.dodag = OBJECTIVES[params.objective](
            params.hysteresis * HOP, params.max_increase * HOP
        )
        self.trickle = Trickle(
            node, self.advertise, params.interval_min, params.doublings, params.redundancy
        )
        self.soliciting = Trickle(node, self.solicit, 16 * params.interval_min, 4)
        self.joined = self.root
        """Whether it has ever been in the DODAG."""
        self.deaf_until = float("-inf")
        """After a local repair, DIOs are ignored until this time."""
        self.probing = False
        node.report(parent=None, rank=HOP if self.root else None)
        if self.root:
            self.dodag.rank = HOP
            self.trickle.reset()
        else:
            self.soliciting.reset()

    def advertise(self) -> None:
        if not self.dodag.is_tentative():
            self.node.count("rpl_control")
            self.node.broadcast(Dio(self.dodag.advertise()))

    def solicit(self) -> None:
        self.node.count("rpl_control")
        self.node.broadcast(Dis())

    @on(Dis)
    def solicited(self, message: Dis, reception: Reception) -> None:
        if self.dodag.rank != INFINITE_RANK:
            self.trickle.reset()

    @on(Dio)
    def heard_rank(self, message: Dio, reception: Reception) -> None:
        if self.root or (now := self.node.now) < self.deaf_until:
            return
        if self.dodag.hear(reception.sender, message.rank, now):
            self.choose_parent()
            self.send_next()
        elif message.rank < self.dodag.rank:
            self.trickle.hear_consistent()

    def choose_parent(self) -> None:
        dodag, before = self.dodag, self.dodag.parent
        dodag.choose()
        if dodag.parent is None:
            if before is not None:
                self.repair()
            self._plan_probe()
            return
        if dodag.parent != before:
            self.node.report(parent=dodag.parent, rank=dodag.rank)
            if self.joined:
                self.node.count("rpl_parent_changes")
            self.joined = True
            self.soliciting.stop()
        if abs(dodag.rank - dodag.advertised) >= 2 * HOP and not dodag.is_tentative():
            self.trickle.reset()
        self._plan_probe()

    def _plan_probe(self) -> None:
        if self.dodag.to_probe is not None and not self.probing:
            self.probing = True
            self.node.after(self.node.rng.uniform(0, 1) * self.params.interval_min, self.probe)

    def repair(self) -> None:
        """Poison the routes through this node, let that spread, and then ask for a new parent."""
        self.node.count("rpl_repairs")
        self.node.report(parent=None, rank=None)
        self.advertise()
        self.trickle.reset()
        self.soliciting.reset()
        self.deaf_until = self.node.now + 4 * self.params.interval_min

    def probe(self) -> None:
        self.probing = False
        if self.under_way is None and self.dodag.to_probe is not None:
            self.node.count("rpl_control")
            self.transmit(self.dodag.to_probe, Probe())
        else:
            self.choose_parent()
