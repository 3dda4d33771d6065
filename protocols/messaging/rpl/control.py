"""Building and repairing the DODAG: DIOs, DISes, probes, and local and global repair."""

from nodes import Joined, Left, NewParent, Reception, Timer, on
from protocols.messaging.rpl.base import unless_redeclared
from protocols.messaging.rpl.dodag import HOP, INFINITE_RANK
from protocols.messaging.rpl.downward import RplWithRouter
from protocols.messaging.rpl.messages import Dio, Dis, Probe, VersionedDio
from protocols.messaging.rpl.objective import OBJECTIVES
from protocols.messaging.trickle import Trickle


class RplControl(RplWithRouter):
    _next_version: Timer | None = None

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
            self._plan_global_repair()
        elif getattr(node.mac, "joined", True):  # a subclass may have its own `node.mac`
            self.soliciting.reset()

    def _rpl_dio(self, rank: int) -> Dio:
        if self._rpl_downward is not None:
            return VersionedDio(rank, self._rpl_version, self._rpl_downward.dtsn)
        return VersionedDio(rank, self._rpl_version, 0) if self._rpl_version else Dio(rank)

    def advertise(self) -> None:
        """Broadcast a DIO. Trickle calls it."""
        if not self.dodag.is_tentative():
            self.node.count("rpl_control")
            self.node.broadcast(self._rpl_dio(self.dodag.advertise()))

    def solicit(self) -> None:
        """Broadcast a DIS. It is called now and then while the node has no parent."""
        self.node.count("rpl_control")
        self.node.broadcast(Dis())

    @on(Dis)
    def solicited(self, message: Dis, reception: Reception) -> None:
        if self.dodag.rank != INFINITE_RANK:
            self.trickle.reset()

    @on(Dio)
    def heard_rank(self, message: Dio, reception: Reception) -> None:
        if message.rank == INFINITE_RANK:
            self._rpl_children.remove(reception.sender)
        is_versioned = self._rpl_version or isinstance(message, VersionedDio)
        if is_versioned and not self._take_version(message, reception.sender):
            return
        if self.root or (now := self.node.now) < self.deaf_until:
            return
        if self.dodag.hear(reception.sender, message.rank, now):
            self.choose_parent()
            self.send_next()
        elif message.rank < self.dodag.rank:
            self.trickle.hear_consistent()

    def _take_version(self, dio: Dio, sender: int) -> bool:
        """Say whether the DIO's rank holds in this node's version of the DODAG."""
        version = dio.version if isinstance(dio, VersionedDio) else 0
        if self._rpl_downward is not None and isinstance(dio, VersionedDio):
            self._rpl_downward.heard_dio(dio, sender)
        if version > self._rpl_version and self.root:  # from before its reboot, or another root's
            self._begin_version(version)
        elif dio.rank == INFINITE_RANK:
            return True
        elif version < self._rpl_version and self.dodag.rank != INFINITE_RANK:
            self.trickle.reset()
        elif version > self._rpl_version:
            self._begin_version(version)
            self.deaf_until = float("-inf")
            self.dodag.start_afresh()
        return version == self._rpl_version

    def _begin_version(self, version: int) -> None:
        self._rpl_version = version
        if self.dodag.rank != INFINITE_RANK:
            self.trickle.reset()
        if self.root:
            self._plan_global_repair()
        elif self._rpl_downward is not None:
            self._rpl_downward.register()

    def _plan_global_repair(self) -> None:
        if self._next_version is not None:
            self._next_version.cancel()
        if period := unless_redeclared(self.params, "global_repair_period"):
            self._next_version = self.node.after(period, self._repair_globally)

    def _repair_globally(self) -> None:
        self.node.count("rpl_global_repairs")
        self._begin_version(self._rpl_version + 1)

    def choose_parent(self) -> None:
        dodag, before = self.dodag, self.dodag.parent
        dodag.choose()
        if dodag.parent is None:
            if before is not None:
                self._announce_parent(before)
                self.repair()
            self._plan_probe()
            return
        if dodag.parent != before:
            self.node.report(parent=dodag.parent, rank=dodag.rank)
            if self.joined:
                self.node.count("rpl_parent_changes")
            self.joined = True
            self.soliciting.stop()
            self._rpl_children.remove(dodag.parent)
            self._announce_parent(before)
        if abs(dodag.rank - dodag.advertised) >= 2 * HOP and not dodag.is_tentative():
            self.trickle.reset()
        self._plan_probe()

    def _announce_parent(self, before: int | None) -> None:
        self.node.announce(NewParent(self.dodag.parent))
        if self._rpl_downward is not None:
            self._rpl_downward.parent_changed(before)

    def _rpl_detach(self) -> None:
        before = self.dodag.parent
        self.dodag.detach()
        if before is not None:
            self.node.report(parent=None, rank=None)
            self._announce_parent(before)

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

    @on(Joined)
    def _mac_joined(self, event: Joined, reception: Reception) -> None:
        if self.root:
            self.trickle.reset()
        elif self.dodag.parent is None:
            if self.joined:  # its former children must not become its parents
                self.advertise()
            self.soliciting.reset()
            wait = self.node.rng.uniform(1, 2) * self.params.interval_min
            self.node.after(wait, self._solicit_if_detached)

    def _solicit_if_detached(self) -> None:
        if self.dodag.parent is None:
            self.solicit()

    @on(Left)
    def _mac_left(self, event: Left, reception: Reception) -> None:
        self._lose_network()

    def _lose_network(self) -> None:
        """Fall silent until the MAC has joined. The packets in the queue keep their tries."""
        self.under_way = None
        if not self.root:
            self._rpl_detach()
        if self._rpl_downward is not None:
            self._rpl_downward.lost_network()
        self.trickle.stop()
        self.soliciting.stop()
