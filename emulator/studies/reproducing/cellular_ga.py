"""The twelve grids of Khezri and Hazrati, beside their proven minima."""

from collections.abc import Callable
from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Finding, Record, Results, Trial, claim

_METHODS = ("sa", "ga", "cga")
_PUBLISHED = {
    "4x3": (6, 6, 4),
    "4x4": (7, 7, 4),
    "5x3": (6, 9, 5),
    "6x3": (8, 9, 7),
    "6x4": (10, 11, 9),
    "5x5": (8, 10, 6),
    "6x5": (12, 11, 10),
    "7x3": (9, 9, 7),
    "7x4": (12, 11, 9),
    "8x3": (10, 12, 9),
    "9x3": (11, 12, 9),
    "10x3": (12, 13, 11),
}
_GOALS = {"discriminated": True, "covered only": False}
_MINIMUM, _OURS = "proven minimum", "cga, mended"
_COLUMNS: dict[str, Record] = {
    **{it: {"method": it, "mend": False} for it in _METHODS},
    _OURS: {"method": "cga"},
    _MINIMUM: {"method": "exact"},
}
_NOTES = (
    "`cga` is the cellular genetic algorithm, `ga` the same without neighbourhoods, and `sa` "
    "simulated annealing. Each scores 144 feasible placements in each of 500 generations, and "
    "draws an infeasible one again, as steps 9 and 10 of the pseudo-code do. The **mended** search "
    "is our variant, and the default of `emulate plan grid`: it adds sensors to a placement until "
    "that is feasible, and then drops the needless ones. An integer program proves the minimum.",
    "The paper's text asks for a grid that is **discriminated**: every point is covered, and no "
    "two are detected by the same sensors. Its pseudo-code and the description of its Table 1 "
    "ask for one that is **covered only**. We run both.",
    "A sensor detects up to a distance of 1 inclusive; the text excludes the bound, but its "
    "example needs it. Tournaments of two, two-point crossover, the first population (a coin's "
    "toss for each point) and the annealing's moves and schedule are our choices.",
)


def _search(**settings: Any) -> Record:
    """The counts at the start and at the end; NaN for a proof that was not finished."""
    plan = emulator.plan_grid(**settings)
    unproven = plan.metrics["optimal"] is False
    return {"first": plan.history[0]["cost"], "last": np.nan if unproven else len(plan.positions)}


def experiment(quick: bool, image: bytes | None) -> Experiment:
    trials: dict[Any, Trial] = {
        (goal, grid, column): (_search, {"grid": grid, "discriminate": apart, **settings})
        for goal, apart in _GOALS.items()
        for grid in _PUBLISHED
        for column, settings in _COLUMNS.items()
    }
    title = 'Khezri and Hazrati, "Sensor Placement in WSN Using the Cellular Genetic Algorithm"'
    return Experiment(title, trials, 2 if quick else 10, _judge, _NOTES, "With our mending")


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    def counts(goal: str, column: str, when: str = "last") -> Any:
        """A row for each grid, and a column for each seed."""
        return np.array([[it[when] for it in results[goal, grid, column]] for grid in _PUBLISHED])

    def for_each_goal(judge: Callable[[str, Any], Finding]) -> Finding:
        def proven(goal: str) -> Finding:
            least = np.fmin.reduce(counts(goal, _MINIMUM), axis=1)[:, None]
            if np.isnan(least).any():
                return Finding(findings.UNCLEAR, "a minimum was not proven in time")
            return judge(goal, least)

        return findings.under_each({goal: proven(goal) for goal in _GOALS})

    def possible(*methods: str) -> Finding:
        def judge(goal: str, least: Any) -> Finding:
            below = np.array([*_PUBLISHED.values()])[:, [*map(_METHODS.index, methods)]] < least
            return findings.fact(
                not below.any(), f"{below.sum()} of {below.size} are below the minimum"
            )

        return for_each_goal(judge)

    def fewest(column: str) -> Finding:
        def judge(goal: str, least: Any) -> Finding:
            first, last = (counts(goal, column, when) == least for when in ("first", "last"))
            evidence = (
                f"{last.sum()} of {last.size} runs, {first.sum()} of them before any breeding"
            )
            return findings.fact(last.all(), evidence)

        return for_each_goal(judge)

    def beats(goal: str) -> Finding:
        leads = {
            f"{it} minus cga": (counts(goal, it) - counts(goal, "cga")).mean(axis=0)
            for it in _METHODS[:2]
        }
        return findings.ahead(leads, "sensors")

    def table(goal: str) -> Record:
        def cell(grid: str, column: str) -> tuple[Any, float | None]:
            published = dict(zip(_METHODS, _PUBLISHED[grid], strict=True)).get(column)
            return [it["last"] for it in results[goal, grid, column]], published

        return findings.table(f"Sensors, {goal}", "grid", _PUBLISHED, [*_COLUMNS], cell)

    return [*map(table, _GOALS)], [
        claim("The counts published for the cellular GA are possible", possible("cga")),
        claim(
            "The counts published for annealing and the plain GA are possible", possible("sa", "ga")
        ),
        claim("The cellular GA always finds the minimum", fewest("cga"), ours=fewest(_OURS)),
        claim(
            "It needs fewer sensors than annealing and the plain GA",
            findings.under_each({goal: beats(goal) for goal in _GOALS}),
        ),
    ]
