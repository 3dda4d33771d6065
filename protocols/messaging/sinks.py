"""Where readings go."""

from typing import Annotated

from nodes import Node
from nodes.hop_times import HopTimes

NO_ROUTE = "cut off, having never heard of a sink"
LOST_ROUTE = "cut off when the run ended, having lost the route to a sink"

Period = Annotated[float, HopTimes(lambda specs: 4 * max(50, specs.located + specs.unlocated))]
"""Between readings. They all pass the sink's neighbourhood, which carries one frame at a time."""


def is_sink(node: Node, otherwise: int = 0) -> bool:
    """The sinks are the group `sink`. A network without that group has one, given by its id."""
    return node.group == "sink" if "sink" in node.specs.groups else node.id == otherwise
