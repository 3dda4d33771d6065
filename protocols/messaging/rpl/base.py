"""RPL's parameters, and the state and calls that its three parts share."""

import inspect
from typing import Annotated, Any, Literal

import pydantic

from nodes import Message, NodeId, Parameters, Protocol, Reception, param
from nodes.hop_times import HopTimes
from protocols.messaging.rpl.children import Children
from protocols.messaging.rpl.dodag import Dodag
from protocols.messaging.rpl.messages import Dio, DownPacket, Packet, Probe
from protocols.messaging.rpl.profiles import downward_values_of, values_of
from protocols.messaging.sinks import Period
from protocols.messaging.trickle import Trickle


class RplBase(Protocol):
    """The parts are base classes of one object, so a packet's path has no calls that delegate."""

    class Params(Parameters):
        sink: NodeId = param(0, "The root, if there is no group named sink", ge=0)
        period: Period = param(10.0, "Seconds between a node's readings", ge=0.01)
        objective: Literal["mrhof", "of0"] = param("mrhof", "Least ETX, or fewest hops")
        hysteresis: float = param(
            1.5, "MRHOF: the ETX that a new parent must save; 3 with downward routes", ge=0
        )
        max_increase: float = param(
            16.0, "ETX that a rank may rise before a node detaches; 0 for no limit", ge=0
        )
        interval_min: Annotated[float, HopTimes(16)] = param(
            0.25, "Trickle: the shortest interval, in seconds", ge=0.001
        )
        doublings: int = param(12, "Trickle: how often the interval doubles", ge=0, le=30)
        redundancy: int = param(10, "Trickle: DIOs heard that silence a node; 0 for never", ge=0)
        tries: int = param(32, "Transmissions after which a node gives a packet up", ge=1)
        queue: int = param(16, "Packets that a node can hold", ge=1)
        hop_limit: int = param(255, "Hops after which a packet is dropped", ge=1)
        profile: Literal["default", "contiki-ng"] = param(
            "default", "Whose values the timers, tries and max_increase have, unless they are given"
        )
        global_repair_period: float = param(
            0.0, "Seconds between the root's global repairs; 0 for none", ge=0, le=1e9
        )
        downward: Literal["none", "storing", "non-storing"] = param(
            "none", "Routes from the root: none, in every node's table, or in the root's alone"
        )
        command_share: float = param(
            0.5, "Downward: the share of readings that the root follows with a command", ge=0, le=1
        )
        route_lifetime: float = param(1800.0, "Downward: seconds that a route lasts", ge=1, le=1e9)
        dao_timeout: float = param(
            0.0, "Downward: seconds to wait for a DAO-ACK; 0 for a wait that doubles", ge=0, le=1e9
        )
        probe_period: float = param(
            60.0, "Downward: idle seconds after which a parent is probed; 0 for never", ge=0, le=1e9
        )
        hold: float = param(
            300.0, "Downward: seconds that the root keeps a message for a working route", ge=0
        )

        @pydantic.model_validator(mode="before")
        @classmethod
        def _fill_from_profile(cls, given: Any) -> Any:
            if not isinstance(given, dict):
                return given
            profile = given.get("profile", cls.model_fields["profile"].default)
            theirs = redeclared_in(cls)
            is_on = "downward" not in theirs and given.get("downward", "none") != "none"
            downward = downward_values_of(profile) if is_on else {}
            ours = {name: it for name, it in downward.items() if name not in theirs}
            return values_of(profile) | ours | given

    params: Params

    root: bool
    dodag: Dodag
    trickle: Trickle
    """Times the DIOs."""
    queue: list[Packet]
    under_way: tuple[int, bool] | None
    """Of the frame that awaits its acknowledgement: its receiver, and whether it is a packet."""

    # Subclasses are likely to have their own `_children` or `_version`, hence the prefix.
    _rpl_children: Children
    _rpl_version = 0

    # In `control`

    def _rpl_dio(self, rank: int) -> Dio:
        raise NotImplementedError

    def _lose_network(self) -> None:
        raise NotImplementedError

    def choose_parent(self) -> None:
        raise NotImplementedError

    # In `forwarding`

    def _rpl_send_up(self, message: Message) -> None:
        raise NotImplementedError

    def is_new(self, packet: Packet | DownPacket) -> bool:
        raise NotImplementedError

    def send_next(self) -> None:
        raise NotImplementedError

    def settle(self, tries: int, acked: bool) -> None:
        raise NotImplementedError

    # In `link_layer`

    def transmit(self, to: int, message: Packet | Probe) -> None:
        raise NotImplementedError

    def acknowledge(self, message: Packet | Probe, reception: Reception) -> None:
        raise NotImplementedError


def redeclared_in(params: type[Parameters]) -> frozenset[str]:
    """The parameters that a subclass declares. It may have its own use for one of our names."""
    if params is RplBase.Params:
        return frozenset()
    bases = (base for base in params.__mro__ if base not in RplBase.Params.__mro__)
    return frozenset(name for base in bases for name in inspect.get_annotations(base))


def unless_redeclared(params: Parameters, name: str) -> Any:
    """The value of a parameter that switches a feature on, or None if it is a subclass's own."""
    return None if name in redeclared_in(type(params)) else getattr(params, name, None)
