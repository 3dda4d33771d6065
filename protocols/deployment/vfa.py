"""Virtual forces, after Zou and Chakrabarty, "Sensor Deployment and Target Localization Based on
Virtual Forces". There a cluster head sums the forces; here each node sums its own."""

import math

from nodes import param
from protocols.deployment.forces import force_on
from protocols.deployment.spreading import IGNORES_TERRAIN, Spreading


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
        if self.node.specs.map:
            self.node.note(IGNORES_TERRAIN)
        params, rest = self.params, self.params.spacing * self.sensing_range
        force = force_on(self, complex(x, y), rest, params.repulsion, params.attraction)
        return self.towards(x, y, x + force.real, y + force.imag, params.least_move)
