"""The ways to run a scenario: to its end, sample by sample, or on from where it was stopped."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from emulator.errors import InputError, Interrupted, RunError, unknown
from emulator.interactive.progress import Bar
from emulator.report import write_report
from emulator.results.result import Result, Snapshot
from emulator.results.run_folder import begin_run, claim_run_folder, unfinished_scenario, write_run
from emulator.results.trace_file import claim_trace
from emulator.running.checkpoints import Checkpoints
from emulator.running.driver import Observer, follow
from emulator.scenario import PLACEMENT, Scenario
from emulator.world import World
from emulator.world.building import build_world


class _RunBar(Bar, Observer):
    def starting(self, world: World) -> None:
        self._duration = world.scenario.duration or 1.0
        if world.scenario.backend == "ray":
            self.say("starting Ray's actors")

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        text = f"{seconds:,.1f} of at most {self._duration:,.6g} s simulated"
        self.update(seconds / self._duration, text)


def run(
    scenario: Scenario | None = None,
    /,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    **changes: Any,
) -> Result:
    """Run a scenario to its end. Keywords change its settings: `run(scenario, backend="local")`.

    `out` names a folder for the results; `force` allows replacing those that it holds.
    """
    with _RunBar() as bar:
        return execute(changed(scenario, changes), Path(out) if out else None, force, bar)


async def stream(scenario: Scenario | None = None, /, **changes: Any) -> AsyncIterator[Snapshot]:
    """Follow a run, sample by sample. The last snapshot holds the result; closing stops the run."""
    loop = asyncio.get_running_loop()
    thread = ThreadPoolExecutor(1, thread_name_prefix="emulator")
    world = await loop.run_in_executor(thread, build_world, changed(scenario, changes))
    stretches = follow(world, Checkpoints(world, None), Observer())
    try:
        while (batch := await loop.run_in_executor(thread, next, stretches, None)) is not None:
            for snapshot in batch:
                yield snapshot
    finally:
        closed = thread.submit(stretches.close)
        thread.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closed))


def resume(folder: str | os.PathLike[str], /, **changes: Any) -> Result:
    """Finish the run in a folder. Its checkpoint is trusted like code.

    Keywords may change `backend`, `actors`, `address` and `checkpoint_interval`. A run of a class
    from the calling program needs that class again, as `protocol` or in `groups`; so too a
    function in `phenomena`.
    """
    with _RunBar() as bar:
        return execute_rest(Path(folder), changes, bar)


def execute(scenario: Scenario, out: Path | None, force: bool, observer: Observer) -> Result:
    return execute_world(build_world(scenario), out, force, observer)


def execute_world(world: World, out: Path | None, force: bool, observer: Observer) -> Result:
    if out is not None:
        claim_run_folder(out, force)
    for path in filter(None, (world.scenario.trace, world.scenario.pcap)):
        claim_trace(path, force)
    return _to_the_end(Checkpoints(world, out), observer, fresh=True)


def execute_rest(folder: Path, changes: dict[str, Any], observer: Observer) -> Result:
    for name in changes.keys() - {*PLACEMENT, "protocol", "groups", "phenomena"}:
        raise unknown("setting for resume", name, PLACEMENT)
    if changes.get("backend") == "local" or changes.get("address"):
        changes = {"address": None, "backend": "ray"} | changes
    checkpoints = Checkpoints(build_world(unfinished_scenario(folder).replace(**changes)), folder)
    if (trouble := checkpoints.load()) is not None:
        observer.note(f"{trouble}; replaying from the start")
    return _to_the_end(checkpoints, observer, fresh=False)


def changed(scenario: Scenario | None, changes: dict[str, Any]) -> Scenario:
    if scenario is None:
        return Scenario(**changes)
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not a {type(scenario).__name__}")
    return scenario.replace(**changes)


def _to_the_end(checkpoints: Checkpoints, observer: Observer, fresh: bool) -> Result:
    world, out, result = checkpoints.world, checkpoints.folder, None
    try:
        with contextlib.closing(follow(world, checkpoints, observer)) as stretches:
            next(stretches)  # only once the backend is up are earlier results given up
            if out is not None and fresh:
                begin_run(world.scenario, out)
            for batch in stretches:
                result = batch[-1].result if batch else None
    except (RunError, Interrupted) as error:
        result = error.result
        raise
    finally:
        if out is not None and result is not None:
            write_run(result, out)
            write_report(out)
    assert result is not None
    return result
