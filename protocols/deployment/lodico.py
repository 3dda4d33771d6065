"""LODICO, after Jiang, Chen and Yu, "Localized Distributed Sensor Deployment via Coevolutionary
Computation".

The paper's algorithm is `slots=1`, `stay=false`, and `use_map=false` on terrain. Taking turns in
slots, staying put, pushing out of a crowd and reading the map are our own.
"""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from nodes import param
from nodes.specs import Map
from protocols.deployment.forces import force_on
from protocols.deployment.spreading import Spreading

Floats = NDArray[np.float64]
_LITTLE_SHARE = 0.3
"""Of what a node senses. One that cannot add more than this to its neighbours' may be pushed."""
_CROWD, _THINNED_CROWD = 1.6, 0.8
"""Densities, as multiples of the network's: at which a node starts to be pushed, and stops."""
_STIFFNESS, _MOMENTUM, _MIN_PUSH = 0.3, 0.8, 0.02


class Lodico(Spreading):
    """Nodes spread out to cover the field, each guided by its own evolutionary search."""

    class Params(Spreading.Params):
        population: int = param(10, "Candidate positions", ge=2, le=10_000)
        parents: int | None = param(
            None, "Fittest candidates that breed; by default half the population", ge=2
        )
        generations: int = param(5, "Generations a cycle", ge=0, le=100_000)
        weight: float = param(1.0, "Square metres of coverage that a metre's move must earn", ge=0)
        stay: bool = param(True, "Whether staying put is a candidate")
        push: bool = param(True, "Whether a node that may stay put, and is in a crowd, leaves it")
        use_map: bool = param(True, "On terrain, whether fitness is what a node would really see")

        @model_validator(mode="after")
        def _enough_candidates(self) -> Self:
            if self.parents is not None and self.parents > self.population:
                raise ValueError("parents cannot exceed population")
            return self

    params: Params
    _was_pushed = False
    _velocity = 0j
    """In metres a cycle."""

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.deployment.evolution import evolve

        evolve(0.0, 0.0, np.zeros((1, 2)), 1.0, 1.0, 1.0, 2, 2, 1.0, True, np.zeros(4))

    def choose_target(self, x: float, y: float) -> tuple[float, float]:
        params, ground = self.params, self.node.specs.map
        others = np.array([(it.x, it.y) for it in self.neighbours.values()], float).reshape(-1, 2)
        parents = params.parents or max(2, params.population // 2)
        uniforms = self.node.rng.random(2 * (params.population + parents * params.generations))
        if ground is not None and params.use_map:
            to_x, to_y, fitness = self._search_map(ground, x, y, others, parents, uniforms)
            if fitness == -math.inf:  # no candidate has ground under it
                return self.towards(x, y, *ground.nearest_ground(x, y), 0)
            alone = float(ground.gains(np.array([to_x, to_y]), others[:0])[0])
        else:
            to_x, to_y, fitness = self._search_plane(x, y, others, parents, uniforms)
            alone = math.pi * self.sensing_range**2
        added = fitness + params.weight * math.dist((x, y), (to_x, to_y))
        if params.push and params.stay and added < _LITTLE_SHARE * alone:
            density = self._density(x, y, others)
            if density > _CROWD and self.cycle == params.cycles:
                self.node.note("still in a crowd in the last cycle: raise --param cycles")
            if density > (_THINNED_CROWD if self._was_pushed else _CROWD):
                to_x, to_y = self._leave_crowd(x, y)
        self._velocity = complex(to_x - x, to_y - y)
        return to_x, to_y

    def _search_plane(
        self, x: float, y: float, others: Floats, parents: int, uniforms: Floats
    ) -> tuple[float, float, float]:
        from protocols.deployment.evolution import evolve  # Numba is slow to import

        params, (left, bottom, *_) = self.params, (field := self.node.specs.field)
        here = x - left, y - bottom
        to_x, to_y, fitness = evolve(
            *here,
            others - (left, bottom),
            self.sensing_range,
            field.width,
            field.height,
            params.population,
            parents,
            params.weight,
            params.stay,
            uniforms,
        )
        return (x, y, fitness) if (to_x, to_y) == here else (to_x + left, to_y + bottom, fitness)

    def _search_map(
        self, ground: Map, x: float, y: float, others: Floats, parents: int, uniforms: Floats
    ) -> tuple[float, float, float]:
        from protocols.deployment.evolution import evolve_by

        def fitness(points: Floats) -> Floats:
            metres = np.hypot(points[:, 0] - x, points[:, 1] - y)
            return np.asarray(ground.gains(points, others) - self.params.weight * metres)

        count = self.params.population
        distance = self.sensing_range * np.sqrt(uniforms[:count])
        angle = math.tau * uniforms[count : 2 * count]
        if self.params.stay:
            distance[0] = 0.0
        first = np.column_stack([x + distance * np.cos(angle), y + distance * np.sin(angle)])
        return evolve_by(fitness, first, parents, uniforms[2 * count :])

    def _density(self, x: float, y: float, others: Floats) -> float:
        """Its neighbours, as a multiple of those that it would have if all were spread evenly."""
        specs = self.node.specs
        area = specs.map.area if specs.map else specs.field.width * specs.field.height
        even = min(1.0, math.pi * self.horizon**2 / area) * (specs.located + specs.unlocated)
        near = np.count_nonzero(np.hypot(others[:, 0] - x, others[:, 1] - y) < self.horizon)
        return float(near / even)

    def _leave_crowd(self, x: float, y: float) -> tuple[float, float]:
        """Overlapping discs push each other apart. Momentum carries a node out of a wide crowd."""
        self._was_pushed, radius = True, self.sensing_range
        step = _MOMENTUM * self._velocity + force_on(self, complex(x, y), 2 * radius, _STIFFNESS, 0)
        return self.towards(x, y, x + step.real, y + step.imag, _MIN_PUSH * radius)
