"""Runs cases: small ones side by side as Ray tasks, large ones in turn across actors."""

import contextlib
import dataclasses
import statistics
import sys
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from emulator.engine.backend.precompile import compile_kernels
from emulator.errors import InputError, RunError
from emulator.resources import PEAK, this_machine
from emulator.results.means import Record
from emulator.results.over_time import thinned_history
from emulator.results.result import Result
from emulator.running import execute_world
from emulator.running.observer import Observer
from emulator.studies.sweeping.cases import Case
from emulator.studies.sweeping.machine_load import LoadMeter
from emulator.versions import versions
from emulator.world import World
from emulator.world.building import build_world

MAX_TASK_NODES = 20_000


def outcomes(cases: Sequence[Case]) -> Generator[tuple[Case, Record], None, None]:
    """In the order in which they end."""
    on_ray = [case for case in cases if case.scenario.backend == "ray"]
    for case in cases:
        if case.scenario.backend == "local":
            yield case, measure(_world(case))
    if not on_ray:
        return
    from emulator.cluster import spare_actors  # Ray is slow to import
    from emulator.cluster.tasks import task_pool

    large: list[Case] = []
    with task_pool(on_ray[0].scenario.address) as side_by_side:
        for case, outcome in side_by_side(measure, _small(on_ray, large)):
            yield case, outcome if isinstance(outcome, dict) else _failure(outcome)
        with spare_actors.kept():
            for case in large:
                yield case, measure(_world(case))


def _small(cases: Sequence[Case], large: list[Case]) -> Iterator[tuple[Case, World | Exception]]:
    """A case whose placement is what is studied has the cluster to itself."""
    for case in cases:
        if case.scenario.actors != "auto" or case.varied.keys() & {"actors", "backend"}:
            large.append(case)
        elif isinstance(world := _world(case), Exception):
            yield case, world
        elif world.network.node_count > MAX_TASK_NODES:
            large.append(case)
        else:
            with contextlib.suppress(RunError):  # the task will meet it again, and record it
                compile_kernels(world.network)
            scenario = world.scenario.replace(backend="local", address=None)
            yield case, dataclasses.replace(world, scenario=scenario)


def _world(case: Case) -> World | Exception:
    try:
        return build_world(case.scenario.replace(actors=case.scenario.actors))  # not one a node
    except InputError as error:
        return error


def measure(world: World | Exception) -> Record:
    record = _measured(world)
    PEAK.reset()  # Ray may make an actor of a worker that has run tasks
    return record


def _measured(world: World | Exception) -> Record:
    if isinstance(world, Exception):
        return _failure(world)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            compile_kernels(world.network)  # or the first case of a process would pay for it
            inherited = PEAK.reset()
            meter = LoadMeter(with_children=world.scenario.backend == "ray")
            result = execute_world(world, None, False, Observer())
    except (InputError, RunError, MemoryError) as error:
        return _failure(error)
    resources = _resources(result, inherited)
    return {
        "status": "done",
        "digest": result.digest,
        "actors_used": result.actors,
        **result.metrics,
        **_reported(result.reports),
        **{f"{name}_seconds": part for name, part in result.wall_seconds.items()},
        **{f"{name}_seconds": part for name, part in result.actor_seconds.items()},
        "windows": result.windows,
        **resources,
        "load": None if world.scenario.address else meter.read(resources["cpu_seconds"]),
        "shares": _shares(result),
        "over_time": thinned_history(result.history),
        "notes": result.notes,
        "inputs": result.inputs,
        "machine": this_machine(),
        "versions": versions(),
    }


def _resources(result: Result, inherited: int) -> Record:
    """Memory in all is left out if this process's peak is still the one from before the case."""
    used, seconds = result.resources, result.wall_seconds["run"]
    peaks = used["peak_bytes"]

    def in_all(parts: Record) -> Any:
        return parts["driver"] + (parts["coordinator"] or 0) + sum(parts["actors"])

    return {
        "events": used["events"],
        "events_per_second": used["events"] / seconds,
        "cpu_seconds": round(in_all(used["cpu_seconds"]), 6),
        "peak_bytes": in_all(peaks) if peaks["driver"] > inherited else None,
        "actor_peak_bytes": max(peaks["actors"], default=None),
        "exchanged_bytes": used["exchanged_bytes"],
        "coordinator_messages": used["coordinator_messages"],
    }


def _failure(error: BaseException) -> Record:
    return {"status": "failed", "error": str(error) or type(error).__name__}


def _shares(result: Result) -> list[str]:
    """The means of what nodes report as true or false."""
    kinds: dict[str, set[type]] = {}
    for report in result.reports:
        for name, value in report.items():
            kinds.setdefault(name, set()).add(type(value))
    return [f"reported_{name}" for name, own in kinds.items() if own - {type(None)} == {bool}]


def _reported(reports: list[dict[str, Any]]) -> Record:
    """The mean over nodes of each number that they report."""
    numbers: dict[str, list[float]] = {}
    for report in reports:
        for name, value in report.items():
            if isinstance(value, int | float) and abs(value) < 1e300 and name[:4] != "est_":
                numbers.setdefault(f"reported_{name}", []).append(value)
    return {name: statistics.fmean(values) for name, values in numbers.items()}
