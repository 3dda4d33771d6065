"""Where readings go."""

from nodes import Node

NO_ROUTE = "cut off, having never heard of a sink"
LOST_ROUTE = "cut off when the run ended, having lost the route to a sink"


def is_sink(node: Node, otherwise: int = 0) -> bool:
    """The sinks are the group `sink`. A network without that group has one, given by its id."""
    return node.group == "sink" if "sink" in node.specs.groups else node.id == otherwise
