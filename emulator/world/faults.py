"""Picks the nodes that each of a scenario's faults strikes."""

from collections.abc import Sequence

import numpy as np

from emulator.errors import InputError
from emulator.inputs.layout import Layout
from emulator.models.ieee802154 import CHANNELS
from emulator.network import FaultEvent, nanoseconds
from emulator.scenario import Scenario
from emulator.scenario.faults import Fault
from emulator.world.placement import ids_of
from nodes import streams

_REBOOT_SECONDS = 1.0


def faults_of(
    scenario: Scenario, labels: Sequence[str], layout: Layout, notes: list[str]
) -> tuple[FaultEvent, ...]:
    """And the drift of the layout's own clocks, for the nodes that the scenario gives none."""
    events = tuple(
        _event(fault, number, labels, scenario.seed)
        for number, fault in enumerate(scenario.faults or ())
    )
    if layout.clock_rates is None:
        return events
    deviating = layout.clock_rates != 1
    kept = deviating.copy()
    for event in events:
        if event.drifts is not None:
            kept &= ~event.struck_at(layout.positions)
    if replaced := int(deviating.sum() - kept.sum()):
        notes.append(
            f"a drift takes the place of the clock deviation of {replaced:,} of the motes in "
            f"{scenario.layout}"
        )
    return (*events, FaultEvent("drift", 0, None, kept, None, layout.clock_rates - 1))


def _event(fault: Fault, number: int, labels: Sequence[str], seed: int) -> FaultEvent:
    rng, nodes = streams.generator(seed, "fault", number), np.ones(len(labels), bool)
    if fault.nodes is not None:
        nodes = np.isin(np.arange(len(labels)), ids_of(fault.nodes, labels, "node in a fault"))
    elif fault.count is not None:
        if fault.count > len(labels):
            raise InputError(f"a {fault.kind} of {fault.count} nodes, but there are {len(labels)}")
        nodes = rng.permutation(len(labels)) < fault.count
    at, until = fault.at or 0.0, fault.until
    if fault.kind == "reboot" and until is None:
        until = at + _REBOOT_SECONDS
    drifts = None
    if fault.ppm is not None:  # listed nodes get just that; others anything up to it, either way
        spread = np.ones(len(labels)) if fault.nodes else rng.uniform(-1, 1, len(labels))
        drifts = fault.ppm * 1e-6 * spread
    end = None if until is None else nanoseconds(until)
    channels = fault.channels and tuple(map(CHANNELS.index, fault.channels))
    return FaultEvent(fault.kind, nanoseconds(at), end, nodes, fault.region, drifts, channels)
