"""The energy model of a run that counts energy: consumers, and the storage that they draw on."""

import math
from typing import Self

import numpy as np

from emulator.engine.channel.frames import Frame
from emulator.engine.channel.positions import Positions
from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import Table, rows
from emulator.engine.core.periodic import Periodic
from emulator.engine.core.scheduler import NEVER, Scheduler
from emulator.engine.energy.base import CHECKING, IDLE, OFF, TRANSMITTING, EnergyModel
from emulator.engine.energy.checks import Checks
from emulator.engine.energy.consumers import Consumers
from emulator.engine.energy.storage import Storage
from emulator.network import Network


class Metered(EnergyModel):
    consumers: Consumers
    storage: Storage
    has_batteries: int

    @classmethod
    def of(cls, network: Network, scheduler: Scheduler, positions: Positions) -> Self:
        profile, own, ids = network.power_profile, positions.own, rows(positions.ids)
        assert profile is not None
        consumers = Consumers(scheduler=scheduler, positions=positions, times=own, extras=own)
        consumers.set(watts=profile.watts, joules_a_metre=profile.joules_a_metre)
        consumers.set(sleeps=own, checks=Checks(times=own))
        consumers.set(wake_time=profile.wake_time, cca_time=network.phy.contention.cca_time)
        rows(consumers.times)["state"] = OFF
        costs = np.array([profile.cost(kind.tx) for kind in network.node_types])
        if profile.first_order or (costs != profile.watts[TRANSMITTING]).any():
            consumers.set(tx_costs=costs[network.type_numbers(ids)])
        if profile.first_order:
            consumers.set(by_bits=1, joules_a_bit=profile.first_order.electronics)
            consumers.header_bytes = network.mac.header_bytes(network.phy)
        storage = Storage(scheduler=scheduler, consumers=consumers, restart_at=network.restart_at)
        if has_batteries := network.has_batteries:
            batteries = rows(storage.set(batteries=own).batteries)
            batteries["capacity"] = network.batteries(ids)
            batteries["taken_in"] = network.first_charges(ids)
            batteries["due_at"] = batteries["alarm_at"] = NEVER
        return cls(consumers=consumers, storage=storage, has_batteries=has_batteries)

    def set_state(self, node: int, state: int) -> None:
        if state != self.consumers.times[node].state:
            self._settle(node)
            self.consumers.set_state(node, state)
            self._draw_changed(node)

    def set_checks(self, node: int, periods: Periodic, offset: int, listen: int) -> None:
        self._settle(node)
        self.consumers.set_checks(node, periods, offset, listen)
        self._draw_changed(node)

    def skip_checks(self, node: int, until: int) -> None:
        self._settle(node)
        self.consumers.skip_checks(node, until)
        self._draw_changed(node)

    def prefetch(self, node: int) -> None:
        prefetch(address_in(self.consumers.times, node))

    def add_air_time(self, node: int, state: int, air_time: int) -> None:
        self._settle(node)
        self.consumers.add_air_time(node, state, air_time)
        self._draw_changed(node)

    def channel_assessed(self, node: int) -> None:
        self._settle(node)
        state = self.consumers.times[node].state
        if state == CHECKING:
            self.consumers.set_state(node, IDLE)
        self.consumers.channel_assessed(node)
        if state == CHECKING:
            self.consumers.set_state(node, CHECKING)
        self._draw_changed(node)

    def frame_sent(self, frame: Frame, air_time: int) -> None:
        consumers = self.consumers
        if frame.has_tx_power or len(consumers.tx_costs):
            self._settle(frame.node)
            extra = consumers.tx_cost(frame) - consumers.watts[TRANSMITTING]
            units = consumers.bits(frame) if consumers.by_bits else air_time * 1e-9
            consumers.extras[frame.node].transmit += extra * units
            self._draw_changed(frame.node)

    def frame_received(self, node: int, frame: Frame) -> None:
        consumers = self.consumers
        if consumers.by_bits:
            self._settle(node)
            consumers.extras[node].receive += consumers.joules_a_bit * consumers.bits(frame)
            self._draw_changed(node)

    def leg_started(self, node: int) -> None:
        self._settle(node)
        self._draw_changed(node)

    def spend(self, node: int, joules: float) -> None:
        self._settle(node)
        self.consumers.extras[node].other += min(joules, max(0.0, self.joules_left(node)))
        self._draw_changed(node)

    def read(self, time: int, out: Table[float]) -> None:
        self.consumers.read(time, out)

    def add_up(self, time: int, totals: Table[int]) -> None:
        self.consumers.add_up(time, totals)

    def joules_left(self, node: int) -> float:
        return self.storage.joules_left(node) if self.has_batteries else math.inf

    def is_depleted(self, node: int) -> bool:
        return self.has_batteries > 0 and self.storage.is_depleted(node)

    def commit(self, frame: Frame) -> int:
        return self.storage.commit(frame) if self.has_batteries else frame.end

    def is_cancelled(self, node: int, generation: int) -> bool:
        return self.storage.is_cancelled(node, generation)

    def on_alarm(self, node: int) -> int:
        return self.storage.on_alarm(node)

    def set_harvest(self, node: int, watts: float) -> None:
        self._settle(node)
        self.storage.batteries[node].harvest = watts * 1e-9
        self._draw_changed(node)

    def _settle(self, node: int) -> None:
        if self.has_batteries:
            self.storage.settle(node)

    def _draw_changed(self, node: int) -> None:
        if self.has_batteries:
            self.storage.update(node)
