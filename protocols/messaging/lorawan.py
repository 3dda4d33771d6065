"""An application's way onto LoRaWAN, and the adaptive data rate (ADR) of its network server."""

import math
from collections import defaultdict

from nodes import (
    Message,
    NoDownlink,
    Parameters,
    Protocol,
    ProtocolError,
    Reception,
    Specs,
    Timing,
    UplinkHeard,
    on,
    param,
)
from nodes.specs import gateway_group

LEAST_SNR = {7: -7.5, 8: -10.0, 9: -12.5, 10: -15.0, 11: -17.5, 12: -20.0}
_LONGEST_MESSAGE = {7: 222, 8: 222, 9: 115, 10: 51, 11: 51, 12: 51}
_ADR_HISTORY, _ADR_STEP_DECIBELS, _LEAST_POWER = 20, 3, 2
_LINK_ADR_BYTES = 4
"""With the byte of the port, a downlink is then as long as with a real LinkADRReq."""


class Measurement(Message):
    stamp: int


class LinkAdr(Message):
    sf: int
    power: float


class Lorawan(Protocol):
    """Devices send a reading once a period, through any gateway, to the network server."""

    class Params(Parameters):
        period: float = param(600.0, "Seconds between a device's readings", ge=0.01)
        size: int = param(20, "Bytes of a reading, to which LoRaWAN adds 13", ge=0, le=222)
        confirmed: bool = param(False, "Whether a reading is repeated until it is acknowledged")
        adr: bool = param(False, "Whether the server adapts spreading factors and powers")
        adr_margin: float = param(10.0, "The dB of SNR that it leaves to spare", ge=-30, le=60)

    params: Params
    defaults = {"mac": "lorawan", "groups": [{"name": "gateway", "count": 1, "mains": True}]}

    root: bool
    """Whether the node is a gateway. The first of them has the server."""

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        if specs.lorawan and params.size > (specs.longest_message or 0):
            raise ProtocolError(
                f"size={params.size} is too long for the slowest spreading factor that a device "
                f"may have, at which a frame holds {specs.longest_message} bytes"
            )
        return Timing(cycle_seconds=params.period, duration=6 * params.period)

    def start(self) -> None:
        node, params = self.node, self.params
        group = gateway_group(node.specs.groups)
        self.root = node.group == group if group else node.id == 0
        if self.root:
            self.snrs: defaultdict[int, list[float]] = defaultdict(list)
            self.settings: dict[int, tuple[int, int]] = {}
            return
        if params.adr:
            node.mac.ask_for_adr()
        if not node.is_layer:
            # It may have read in this period before it rebooted, so it waits for the next.
            node.after(-node.now % params.period + node.rng.random() * params.period, self.read)

    def read(self) -> None:
        node, params = self.node, self.params
        self.send_up(Measurement(node.originate()), params.confirmed, params.size)
        node.after(params.period, self.read)

    def send_up(self, message: Message, confirmed: bool = False, size: int | None = None) -> None:
        """Carry a message to the server's handler, where `reception.sender` is this device."""
        if self.root:
            self._check_is_server("send_up")
            self.node.after(0, self.pass_up, message, Reception(self.node.id))
        elif confirmed:
            self.node.send(self.node.mac.server or 0, message, size=size)
        else:
            self.node.broadcast(message, size=size)

    def send_down(self, to: int, message: Message, size: int | None = None) -> None:
        """Carry a message to a device's handler, in a window after its next uplink."""
        self._check_is_server("send_down")
        if to == self.node.id:
            self.node.after(0, self.pass_up, message, Reception(to))
        else:
            self.node.send(to, message, size=size)

    def _check_is_server(self, method: str) -> None:
        if self.node.id != (server := self.node.mac.server):
            who = "a device or " if method == "send_up" else ""
            raise ProtocolError(f"only {who}the network server, node {server}, can {method}")

    @on(Measurement)
    def heard_reading(self, message: Measurement, reception: Reception) -> None:
        self.node.arrived(message.stamp)

    # ADR

    def adapt(self, device: int, sf: int, power: float, snrs: list[float]) -> tuple[int, float]:
        """The spreading factor and the dBm that a device should have. Override it for another ADR.

        `snrs` are those of its latest uplinks with these settings, each at its best gateway.
        """
        if len(snrs) < _ADR_HISTORY:
            return sf, power
        spare = max(snrs) - LEAST_SNR[sf] - self.params.adr_margin
        steps = math.floor(spare / _ADR_STEP_DECIBELS)
        faster = min(max(steps, 0), sf - min(LEAST_SNR))
        wanted = power - _ADR_STEP_DECIBELS * (steps - faster)
        return sf - faster, max(wanted, min(power, _LEAST_POWER))

    @on(UplinkHeard)
    def measured(self, uplink: UplinkHeard, reception: Reception) -> None:
        device, snrs = uplink.device, self.snrs[uplink.device]
        if self.settings.get(device) != (settings := (uplink.sf, uplink.power)):
            self.settings[device] = settings
            snrs.clear()
        snrs.append(uplink.snr)
        del snrs[:-_ADR_HISTORY]
        sf, power = self.adapt(device, *settings, snrs[:])
        if (sf, round(power)) != settings:
            snrs.clear()  # so it asks again only if as many uplinks show no change
            self.node.count("lorawan_adr_commands")
            self.node.send(device, LinkAdr(sf, power), size=_LINK_ADR_BYTES)

    @on(LinkAdr)
    def adapted(self, command: LinkAdr, reception: Reception) -> None:
        self.node.mac.sf, self.node.tx_power = command.sf, min(command.power, self._full_power())
        self.node.report(tx_power=self.node.tx_power)

    @on(NoDownlink)
    def back_off(self, event: NoDownlink, reception: Reception) -> None:
        node, sf = self.node, self.node.mac.sf or max(LEAST_SNR)
        if node.tx_power < self._full_power():
            self.adapted(LinkAdr(sf, self._full_power()), reception)
        elif not node.is_layer and self.params.size > _LONGEST_MESSAGE.get(sf + 1, math.inf):
            node.note(
                "got no answers, and kept their spreading factor, as no slower holds a reading"
            )
        elif sf < max(LEAST_SNR):
            node.mac.sf = sf + 1

    def _full_power(self) -> float:
        signal = self.node.specs.path_loss
        return signal.tx_power if signal else self.node.tx_power
