"""IEEE 802.15.4's radio at 2.4 GHz. It sums the power on the air, and follows one frame at a time.

- By the threshold rule, a frame survives if it is always well above the sum of the others. A radio
  changes to a stronger frame while it is still synchronizing.
- By SINR, each stretch of a frame has the standard's bit error rate at that stretch's ratio of
  signal to noise and interference. A radio keeps to its first frame; of several that start in the
  same instant, that is the strongest, which would be the nearest and so the first to arrive.
"""

import math

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import Byte, FrameHandle, Int32, PerNode, Struct, rows
from emulator.engine.energy.base import RECEIVING
from emulator.engine.phy.base import PhyUser
from emulator.engine.phy.transceiver import RadioState, Transceiver
from emulator.models import ieee802154 as standard
from emulator.models.ieee802154 import CCA_DURATION, LOCKING_RATIO, SHR_DURATION
from emulator.models.oqpsk import OqpskModel
from emulator.network import Network

_BITS_A_NANOSECOND = 8 / standard.BYTE
_CHANNELS = len(standard.CHANNELS)


class RxPower(Struct):
    """All that a faint frame touches, so that many fit in the processor's cache."""

    total: int
    """Of all frames on the radio's channel."""
    lock: FrameHandle
    """The frame that the radio follows."""
    channel: Int32


class ChannelState(Struct):
    """What a radio would find on a channel that it is not on."""

    total: int
    busy_until: int
    """One CCA later, so that a blank row stands for a channel that was never busy."""


class OqpskState(RadioState):
    corrupted: Byte
    """Why it will not get the frame that it follows."""
    in_range: Byte
    """Of that frame's sender."""
    signal: int
    interference: int
    """The power of all other frames, since `since`."""
    locked_at: int
    since: int
    log_chance: float
    """Of the frame's bits up to `since`."""
    busy_until: int


