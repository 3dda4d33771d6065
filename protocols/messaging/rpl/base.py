"""RPL's parameters, and the state and calls that its three parts share."""

from typing import Annotated, Any, Literal

import pydantic

from nodes import NodeId, Parameters, Protocol, Reception, param
from nodes.hop_times import HopTimes
from protocols.messaging.rpl.dodag import Dodag
from protocols.messaging.rpl.messages import Packet, Probe
from protocols.messaging.rpl.profiles import values_of
from protocols.messaging.sinks import Period
from protocols.messaging.trickle import Trickle


class RplBase(Protocol):
    """The parts are base classes of one object, so a packet's path has no calls that delegate."""

    class Params(Parameters):
        sink: NodeId = param(0, "The root, if there is no group named sink", ge=0)
        period: Period = param(10.0, "Seconds between a node's readings", ge=0.01)
        objective: Literal["mrhof", "of0"] = param("mrhof", "Least ETX, or fewest hops")
        hysteresis: float = param(1.5, "MRHOF: the ETX that a new parent must save", ge=0)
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
            "default", "Whose values Trickle, tries and max_increase have, unless they are given"
        )

        @pydantic.model_validator(mode="before")
        @classmethod
        def _fill_from_profile(cls, given: Any) -> Any:
            if not isinstance(given, dict):
                return given
            return values_of(given.get("profile", cls.model_fields["profile"].default)) | given

    params: Params

    root: bool
    dodag: Dodag
    trickle: Trickle
    """Times the DIOs."""
    under_way: tuple[int, bool] | None
    """Of the frame that awaits its acknowledgement: its receiver, and whether it is a packet."""

    # In `control`

    def choose_parent(self) -> None:
        raise NotImplementedError

    # In `forwarding`

    def send_next(self) -> None:
        raise NotImplementedError

    def settle(self, tries: int, acked: bool) -> None:
        raise NotImplementedError

    # In `link_layer`

    def transmit(self, to: int, message: Packet | Probe) -> None:
        raise NotImplementedError

    def acknowledge(self, message: Packet | Probe, reception: Reception) -> None:
        raise NotImplementedError
