"""The weight and density studies of Jiang, Chen and Yu, and their claim of arbitrary starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Finding, Record, Results, Trial, claim

_WEIGHTS = (0, 0.5, 1, 2)
_COUNTS = {100: (10, 12, 14, 16), 200: (40, 50, 60, 70), 300: (70, 80, 90, 100)}
_SMALL, _LARGE = (40, 200), (100, 300)
_STARTS = ("centre", "corner")
_WRITTEN, _SCALED, _OURS = _MAIN = "as written", "weight × 10", "ours"
_LOCK_STEP = {"slots": 1, "stay": False, "push": False}
_SERIES: dict[str, Record] = {
    _WRITTEN: _LOCK_STEP,
    _SCALED: _LOCK_STEP,
    "staying only": {"slots": 1, "push": False},
    "slots only": {"stay": False, "push": False},
    _OURS: {},
}
_MEASURES = {
    "coverage": "Coverage (%)",
    "distance": "Metres moved by a node",
    "settled": "Cycles until settled",
}
_PUBLISHED = {
    ("distance", 0, 100): 364.4,
    ("settled", 1, 40): 7.9,
    ("settled", 1, 100): 9.44,
    **{("coverage", weight, nodes): 98.5 for weight in (0.5, 1) for nodes in (40, 100)},
}
_NOTES = (
    "**As written** (section IV), all candidates are random, and all nodes move at the end of a "
    "cycle: `slots=1`, `stay=false` and `push=false`. Nodes that decide at once jump into the same "
    "hole, and none can stay where it is. Each run has 30 cycles, and the weight is 1 unless said.",
    "The paper gives no unit for the area in its fitness. We take square metres, and also run the "
    "same algorithm with the **weight × 10**, as if area were counted in units of 10 m². We chose "
    "that factor after trial runs, and not from the text, so a claim that holds only there is "
    "weakly supported.",
    "**Ours** is the default of the `lodico` protocol. Nodes decide in one of eight slots of a "
    "cycle and announce their targets, they may stay put, and they push out of a crowd. The "
    "last table takes the first two changes one at a time, and tries heavy weights with staying.",
    "The paper does not define convergence, so we judge by two rules. A run has **settled** once "
    "its coverage stays within 0.5 points of the last, and has **arrived** when it first comes "
    "within 0.5 points of the mean of the last ten cycles. The number of parents is also open; we "
    "take half the population.",
)


class _Run(NamedTuple):
    series: str
    size: tuple[int, int] = _LARGE
    weight: float = 1
    start: str | None = None

    def trial(self) -> Trial:
        weight = self.weight * (10 if self.series == _SCALED else 1)
        params = _SERIES[self.series] | {"weight": weight}
        nodes, side = self.size
        return _trial, {
            "nodes": nodes,
            "field": (side, side),
            "start": self.start,
            "params": params,
        }


_VARIANTS = {
    **{series: _Run(series) for series in _SERIES},
    **{f"staying only, weight {it}": _Run("staying only", weight=it) for it in (0, 10, 20)},
}


def _trial(**settings: Any) -> Record:
    result = emulator.run(backend="local", **settings)
    level = np.mean([row["coverage"] for row in result.history[-10:]]) - 0.005
    return {
        "coverage": 100 * result.metrics["coverage"],
        "distance": result.metrics["mean_distance"],
        "settled": result.metrics["convergence_cycle"],
        "arrived": next(row["cycle"] for row in result.history if row["coverage"] >= level),
    }


def experiment(quick: bool, image: bytes | None) -> Experiment:
    runs = [*_VARIANTS.values()]
    for series in _MAIN:
        runs += [_Run(series, size, weight) for size in (_SMALL, _LARGE) for weight in _WEIGHTS]
        runs += [_Run(series, (n, side)) for side, counts in _COUNTS.items() for n in counts]
        runs += [_Run(series, start=start) for start in _STARTS]
    title = (
        'Jiang, Chen and Yu, "Localized Distributed Sensor Deployment via Coevolutionary '
        'Computation"'
    )
    trials: dict[Any, Trial] = {run: run.trial() for run in runs}
    return Experiment(title, trials, 3 if quick else 20, _judge, _NOTES, "Our variant")


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    def of(measure: str, *run: Any, **more: Any) -> Any:
        return np.array([it[measure] for it in results[_Run(*run, **more)]], float)

    return _tables(of), _claims(of)


def _tables(of: Callable[..., Any]) -> list[Record]:
    weights = {
        f"{size[0]} nodes, weight {weight}": (size, weight)
        for size in (_SMALL, _LARGE)
        for weight in _WEIGHTS
    }
    sizes = {f"{n} on {side} m": ((n, side), 1) for side, counts in _COUNTS.items() for n in counts}
    rows = weights | {name: it for name, it in sizes.items() if it not in weights.values()}

    def by_case(measure: str) -> Record:
        def cell(row: str, series: str) -> tuple[Any, float | None]:
            size, weight = rows[row]
            published = _PUBLISHED.get((measure, weight, size[0])) if row in weights else None
            return of(measure, series, size, weight), None if series == _OURS else published

        return findings.table(_MEASURES[measure], "case", rows, _MAIN, cell)

    measures = {title: measure for measure, title in _MEASURES.items()}
    return [
        *map(by_case, _MEASURES),
        findings.table(
            "Coverage (%) of 100 nodes dropped in a square of 20 m",
            "start",
            _STARTS,
            _MAIN,
            lambda start, series: (of("coverage", series, start=start), None),
        ),
        findings.table(
            "What each change gives 100 nodes",
            "variant",
            _VARIANTS,
            [*measures],
            lambda variant, title: (of(measures[title], *_VARIANTS[variant]), None),
        ),
    ]


def _claims(of: Callable[..., Any]) -> list[Record]:
    def judged(text: str, judge: Callable[[str], Finding], why: str = "") -> Record:
        readings = findings.under_each({series: judge(series) for series in (_WRITTEN, _SCALED)})
        return claim(text, readings, why, judge(_OURS))

    def timed(text: str, judge: Callable[[str, str], Finding]) -> Record:
        def by_rule(*series: str) -> Finding:
            return findings.under_each(
                {
                    f"{it}, {rule}" if it != _OURS else rule: judge(it, rule)
                    for it in series
                    for rule in ("settled", "arrived")
                }
            )

        return claim(text, by_rule(_WRITTEN, _SCALED), ours=by_rule(_OURS))

    def covers(size: tuple[int, int]) -> Record:
        return judged(
            f"{size[0]} nodes cover 98.5% of {size[1]} × {size[1]} m",
            lambda it: findings.at_least(of("coverage", it, size), 98.5, "%"),
        )

    def from_anywhere(series: str) -> Finding:
        worst = min(_STARTS, key=lambda start: of("coverage", series, start=start).mean())
        share = of("coverage", series, start=worst) / of("coverage", series)
        return findings.at_least(100 * share, 90, f"% as much from the {worst}")

    def denser(series: str, measure: str, sign: int, unit: str) -> Finding:
        def gain(side: int) -> Any:
            fewest, *_, most = (of(measure, series, (n, side)) for n in _COUNTS[side])
            return sign * (most - fewest)

        return findings.ahead({f"on {side} m": gain(side) for side in _COUNTS}, unit)

    def heavier(series: str, rule: str) -> Finding:
        leads = {
            f"{size[0]} nodes": of(rule, series, size, 0.5) - of(rule, series, size, 2)
            for size in (_SMALL, _LARGE)
        }
        return findings.ahead(leads, "cycles saved")

    def moved(series: str, weight: float) -> Any:
        return of("distance", series, weight=weight)

    def cut(series: str) -> Finding:
        """A short way is no cut unless weight 0 goes a long one."""
        published = 100 * 43.6 / 364.4
        share = findings.at_most(100 * moved(series, 0.5) / moved(series, 0), 1.1 * published, "%")
        return share._replace(evidence=f"{share.evidence}, {findings.median(moved(series, 0.5))} m")

    return [
        covers(_LARGE),
        covers(_SMALL),
        judged(
            "It works from arbitrary initial positions",
            from_anywhere,
            "The paper tries only uniform starts. We ask for 90% of their coverage, in the same 30 "
            "cycles, from the worse of two drops.",
        ),
        claim(
            "With weight 0, each of 100 nodes moves 364.4 m",
            findings.near(moved(_WRITTEN, 0), 364.4, "m"),
            ours=findings.near(moved(_OURS, 0), 364.4, "m"),
        ),
        judged(
            "A small weight cuts that to 12%, which is 43.6 m",
            cut,
            "The paper does not name the weight. We take 0.5, its least above 0.",
        ),
        judged(
            "Weight 2 cuts it to about 2% (under 3%)",
            lambda it: findings.at_most(100 * moved(it, 2) / moved(it, 0), 3, "%"),
            "The last table shows how far a heavy weight cuts the distance once nodes may stay.",
        ),
        timed(
            "100 nodes converge within 10 cycles",
            lambda it, rule: findings.at_most(of(rule, it), 10, "cycles"),
        ),
        timed("Weight 2 converges sooner than weight 0.5", heavier),
        judged("Denser networks cover more", lambda it: denser(it, "coverage", 1, "points")),
        judged("Denser networks move less", lambda it: denser(it, "distance", -1, "m saved")),
        timed(
            "Denser networks converge sooner", lambda it, rule: denser(it, rule, -1, "cycles saved")
        ),
    ]
