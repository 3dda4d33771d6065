"""A LoRa radio. It follows every frame that is strong enough, and judges each when it ends.

- By the threshold rule, a frame must exceed each that overlaps it by the ratio for their factors.
  An overlap within the spare symbols of the later one's preamble harms neither. That is LoRaSim's.
- By SINR, its energy must so exceed that of all overlaps of each spreading factor. That is ns-3's.
"""

import math

import numpy as np

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, Frame
from emulator.engine.channel.links import Link
from emulator.engine.channel.propagation import NO_LINK
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Byte, Int32, PerNode, Unsaved, rows
from emulator.engine.phy.base import PhyUser
from emulator.engine.phy.signals import DEMODULATING, ONLY_INTERFERING, Signal, Signals, SignalTable
from emulator.engine.phy.transceiver import RadioState, Transceiver
from emulator.models import lora
from emulator.models.lora import FASTEST, SLOWEST, SPARE_PREAMBLE_SYMBOLS, LoraModel
from emulator.network import Network

FACTORS = SLOWEST - FASTEST + 1
_LONGEST_BYTES = 256


class LoraState(RadioState):
    is_on: Byte
    is_gateway: Byte
    sf: Byte
    """Of its own frames. It is 0 until the node first boots."""
    channel: Byte
    demodulating: Int32


