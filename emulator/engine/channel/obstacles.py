"""What may stand between two nodes."""

from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.objects import checked
from emulator.engine.core.jit.structs import Struct


class Obstacles(Struct):
    """None: the ground is flat. A run with terrain has a subclass."""

    unused: int

    def block(self, x: float, y: float, to_x: float, to_y: float) -> bool:
        return False


class WallCrossings(Struct):
    """One link, and what the walls on it add up to.

    The search in `walls.py` is compiled by itself, so that walls need no core of their own.
    """

    search: int
    """Its entry point, a Python object. 0 in a run without walls."""
    x: float
    y: float
    to_x: float
    to_y: float
    loss: float
    excess: float

    def add_up(self, x: float, y: float, to_x: float, to_y: float) -> None:
        self.x, self.y, self.to_x, self.to_y = x, y, to_x, to_y
        cpython.Py_DecRef(checked(cpython.PyObject_Vectorcall(self.search, 0, 0, 0)))
