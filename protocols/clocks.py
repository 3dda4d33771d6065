"""For protocols whose nodes keep in step by their clocks alone."""

from nodes import Node

OUT_OF_STEP = (
    "the protocol assumes synchronized clocks, and does not correct the offset and tick of --clock"
)


def assume_synchronized(node: Node) -> None:
    """Say so in the results if they are not."""
    if node.specs.clock_error:
        node.note(OUT_OF_STEP)