class Lora(Transceiver):
    radios: PerNode[LoraState]  # type: ignore[assignment]
    signals: Signals
    gateways: Unsaved[Int32]
    fixed_sf: int
    """0 for `auto`."""
    by_sinr: int
    spare_symbols: int
    cca_time: int
    symbol_times: Unsaved[int]
    sensitivities: Unsaved[float]
    """By spreading factor, from the fastest."""
    air_times: Unsaved[int]
    ratios: Unsaved[float]
    """Likewise; and then by size, and by the spreading factor of the interference."""
    energies: Unsaved[float]
    """Scratch space."""

    def configure(self, network: Network) -> None:
        model, radio, own = network.phy, network.radio, self.medium.positions.own
        assert isinstance(model, LoraModel)
        factors, cca_time = range(FASTEST, SLOWEST + 1), model.contention.cca_time
        self.make_radios()
        rows(self.radios)["deaf_until"] = -cca_time
        rows(self.radios)["is_gateway"] = np.isin(
            rows(self.medium.positions.ids), network.gateways()
        )
        self.set(signals=Signals(table=SignalTable(reserve=own), counts=own, memory=cca_time))
        self.set(turnaround=model.turnaround, cca_time=cca_time, energies=FACTORS)
        self.set(gateways=network.gateways(), fixed_sf=0 if model.sf == "auto" else model.sf)
        self.set(symbol_times=[model.symbol_time(sf) for sf in factors])
        self.set(
            air_times=[model.air_time_at(sf, n) for sf in factors for n in range(_LONGEST_BYTES)]
        )
        self.set(sensitivities=self.shifted(network, lora.DEVICE_SENSITIVITIES))
        decibels = np.array(lora.REJECTION, float)
        self.by_sinr = radio.capture is None
        if radio.capture is not None:
            np.fill_diagonal(decibels, radio.capture)
            self.spare_symbols = SPARE_PREAMBLE_SYMBOLS if radio.capture < lora.NO_CAPTURE else 0
        self.set(ratios=[10 ** (it / 10) for it in decibels.ravel().tolist()])

    def shifted(self, network: Network, sensitivities: tuple[float, ...]) -> list[float]:
        """As the scenario's sensitivity is against the table's. This runs in Python."""
        model, path_loss = network.phy, network.radio.path_loss
        assert isinstance(model, LoraModel)
        usual = lora.DEVICE_SENSITIVITIES[model.slowest - FASTEST]
        return [
            path_loss.sensitivity + (it - usual) if path_loss else -math.inf for it in sensitivities
        ]

    def air_time(self, frame: Frame) -> int:
        return self.air_time_at(frame.sf, frame.size)

    def air_time_at(self, sf: int, size: int) -> int:
        return self.air_times[(sf - FASTEST) * _LONGEST_BYTES + size]

    def sf_of(self, node: int) -> int:
        return self.radios[node].sf

    def is_clear(self, node: int) -> bool:
        """Channel activity detection (CAD) finds any frame that the radio could have decoded."""
        radio, since = self.radios[node], self.scheduler.now - self.cca_time
        if radio.deaf_until > since or self.faults.is_jammed(node, radio.channel, since):
            return False
        for place in range(self.signals.counts[node]):
            signal = self.signals.at(node, place)
            if signal.end > since and signal.channel == radio.channel and signal.is_audible:
                return False
        return True

    def is_receiving(self, node: int) -> bool:
        return self.radios[node].demodulating > 0

    def receives_until(self, node: int) -> int:
        until = 0
        for place in range(self.signals.counts[node]):
            if self.signals.at(node, place).fate == DEMODULATING:
                until = max(until, self.signals.at(node, place).end)
        return until

    def abort_reception(self, node: int, reason: int) -> None:
        self._lose(node, reason, False)

    def update_receiver(self, node: int, channel: int, kept_on: bool) -> None:
        radio, reason = self.radios[node], self.nodes.unavailable(node)
        if reason != counters.OFF and not radio.is_on:
            radio.sf = self.fixed_sf or self._lowest_sf(node)
        radio.is_on = reason != counters.OFF
        if reason:
            self._lose(node, reason, kept_on and reason != counters.OFF)
        if channel != radio.channel:
            self._lose(node, counters.OTHER_CHANNEL, False)
            radio.channel = channel

    def is_full(self) -> bool:
        return self.signals.table.is_full()

    def make_space(self) -> None:
        self.signals.table.make_space()

    def signal_starts(self, handle: int, frame: Frame) -> None:
        for index in range(frame.first_link, frame.first_link + frame.link_count):
            link = self.medium.link(index)
            if link.to >= len(self.radios):
                continue
            signal = self.signals.add(link.to, frame)
            signal.power, signal.is_ack = abs(link.power), frame.kind == ACKNOWLEDGEMENT
            signal.fate, signal.is_audible = ONLY_INTERFERING, 0
            if index < frame.first_link + frame.in_reach:
                signal.is_audible = link.quality >= self.sensitivity(link.to, frame.sf)
                signal.fate = self.hindrance(frame, link.to, signal)
                if signal.fate == DEMODULATING:
                    self.radios[link.to].demodulating += 1
                    self.update_draw(link.to)

    def signal_ends(self, handle: int, frame: Frame, mac: PhyUser) -> None:
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            link = self.medium.link(index)
            if link.to >= len(self.radios):
                continue
            place = self.signals.place_of(link.to, frame)
            signal = self.signals.at(link.to, place)
            reason, signal.fate = signal.fate, ONLY_INTERFERING
            if reason == DEMODULATING:
                self.energy.frame_received(link.to, frame)
                self.radios[link.to].demodulating -= 1
                self.update_draw(link.to)
                reason = self._judge(frame, link, place)
            if reason != ONLY_INTERFERING:
                self.hand_over(handle, link, reason, mac)

    # What differs under LoRaWAN

    def sensitivity(self, node: int, sf: int) -> float:
        return self.sensitivities[sf - FASTEST]

    def hindrance(self, frame: Frame, node: int, signal: Signal) -> int:
        """Why the radio does not start to demodulate a frame, if it does not."""
        radio, reason = self.radios[node], self.nodes.unavailable(node)
        if radio.channel != frame.channel:
            return counters.OTHER_CHANNEL
        if reason == counters.OFF or (reason and not (signal.is_ack and self.is_kept_on(node))):
            return reason
        if not signal.is_audible:
            return counters.TOO_FAINT
        return counters.HALF_DUPLEX if self.scheduler.now < radio.deaf_until else DEMODULATING

    def hand_over(self, handle: int, link: Link, reason: int, mac: PhyUser) -> None:
        frame = self.medium.frame(handle)
        if reason == counters.OTHER_CHANNEL:
            self.outcomes.off_channel(frame, link)
        elif reason:
            self.outcomes.missed(frame, link, reason)
        elif self.outcomes.is_for(frame, link.to):
            mac.received(frame, link)
        else:
            mac.overheard(link.to)

    def _lowest_sf(self, node: int) -> int:
        """At which a device would hear what the best gateway gets of it."""
        if self.radios[node].is_gateway:
            return SLOWEST
        propagation, positions, best = self.medium.links.propagation, self.medium.positions, NO_LINK
        positions.advance(self.scheduler.now)
        propagation.strength = propagation.strength_of(node)
        for index in range(len(self.gateways)):
            row = positions.row_of(self.gateways[index])
            best = max(best, propagation.quality(node, row, self.scheduler.now))
        sf = FASTEST
        while sf < SLOWEST and best < self.sensitivities[sf - FASTEST]:
            sf += 1
        return sf

    def _lose(self, node: int, reason: int, spares_acks: bool) -> None:
        radio = self.radios[node]
        for place in range(self.signals.counts[node] if radio.demodulating else 0):
            signal = self.signals.at(node, place)
            if signal.fate == DEMODULATING and not (spares_acks and signal.is_ack):
                signal.fate = reason
                radio.demodulating -= 1

    def _judge(self, frame: Frame, link: Link, place: int) -> int:
        if frame.cut:
            return counters.CUT_OFF
        if self._is_drowned(link.to, place):
            return counters.COLLISION
        return self.errors.loss_reason(frame, link, 0.0)

    def _is_drowned(self, node: int, place: int) -> bool:
        wanted, energies = self.signals.at(node, place), self.energies
        ratios = (wanted.sf - FASTEST) * FACTORS
        for factor in range(FACTORS):
            energies[factor] = 0.0
        for index in range(self.signals.counts[node]):
            other = self.signals.at(node, index)
            overlap = min(wanted.end, other.end) - max(wanted.start, other.start)
            if index == place or other.channel != wanted.channel or overlap <= 0:
                continue
            energies[other.sf - FASTEST] += other.power * overlap
            if (
                not self.by_sinr
                and wanted.power < self.ratios[ratios + other.sf - FASTEST] * other.power
            ):
                earlier, later = (other, wanted) if index < place else (wanted, other)
                spare = self.spare_symbols * self.symbol_times[later.sf - FASTEST]
                if earlier.end > later.start + spare:
                    return True
        own = wanted.power * (wanted.end - wanted.start)
        for factor in range(FACTORS if self.by_sinr else 0):
            if own < self.ratios[ratios + factor] * energies[factor]:
                return True
        return False
