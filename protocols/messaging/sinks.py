"""Where readings go."""

from nodes import Node

NO_ROUTE = "some nodes never heard of a sink: they are cut off, or the sink does not exist"


def is_sink(node: Node, otherwise: int = 0) -> bool:
    """The sinks are the group `sink`. A network without that group has one, given by its id."""
    return node.group == "sink" if "sink" in node.specs.groups else node.id == otherwise
