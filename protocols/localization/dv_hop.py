"""DV-Hop, after Niculescu and Nath, "Ad Hoc Positioning System (APS)"."""

import math

import numpy as np

from nodes import Message, Parameters, Reception, on, param
from protocols.localization.base import DOES_NOT_FOLLOW, Locating


class Landmark(Message):
    """An anchor's position, `hops` away from the sender."""

    anchor: int
    x: float
    y: float
    hops: int


class HopSize(Message):
    """Metres a hop, as an anchor `hops` away from the sender has worked them out."""

    anchor: int
    serial: int
    metres: float
    hops: int


class DvHop(Locating):
    """Nodes take hop counts to the anchors for distances. They measure no range."""

    class Params(Parameters):
        hops: int = param(10, "Hops that an anchor's position travels", ge=1)

    params: Params

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.localization.multilateration import warm_up

        warm_up("ade")

    def start(self) -> None:
        self.landmarks: dict[int, Landmark] = {}
        self.size: HopSize | None = None
        if (position := self.node.position) is not None:
            self.publish(Landmark(self.node.id, *position, 0))
        elif self.node.specs.mobile:
            self.node.note(DOES_NOT_FOLLOW)

    @on(Landmark)
    def heard_landmark(self, message: Landmark, reception: Reception) -> None:
        known, hops = self.landmarks.get(message.anchor), message.hops + 1
        if message.anchor != self.node.id and (known is None or hops < known.hops):
            self.landmarks[message.anchor] = Landmark(message.anchor, message.x, message.y, hops)
            if hops < self.params.hops:
                self.publish(self.landmarks[message.anchor], topic=message.anchor)
            self.at_half_time(self.solve if self.node.position is None else self.calibrate)

    def calibrate(self) -> None:
        here, others = self.node.position, self.landmarks.values()
        assert here is not None
        metres = math.fsum(math.dist(here, (other.x, other.y)) for other in others)
        serial = self.size.serial + 1 if self.size else 0
        self.size = HopSize(self.node.id, serial, metres / sum(other.hops for other in others), 0)
        self.publish_next_cycle(self.size)

    @on(HopSize)
    def heard_size(self, message: HopSize, reception: Reception) -> None:
        """A node keeps, and passes on, only the size from its nearest anchor."""
        known, hops = self.size, message.hops + 1
        newer = known and known.anchor == message.anchor and known.serial < message.serial
        if self.node.position is None and (known is None or hops < known.hops or newer):
            self.size = HopSize(message.anchor, message.serial, message.metres, hops)
            if hops < self.params.hops:
                self.publish(self.size)
            self.at_half_time(self.solve)

    def solve(self) -> None:
        from protocols.localization.multilateration import locate  # Numba is slow to import

        if self.size is not None and len(self.landmarks) >= 3:
            rows = [(it.x, it.y, it.hops * self.size.metres) for it in self.landmarks.values()]
            x, y = locate(np.array(rows), self.node.specs.field, rng=self.node.rng).point.tolist()
            self.node.report(est_x=x, est_y=y, references=len(rows), hop_size=self.size.metres)
