"""Virtual forces, after Zou and Chakrabarty, "Sensor Deployment and Target Localization Based on
Virtual Forces". There a cluster head sums the forces; here each node sums its own."""

import cmath
import math

from nodes import param
from protocols.deployment.spreading import Spreading


class VirtualForces(Spreading):
    """Near neighbours and the field's edges push a node away, and far neighbours pull it."""

    class Params(Spreading.Params):
        spacing: float = param(
            math.sqrt(3), "Distance at which two nodes rest, in sensing ranges", gt=0, le=3
        )
        repulsion: float = param(0.4, "Metres of push for each metre too near", ge=0)
        attraction: float = param(0.01, "Metres of pull for each metre too far", ge=0)
        least_move: float = param(0.5, "A node stays rather than move fewer metres", ge=0)

    params: Params

    def choose_target(self, x: float, y: float) -> tuple[float, float]:
        params, field, here = self.params, self.node.specs.field, complex(x, y)
        rest, force = params.spacing * self.sensing_range, 0j
        for other in self.neighbours.values():
            apart, direction = cmath.polar(here - complex(other.x, other.y))
            if apart == 0:
                direction = self.node.rng.random() * math.tau
            if apart < self.horizon:
                stiffness = params.repulsion if apart < rest else params.attraction
                force += cmath.rect(stiffness * (rest - apart), direction)
        gaps = x - field.x_min, y - field.y_min, field.x_max - x, field.y_max - y
        for gap, inwards in zip(gaps, (1, 1j, -1, -1j), strict=True):
            force += params.repulsion * max(0, rest - 2 * gap) * inwards  # its own mirror image
        return self.towards(x, y, x + force.real, y + force.imag, params.least_move)
