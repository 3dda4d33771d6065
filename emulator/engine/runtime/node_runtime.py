"""Runs a host's nodes: starts and stops their protocols, and serves the event loop."""

from collections.abc import Callable
from types import FrameType

from emulator.engine import loop, opcodes
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import TIMER
from emulator.engine.faults import stopping_faults
from emulator.engine.messages import Command
from emulator.engine.metrics.liveness import PowerEvent
from emulator.engine.metrics.partial import MacFigures
from emulator.engine.phy.lora import Lora
from emulator.engine.runtime.harvesters import Harvesters
from emulator.engine.runtime.hosted_node import HostedNode, HostedTimer
from emulator.engine.runtime.platform import HostPlatform
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import Region
from emulator.network import describe
from nodes.callbacks import check_result
from nodes.layers import Stack
from nodes.message import Reception
from nodes.protocol import Protocol, allocate

_FIRST_COMMAND = 2**62


class NodeRuntime(HostPlatform):
    def __init__(
        self,
        region: Region,
        simulator: Simulator,
        on_power_event: Callable[[int, PowerEvent], None],
    ) -> None:
        super().__init__(region, simulator)
        self._on_power_event = on_power_event
        self._harvesters = Harvesters(simulator, self.type_numbers)
        self._instances = [
            allocate(stack.top.kind, self.type_numbers.count(number))
            for number, stack in enumerate(self.stacks)
        ]

    def close(self) -> None:
        """Let the nodes go now. The garbage collector would take several times as long."""
        for held in (self.simulator.timers, self.protocols, self.nodes):
            held.clear()

    def serve(self, answer: int) -> None:
        """Do what the event loop has returned for."""
        if answer == loop.MAC_EVENTS:
            self.pass_on_mac_events()
        elif answer == loop.STARTED:
            self._start(self.simulator.node[0])
        elif answer == loop.STOPPED:
            self._stop(self.simulator.node[0])
        elif answer == loop.MOVE_DUE:
            self.mobility.follow_script(self.simulator.node[0])
        elif answer == loop.HARVEST_DUE:
            self._harvesters.step(self.simulator.node[0])
        else:
            self.tracer.catch_up()
            self.simulator.make_space()

    def tell(self, row: int, command: Command, number: int) -> None:
        """It comes after all that the node has for that instant, in the order of the numbers."""
        timer = HostedTimer()
        timer._method, timer._arguments = self._obey, (self.nodes[row], command.payload)
        serial = _FIRST_COMMAND + number
        self.keep(timer, self.simulator.call(opcodes.ADD_TIMER, row, command.time, serial, TIMER))

    def _obey(self, node: HostedNode, payload: bytes) -> None:
        if (top := self.protocols[node.row]) is None:
            node.note("missed a command, being off")
        else:
            handler, message = self.dispatch.decode(payload)
            check_result(handler(top, message, Reception(node.id)))

    def restored(self) -> None:
        """Its nodes have come from a checkpoint."""

    def mac_figures(self) -> MacFigures | None:
        return None

    def end(self) -> None:
        self._call_at_end()
        phy, network = self.simulator.core.phy, self.network
        if isinstance(phy, Lora) and (network.mac.is_star or not network.phy.has_one_rate):
            radios = rows(phy.radios)
            for node, sf, is_gateway in zip(
                self.nodes, radios["sf"].tolist(), radios["is_gateway"], strict=True
            ):
                node._values.setdefault("sf", None if is_gateway else sf or None)

    def _call_at_end(self) -> None:
        if all(it.kind.at_end == Protocol.at_end for stack in self.stacks for it in stack.entries):
            return
        for row, top in enumerate(self.protocols):
            if top is not None:
                self.simulator.node[0] = row
                for protocol in self.nodes[row]._protocols or (top,):
                    check_result(protocol.at_end())

    def handler_in(self, frame: FrameType | None) -> str | None:
        """The node and the method of the protocol's that a thread with this frame is running."""
        name = None
        while frame is not None:
            module = frame.f_globals.get("__name__", "")
            if module.startswith("emulator.engine.host."):
                break
            if module in ("bdb", "pdb"):
                return None
            if not module.startswith(("emulator.", "nodes.")):
                name = frame.f_code.co_qualname.rpartition("<locals>.")[2]
            frame = frame.f_back
        if frame is None or name is None:
            return None
        row = self.simulator.node[0]
        return f"{name} of node {describe(self.ids[row], self.network.labels, row)}"

    def _start(self, row: int) -> None:
        if now := self.simulator.clock[0]:
            self.restarts[row] = now
            self._on_power_event(row, (now, self.ids[row], None))
        if self.tracer.traced:
            self.trace(row, "start")
        number, node = self.type_numbers[row], self.nodes[row]
        protocol = self.protocols[row] = next(self._instances[number])
        if self.clocks.are_wrong:
            self.clocks.boot(node)
        self._start_protocols(self.stacks[number], protocol, node)

    def _start_protocols(self, stack: Stack, top: Protocol, node: HostedNode) -> None:
        stack.start(top, node)

    def _stop(self, row: int) -> None:
        fault = self.simulator.core.stop_cause
        cause = (
            "battery" if fault == loop.BATTERY_EMPTY else stopping_faults(self.network)[fault].kind
        )
        self.protocols[row] = None
        self.nodes[row].forget()
        self.transmitter.reset_power(row)
        self.mobility.halt(row)
        self._on_power_event(row, (self.now, self.ids[row], cause))
        self.trace(row, "stop", reason=cause)
