"""How neighbours and the field's edges push and pull a node."""

import cmath
import math

from protocols.deployment.spreading import Spreading


def force_on(own: Spreading, here: complex, rest: float, push: float, pull: float) -> complex:
    """Springs that rest at a distance, with a stiffness for each side of it."""
    field, force = own.node.specs.field, 0j
    for other in own.neighbours.values():
        apart, direction = cmath.polar(here - complex(other.x, other.y))
        if apart == 0:
            direction = own.node.rng.random() * math.tau
        if apart < own.horizon:
            force += cmath.rect((push if apart < rest else pull) * (rest - apart), direction)
    x, y = here.real, here.imag
    gaps = x - field.x_min, y - field.y_min, field.x_max - x, field.y_max - y
    for gap, inwards in zip(gaps, (1, 1j, -1, -1j), strict=True):
        force += push * max(0, rest - 2 * gap) * inwards  # its own mirror image
    return force
