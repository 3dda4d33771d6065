"""Runs a host's nodes under LoRaWAN: answers `node.mac`, and passes on the events of ADR."""

from collections.abc import Callable
from typing import Any

from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows
from emulator.engine.mac import events
from emulator.engine.mac.lorawan import Lorawan
from emulator.engine.mac.lorawan.devices import POWER_OFFSET, POWER_SHIFT
from emulator.engine.metrics.liveness import PowerEvent
from emulator.engine.metrics.partial import MacFigures
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import Region
from nodes.cells import MacStatus
from nodes.events import NoDownlink, UplinkHeard
from nodes.message import Message, ProtocolError
from nodes.node import TxOptions


class LorawanRuntime(NodeRuntime):
    def __init__(
        self,
        region: Region,
        simulator: Simulator,
        on_power_event: Callable[[int, PowerEvent], None],
    ) -> None:
        super().__init__(region, simulator, on_power_event)
        mac = simulator.core.mac
        assert isinstance(mac, Lorawan)
        self._states, self._factors = rows(mac.states), rows(mac.phy.radios)["sf"]
        self._server, self._gateways = mac.server, frozenset(self.network.gateways().tolist())

    def end(self) -> None:
        super().end()
        if self._server in self.ids and (
            left := self._states["length"][self.ids.index(self._server)]
        ):
            self.protocol_log.note(
                f"{left:,} downlinks still waited at the end: each needs its device's uplink, "
                "and a gateway that is free for the window after it"
            )

    def mac_figures(self) -> MacFigures:
        counts, states = rows(self.simulator.core.counters.counts).tolist(), self._states
        totals = {
            name: count
            for name, count in zip(counters.NAMES, counts, strict=True)
            if name.startswith("lorawan_")
        }
        held = sum(states["held"][states["held"] > 0].tolist())
        times = int(states["holds"].sum()), held, int(states["longest_held"].max())
        return MacFigures(totals, {"lorawan_held": times})

    def on_mac_event(self, row: int, kind: int, number: int, *details: int) -> None:
        if kind == events.NO_DOWNLINK:
            self.announce(self.nodes[row], NoDownlink())
            return
        (power, sf), snr = divmod(details[0], 1 << POWER_SHIFT), details[1] / 100
        self.announce(self.nodes[row], UplinkHeard(number, sf, power - POWER_OFFSET, snr))

    # What nodes ask

    def transmit(
        self, node: Any, to: int | None, message: Message, options: TxOptions | None
    ) -> None:
        if node.id not in self._gateways:
            if to is not None and to != self._server:
                raise ProtocolError(
                    f"a device reaches only the network server, node {self._server}"
                )
        elif node.id != self._server or to is None or to in self._gateways:
            raise ProtocolError(
                f"of the gateways only the server, node {self._server}, sends, and to one device"
            )
        elif options is not None and (options.power is not None or options.reach is not None):
            raise ProtocolError("a downlink has the power of the gateway that sends it")
        super().transmit(node, to, message, options)

    def mac_status(self, node: Any) -> MacStatus:
        return MacStatus(sf=int(self._factors[node.row]), server=self._server)

    def set_sf(self, node: Any, sf: int) -> None:
        self.check_thread()
        self.trace(node.row, "sf", sf=sf)
        self._factors[node.row] = sf

    def ask_for_adr(self, node: Any) -> None:
        self.check_thread()
        self._states["wants_adr"][node.row] = 1
