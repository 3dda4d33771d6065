"""Which runs of a sweep are compared with each other in a study of scaling."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

Record = dict[str, Any]
Point = list[Record]
"""The runs of one combination, a run for each seed."""
Line = list[Point]
"""Points in rising order. The others are compared with the first."""


def grouped(runs: Iterable[Record], names: Sequence[str]) -> list[list[Record]]:
    """The finished runs, by their values of these names."""
    groups: dict[str, list[Record]] = {}
    for run in runs:
        if run["status"] == "done":
            groups.setdefault(repr([run[name] for name in names]), []).append(run)
    return list(groups.values())


def others(varied: Iterable[str], *names: str) -> list[str]:
    return [name for name in varied if name not in names]


def strong_lines(runs: Iterable[Record], varied: Sequence[str]) -> list[Line]:
    """The same network on more and more actors."""
    if "actors" not in varied:
        return []
    groups = grouped(_on_actors(runs), others(varied, "actors"))
    return [_line(group, varied, "actors_used") for group in groups]


def weak_lines(runs: Iterable[Record], varied: Sequence[str]) -> list[Line]:
    """Nodes in proportion to actors: the diagonals, if every combination was run."""
    if not {"actors", "nodes"} <= {*varied}:
        return []
    lines = []
    for group in grouped(_counted(_on_actors(runs)), others(varied, "actors", "nodes")):
        shares: dict[Fraction, list[Record]] = {}
        for run in group:
            shares.setdefault(Fraction(run["nodes"], run["actors_used"]), []).append(run)
        lines += [_line(alike, varied, "actors_used") for alike in shares.values()]
    return [line for line in lines if line[0][0]["nodes"] < line[-1][0]["nodes"]]


def size_lines(runs: Iterable[Record], varied: Sequence[str]) -> list[Line]:
    """More and more nodes, with all else the same."""
    if "nodes" not in varied:
        return []
    groups = grouped(_counted(runs), others(varied, "nodes"))
    return [_line(group, varied, "nodes") for group in groups]


def add_speed_up(runs: list[Record], varied: Sequence[str], weak_only: bool = False) -> None:
    """Each run against that of its seed on the fewest actors, if that one was finished."""
    if not weak_only:
        for line in strong_lines(runs, varied):
            for base, run in _pairs(line):
                run["speed_up"] = base["run_seconds"] / run["run_seconds"]
                run["efficiency"] = run["speed_up"] * base["actors_used"] / run["actors_used"]
    for line in weak_lines(runs, varied):
        for base, run in _pairs(line):
            run["weak_efficiency"] = base["run_seconds"] / run["run_seconds"]


def _on_actors(runs: Iterable[Record]) -> list[Record]:
    return [run for run in runs if run.get("actors_used")]


def _counted(runs: Iterable[Record]) -> list[Record]:
    """`nodes=none` leaves the number to the protocol or the layout."""
    return [run for run in runs if isinstance(run["nodes"], int)]


def _line(runs: list[Record], varied: Sequence[str], along: str) -> Line:
    return sorted(grouped(runs, varied), key=lambda point: point[0][along])


def _pairs(line: Line) -> list[tuple[Record, Record]]:
    bases = {run["seed"]: run for run in line[0]}
    return [(bases[run["seed"]], run) for point in line for run in point if run["seed"] in bases]