class Oqpsk(Transceiver):
    radios: PerNode[OqpskState]  # type: ignore[assignment]
    by_sinr: int
    capture_ratio: float
    cca_threshold: float
    """By SINR, power that makes the channel busy even for a radio that is not locked."""
    powers: PerNode[RxPower]
    channels: PerNode[ChannelState]
    """For each node and channel. They take no memory until frames use several channels."""

    def configure(self, network: Network) -> None:
        own, model = self.medium.positions.own, network.phy
        assert isinstance(model, OqpskModel)
        self.set(byte_time=standard.BYTE, header_bytes=standard.PHY_HEADER_BYTES)
        self.set(turnaround=model.turnaround, powers=own, channels=own * _CHANNELS)
        self.make_radios()
        rows(self.powers)["lock"] = -1
        rows(self.radios)["deaf_until"] = rows(self.radios)["busy_until"] = -CCA_DURATION
        if (capture := network.radio.capture) is not None:
            self.set(capture_ratio=10 ** (capture / 10), cca_threshold=math.inf)
        else:
            above_noise = model.sensitivity_snr + model.cca_threshold
            self.set(by_sinr=1, cca_threshold=self.errors.noise * 10 ** (above_noise / 10))

    def is_clear(self, node: int) -> bool:
        radio, power, since = (
            self.radios[node],
            self.powers[node],
            self.scheduler.now - CCA_DURATION,
        )
        if power.lock >= 0 or power.total >= self.cca_threshold:
            return False
        if max(radio.busy_until, radio.deaf_until) > since:
            return False
        return not self.faults.is_jammed(node, power.channel, since)

    def is_receiving(self, node: int) -> bool:
        return self.powers[node].lock >= 0

    def receives_until(self, node: int) -> int:
        lock = self.powers[node].lock
        return self.medium.frame(lock).end if lock >= 0 else 0

    def abort_reception(self, node: int, reason: int) -> None:
        if self.powers[node].lock >= 0:
            self._unlock(node, reason)

    def update_receiver(self, node: int, channel: int, kept_on: bool) -> None:
        if channel != self.powers[node].channel:
            self._tune(node, channel)
        lock, reason = self.powers[node].lock, self.nodes.unavailable(node)
        if lock >= 0 and reason:
            if reason == counters.OFF or not kept_on:
                self._unlock(node, reason)
            elif self.medium.frame(lock).kind != ACKNOWLEDGEMENT:
                self.radios[node].corrupted = self.radios[node].corrupted or reason

    def prefetch(self, node: int) -> None:
        prefetch(address_in(self.powers, node))
        prefetch(address_in(self.radios, node))
        self.energy.prefetch(node)
        self.nodes.prefetch(node)

    def signal_starts(self, handle: int, frame: Frame) -> None:
        powers, pool, own = self.powers, self.medium.links.pool, len(self.powers)
        self._prefetch_receivers(frame)
        for index in range(frame.first_link, frame.first_link + frame.link_count):
            link = pool[index]
            if link.to < own:
                power = powers[link.to]
                if power.channel != frame.channel:
                    self.channels[link.to * _CHANNELS + frame.channel].total += int(abs(link.power))
                    continue
                power.total += int(abs(link.power))
                if power.lock >= 0:
                    self._interference_changed(link.to)
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            node = pool[index].to
            if node < own and (powers[node].channel != frame.channel or pool[index].power < 0):
                self._cannot_hear(frame, pool[index])
            elif node < own:
                reason = self._try_to_lock(node, handle, int(pool[index].power))
                if reason:
                    self.outcomes.missed(frame, pool[index], reason)
                else:
                    self.radios[node].in_range = self.medium.is_in_range(frame, pool[index])
                if not self.by_sinr:
                    self.radios[node].busy_until = max(self.radios[node].busy_until, frame.end)

    def signal_ends(self, handle: int, frame: Frame, mac: PhyUser) -> None:
        powers, pool, own = self.powers, self.medium.links.pool, len(self.powers)
        cca_threshold = self.cca_threshold
        self._prefetch_receivers(frame)
        for index in range(frame.first_link, frame.first_link + frame.link_count):
            link = pool[index]
            if link.to < own:
                power = powers[link.to]
                if power.channel != frame.channel:
                    self.channels[link.to * _CHANNELS + frame.channel].total -= int(abs(link.power))
                    continue
                before = power.total
                power.total = before - int(abs(link.power))
                if power.lock != handle and (power.lock >= 0 or before >= cca_threshold):
                    radio = self.radios[link.to]
                    radio.busy_until = max(radio.busy_until, self.scheduler.now)
                    if power.lock >= 0:
                        self._interference_changed(link.to)
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            link = pool[index]
            if link.to < own and powers[link.to].lock == handle and self._finish(frame, link):
                if self.outcomes.is_for(frame, link.to):
                    mac.received(frame, link)
                else:
                    mac.overheard(link.to)

    def _finish(self, frame: Frame, link: Link) -> bool:
        """Returns whether it has come through. Bit errors count only if it is for this node."""
        self.energy.frame_received(link.to, frame)
        radio, wanted = self.radios[link.to], self.outcomes.is_for(frame, link.to)
        reason = radio.corrupted
        if frame.cut and not reason:
            reason = counters.CUT_OFF
        if wanted and not reason:
            reason = self._bit_errors(radio, frame, link)
        self._unlock(link.to, reason)
        return not reason

    def _tune(self, node: int, channel: int) -> None:
        power, radio = self.powers[node], self.radios[node]
        self.abort_reception(node, counters.OTHER_CHANNEL)
        old = self.channels[node * _CHANNELS + power.channel]
        new = self.channels[node * _CHANNELS + channel]
        old.total, old.busy_until = power.total, radio.busy_until + CCA_DURATION
        power.total, radio.busy_until = new.total, new.busy_until - CCA_DURATION
        power.channel = channel

    def _prefetch_receivers(self, frame: Frame) -> None:
        pool, own = self.medium.links.pool, len(self.powers)
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            if pool[index].to < own:
                self.prefetch(pool[index].to)

    def _cannot_hear(self, frame: Frame, link: Link) -> None:
        """A frame is on another channel, or has faded."""
        if self.powers[link.to].channel == frame.channel:
            self.outcomes.missed(frame, link, self.nodes.unavailable(link.to) or counters.LOST)
            return
        self.outcomes.off_channel(frame, link)
        if not self.by_sinr and link.power > 0:
            state = self.channels[link.to * _CHANNELS + frame.channel]
            state.busy_until = max(state.busy_until, frame.end + CCA_DURATION)

    def _try_to_lock(self, node: int, handle: int, signal: int) -> int:
        """Returns why it cannot."""
        radio, power, now = self.radios[node], self.powers[node], self.scheduler.now
        reason, interference = self.nodes.unavailable(node), power.total - signal
        if reason == counters.OFF or (reason and not self.is_kept_on(node)):
            return reason
        if now < radio.deaf_until:
            return reason or counters.HALF_DUPLEX
        if self.by_sinr and signal < LOCKING_RATIO * (self.errors.noise + interference):
            return reason or counters.COLLISION
        if power.lock < 0:
            radio.locked_at = now
        elif signal > radio.signal and now <= radio.locked_at + (
            0 if self.by_sinr else SHR_DURATION
        ):
            self._unlock(node, counters.COLLISION)
        else:
            return reason or counters.COLLISION
        power.lock, radio.signal, radio.interference = handle, signal, interference
        radio.since, radio.log_chance, radio.corrupted = now, 0.0, counters.NONE
        if reason and self.medium.frame(handle).kind != ACKNOWLEDGEMENT:
            radio.corrupted = reason
        elif signal < self.capture_ratio * interference:
            radio.corrupted = counters.COLLISION
        self.energy.set_state(node, RECEIVING)
        return counters.NONE

    def _interference_changed(self, node: int) -> None:
        """Another frame has started or ended, while the node follows one."""
        radio = self.radios[node]
        if self.by_sinr:
            self._close_stretch(radio)
        radio.interference = self.powers[node].total - radio.signal
        if radio.signal < self.capture_ratio * radio.interference:
            radio.corrupted = radio.corrupted or counters.COLLISION

    def _close_stretch(self, radio: OqpskState) -> None:
        bits = (self.scheduler.now - radio.since) * _BITS_A_NANOSECOND
        radio.since = self.scheduler.now
        radio.log_chance += self.errors.log_chance(
            float(radio.signal), float(radio.interference), bits
        )

    def _bit_errors(self, radio: OqpskState, frame: Frame, link: Link) -> int:
        """They are put down to a collision if noise alone would have spared the frame."""
        bits = (frame.end - frame.start) * _BITS_A_NANOSECOND if self.by_sinr else 8.0 * frame.size
        alone = self.errors.log_chance(float(radio.signal), 0.0, bits)
        reason = self.errors.loss_reason(frame, link, alone)
        if not reason and self.by_sinr and (radio.interference or radio.since > frame.start):
            self._close_stretch(radio)
            if self.errors.loss_reason(frame, link, radio.log_chance):
                return counters.COLLISION
        return reason

    def _unlock(self, node: int, reason: int) -> None:
        radio, power = self.radios[node], self.powers[node]
        if reason:
            frame = self.medium.frame(power.lock)
            self.outcomes.missed_by(frame, node, radio.in_range, radio.corrupted or reason)
        power.lock, radio.busy_until = -1, max(radio.busy_until, self.scheduler.now)
        self.update_draw(node)
