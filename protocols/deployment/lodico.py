"""LODICO, after Jiang, Chen and Yu, "Localized Distributed Sensor Deployment via Coevolutionary
Computation"."""

from typing import Self

import numpy as np
from pydantic import model_validator

from nodes import param
from protocols.deployment.spreading import Spreading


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

        @model_validator(mode="after")
        def _enough_candidates(self) -> Self:
            if self.parents is not None and self.parents > self.population:
                raise ValueError("parents cannot exceed population")
            return self

    params: Params

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.deployment.evolution import evolve

        evolve(0.0, 0.0, np.zeros((1, 2)), 1.0, 1.0, 1.0, 2, 2, 1.0, True, np.zeros(4))

    def choose_target(self, x: float, y: float) -> tuple[float, float]:
        from protocols.deployment.evolution import evolve  # Numba is slow to import

        params, field = self.params, self.node.specs.field
        left, bottom = field.x_min, field.y_min
        others = np.array([(p.x - left, p.y - bottom) for p in self.neighbours.values()], float)
        parents = params.parents or max(2, params.population // 2)
        draws = self.node.rng.random(2 * (params.population + parents * params.generations))
        here = x - left, y - bottom
        target = evolve(
            *here,
            others.reshape(-1, 2),
            self.sensing_range,
            field.width,
            field.height,
            params.population,
            parents,
            params.weight,
            params.stay,
            draws,
        )
        return (x, y) if target == here else (target[0] + left, target[1] + bottom)
