"""What may stand between two nodes."""

from emulator.engine.core.jit.structs import Struct


class Obstacles(Struct):
    """None: the ground is flat. A run with terrain has a subclass."""

    unused: int

    def block(self, x: float, y: float, to_x: float, to_y: float) -> bool:
        return False
