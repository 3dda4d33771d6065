"""The nodes that a deployment's owner asks about first."""

from typing import NamedTuple

import numpy as np

from emulator.results.result import Result


class FirstDeath(NamedTuple):
    label: str
    others: int
    """How many more batteries are empty at that instant."""
    time: float
    is_projected: bool

    @property
    def who(self) -> str:
        others = f", with {self.others:,} other{'s' if self.others > 1 else ''}"
        return f"node {self.label}{others if self.others else ''}"


def first_death(result: Result) -> FirstDeath | None:
    """None if no battery has run out, and none is projected to."""
    if empty := [event for event in result.power_events if event[2] == "battery"]:
        first, id, _ = empty[0]
        return FirstDeath(result.labels[id], sum(it[0] == first for it in empty) - 1, first, False)
    lifetimes = result.projected_lifetime
    if lifetimes is None or not np.isfinite(lifetimes).any():
        return None
    first = float(np.nanmin(lifetimes))
    ids, is_projected = (
        np.flatnonzero(lifetimes == first),
        result.metrics["network_lifetime"] is None,
    )
    return FirstDeath(result.labels[ids[0]], len(ids) - 1, first, is_projected)


def lowest_delivery(result: Result) -> tuple[str, float] | None:
    """The origin with the least share of its stamps arrived, unless all have the same."""
    if result.originated is None or result.arrived is None:
        return None
    origins = np.flatnonzero(result.originated)
    shares = result.arrived[origins] / result.originated[origins]
    if shares.min() == shares.max():
        return None
    return result.labels[origins[shares.argmin()]], float(shares.min())
