"""Tells the core, step by step, how much power each node harvests."""

import math

from emulator.engine import opcodes
from emulator.engine.simulator import Simulator
from emulator.network.harvest import PowerSteps
from nodes.message import ProtocolError
from nodes.metrics import number
from nodes.node import SECOND

_LONGEST_STEP, _FEWEST_STEPS = 600 * SECOND, 1000
"""At which a function is asked."""


class Harvesters:
    def __init__(self, simulator: Simulator, type_numbers: bytes) -> None:
        self._simulator, self._type_numbers = simulator, type_numbers
        self._of_types = [kind.harvester for kind in simulator.network.node_types]
        self._step = max(1, min(_LONGEST_STEP, simulator.network.duration // _FEWEST_STEPS))
        self._functions = [
            it.power.function() if it and not isinstance(it.power, PowerSteps) else None
            for it in self._of_types
        ]

    def step(self, row: int) -> None:
        simulator, kind = self._simulator, self._type_numbers[row]
        harvester, function, now = self._of_types[kind], self._functions[kind], simulator.clock[0]
        assert harvester is not None
        if isinstance(harvester.power, PowerSteps):
            watts, until = harvester.power.at(now)
        else:
            assert function is not None
            middle, until = (now + self._step / 2) / SECOND, now + self._step
            watts = number(function(*simulator.position(row), middle), "the harvest")
            if not 0 <= watts * harvester.scale < math.inf:
                raise ProtocolError(f"the harvest should be 0 watts or more, not {watts}")
        simulator.call(opcodes.SET_HARVEST, row, watts * harvester.scale, until)
