"""What a host's nodes run on: takes each of their requests to the core."""

import json
import math
from collections.abc import Callable
from typing import Any

from emulator.engine import opcodes
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import FAR
from emulator.engine.core.timers import TIMERS_A_FRAME
from emulator.engine.messages import Line
from emulator.engine.metrics.partial import Estimate
from emulator.engine.metrics.protocol_log import ProtocolLog
from emulator.engine.phy.lora import Lora
from emulator.engine.runtime.clocks import Clocks
from emulator.engine.runtime.dispatch import Dispatch, stacks_of
from emulator.engine.runtime.hosted_node import HostedNode, make_nodes
from emulator.engine.runtime.mobility import Mobility
from emulator.engine.runtime.range_requests import RangeRequests
from emulator.engine.runtime.replies import Replies
from emulator.engine.runtime.sensors import Sensors
from emulator.engine.runtime.tracing import Tracer
from emulator.engine.runtime.transmitter import Poll, Transmitter
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import Region
from emulator.json_values import plain
from nodes import streams
from nodes.cells import Cell, MacStatus
from nodes.events import Event
from nodes.message import Message, ProtocolError, Range
from nodes.node import CHANNELS, DEAF, SECOND, TxOptions
from nodes.stamps import stamp_of


class HostPlatform(Replies):
    def __init__(self, region: Region, simulator: Simulator) -> None:
        network = region.network
        self.network, self.simulator, self.ids = network, simulator, region.ids.tolist()
        self.check_thread = simulator.check_thread
        self.seed, self.specs, self.node_count = network.seed, network.specs, network.node_count
        self.copy = region.index + 1 if network.own_modules else 0
        """Of users' modules."""
        self.stacks = self.all_stacks = stacks_of(network, self.copy)
        """By node type. The second also has that of a MAC in Python."""
        self.stack, self.type_numbers = self.stacks[0], network.type_numbers(region.ids).tobytes()
        self.tracer, self.protocol_log = Tracer(simulator, self.ids, network.labels), ProtocolLog()
        self.trace, self.metrics = self.tracer.note, self.protocol_log.metrics
        self.clocks = Clocks(simulator)
        dispatch = self.dispatch = Dispatch(self.stacks, self.tracer.watching, self.clocks)
        self.codec, self.sensors = dispatch.codec, Sensors(network)
        self.transmitter = Transmitter(simulator, self.codec, self.tracer, self.protocol_log)
        self.mobility, self.ranges = Mobility(simulator, self.ids), RangeRequests(simulator)
        self.nodes = make_nodes(self, network, region.ids, self.stacks)
        self.protocols: list[Any] = [None] * len(self.ids)
        """None for a node that is off."""
        self.restarts: dict[int, int] = {}
        """When a node last came on, if not at the start."""
        self.estimates: dict[int, Estimate] = {}
        self.reported: set[int] = set()
        """By row: the estimates that have changed, and who has reported, since the last sample."""
        self.logs: list[Line] = []
        self.outputs: list[Line] = []
        self.may_move_or_range, self.has_moved_or_ranged = True, False
        """Hosts promise each other more if no protocol does either."""
        self.on_violation: Callable[[], None] = lambda: None
        """Called if one does all the same."""
        simulator.connect(self.protocols, dispatch.decode, dispatch.decoded)

    @property
    def now(self) -> int:
        return self.simulator.clock[0]

    # What nodes ask

    def transmit(
        self, node: Any, to: int | None, message: Message, options: TxOptions | None
    ) -> None:
        self.check_thread()
        if report := self.transmitter.send(node, self._entry_of(node), to, message, options):
            self._report_soon(report, self._counted(opcodes.COUNT_TIMER, node))

    def schedule(self, node: Any, delay: int, timer: Any) -> None:
        self.check_thread()
        self.tracer.watch(node, timer)
        self.keep(timer, self._counted(opcodes.SET_TIMER, node, min(delay, FAR)))

    def _counted(self, opcode: int, node: HostedNode, delay: int = 0) -> int:
        if (answer := self.simulator.call(opcode, node.row, delay)) == opcodes.STORM:
            raise ProtocolError(
                f"timer loop: this node set over {TIMERS_A_FRAME * self.network.storm_limit:,} "
                "timers or ranges within a simulated second. Does a timer renew itself with no "
                "delay? If not, raise --storm-limit"
            )
        return answer

    def _count_move_or_range(self, node: HostedNode) -> int:
        self.check_thread()
        self.has_moved_or_ranged = True
        if not self.may_move_or_range:
            self.on_violation()
        return self._counted(opcodes.COUNT_TIMER, node)

    def locate(self, node: Any) -> tuple[float, float] | None:
        self.check_thread()
        return self.simulator.position(node.row) if node.is_anchor or node.specs.gps else None

    def move(self, node: Any, x: float, y: float, speed: float) -> int:
        self._count_move_or_range(node)
        arrival = self.mobility.drive(node.row, x, y, speed)
        self.trace(node.row, "move", x=x, y=y, arrival=arrival / SECOND)
        return arrival - self.now

    def move_by(self, node: Any, dx: float, dy: float, speed: float, serial: int) -> int:
        """It takes as long as the node expects, so the time gives nothing away."""
        self._count_move_or_range(node)
        length = math.hypot(dx, dy)
        if sigma := node.specs.odometry * length:
            dx += sigma * streams.normal(self.seed, "odometry x", node.id, serial)
            dy += sigma * streams.normal(self.seed, "odometry y", node.id, serial)
        move = self.mobility.drive_by(node.row, dx, dy, length / speed)
        self.trace(node.row, "move", x=move.x, y=move.y, arrival=move.end / SECOND)
        return move.end - self.now

    def measure_range(self, node: Any, to: int) -> None:
        if Range not in self._entry_of(node).handlers:
            raise ProtocolError("measure_range needs a handler for its answer: add @on(Range)")
        if self.ranges.over_the_air:
            self._exchange(Poll(node, to, self._count_move_or_range(node)))
        else:
            self.ranges.add(node, self._count_move_or_range(node), to)

    def announce(self, node: Any, event: Event) -> None:
        self.check_thread()
        self.trace(node.row, "event", message=event)
        if (top := self.protocols[node.row]) is not None:
            (top.node._stack or self.stack).announce(top, event)

    def mac_status(self, node: Any) -> MacStatus:
        phy = self.simulator.core.phy
        return MacStatus(
            sf=int(rows(phy.radios)["sf"][node.row]) if isinstance(phy, Lora) else None
        )

    def set_sf(self, node: Any, sf: int) -> None:
        raise ProtocolError("node.mac.sf can be set only under --mac lorawan: use --phy-param sf")

    def ask_for_adr(self, node: Any) -> None:
        raise ProtocolError("ADR needs --mac lorawan")

    def set_cells(self, node: Any, cells: tuple[Cell, ...]) -> None:
        raise ProtocolError("cells need --mac tsch")

    def set_asleep(self, node: Any, asleep: bool) -> None:
        self.check_thread()
        self.trace(node.row, "sleep" if asleep else "wake")
        self.simulator.call(opcodes.SLEEP, node.row, asleep)

    def log(self, node: Any, text: str) -> None:
        self.check_thread()
        self.logs.append((self.now, node.id, text))
        self.trace(node.row, "log", text=text)

    def note(self, node: Any, text: str) -> None:
        self.check_thread()
        labels = self.network.labels
        self.protocol_log.note_from(node.id, labels[node.row] if labels else str(node.id), text)
        self.trace(node.row, "note", text=text)

    def output(self, node: Any, values: dict[str, Any]) -> None:
        self.check_thread()
        own = {"time": self.now / SECOND, "node": node.id}
        if self.network.labels:
            own["label"] = self.network.labels[node.row]
        record = {f"output_{name}" if name in values else name: it for name, it in own.items()}
        self.outputs.append((self.now, node.id, json.dumps(record | plain(values))))
        self.trace(node.row, "output", values=values)

    def tx_power(self, node: Any) -> float:
        return float(self.network.node_types[self.type_numbers[node.row]].tx.power)

    def set_tx_power(self, node: Any, power: float) -> None:
        self.check_thread()
        self.trace(node.row, "tx-power", power=power)
        if self.network.radio.links is None:
            self.transmitter.set_power(node.row, power)
        else:
            node.note("node.tx_power did not change the radio, as its links are given")

    def originate(self, node: Any, key: int, flow: str | None) -> None:
        self.check_thread()
        self.protocol_log.originated.extend((key, self.simulator.clock[0]))
        if flow is not None:
            self.protocol_log.flows[flow].append(key)
        if self.tracer.traced:
            named = {} if flow is None else {"flow": flow}
            self.trace(node.row, "originate", stamp=stamp_of(key, self.node_count), **named)

    def arrive(self, node: Any, key: int) -> None:
        self.check_thread()
        self.protocol_log.arrivals.extend((key, self.simulator.clock[0], node.id))
        if self.tracer.traced:
            self.trace(node.row, "arrived", stamp=stamp_of(key, self.node_count))

    def joules_left(self, node: Any) -> float | None:
        self.check_thread()
        self.simulator.entry(opcodes.JOULES_LEFT, node.row)
        return None if (left := self.simulator.core.answers.joules) == math.inf else max(0.0, left)

    def spend(self, node: Any, joules: float) -> None:
        self.check_thread()
        self.trace(node.row, "spend", joules=joules)
        self.simulator.call(opcodes.SPEND, node.row, joules)

    def tune(self, node: Any, channel: int) -> None:
        self.check_thread()
        if self.network.mac.picks_channels:
            raise ProtocolError(
                "this MAC picks the channels, so a protocol cannot set node.channel"
            )
        self.trace(node.row, "channel", channel=channel)
        self.simulator.call(opcodes.TUNE, node.row, channel - CHANNELS[0])

    def is_clear(self, node: Any) -> bool:
        self.check_thread()
        if self.network.mac.picks_channels:
            raise ProtocolError(
                "this MAC picks the channels, so channel_clear() has none to assess"
            )
        if (answer := self.simulator.entry(opcodes.CCA, node.row)) == opcodes.REFUSED:
            raise ProtocolError(DEAF)
        return bool(answer)

    def sense(self, node: Any, name: str, serial: int) -> float | None:
        self.check_thread()
        kind = self.network.node_types[self.type_numbers[node.row]]
        here = self.simulator.position(node.row)
        value = self.sensors.read(name, kind, here, self.now, node.id, serial)
        self.trace(node.row, "sense", name=name, value=value)
        return value
