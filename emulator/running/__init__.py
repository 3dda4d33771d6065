"""The ways to run a scenario: to its end, sample by sample, or on from where it was stopped."""

import asyncio
import contextlib
import dataclasses
import os
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from emulator.durations import unit_for
from emulator.errors import InputError, Interrupted, RunError, unknown
from emulator.interactive.progress import Bar
from emulator.report import write_report
from emulator.results.earlier_results import is_result_of_a_run
from emulator.results.locks import Lock, locked_folder
from emulator.results.result import Result, Snapshot
from emulator.results.run_folder import begin_run, claim_run_folder, unfinished_scenario, write_run
from emulator.results.trace_file import claimed_trace
from emulator.running.checkpoints import Checkpoints
from emulator.running.driver import Observer, follow
from emulator.scenario import PLACEMENT, Scenario
from emulator.scenario.file import split_file
from emulator.usercode.modules import UserPackage
from emulator.usercode.working_folder import working_folder_kept
from emulator.world import World
from emulator.world.building import build_world


class _RunBar(Bar, Observer):
    _warning = ""

    def congested(self, text: str) -> None:
        self._warning = f"; {text}"

    def starting(self, world: World) -> None:
        self._duration = world.scenario.duration or 1.0
        if world.scenario.backend == "ray":
            self.say("starting Ray's actors")

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        size, unit = unit_for(self._duration)
        text = f"{seconds / size:,.1f} of at most {self._duration / size:,.6g} {unit} simulated"
        self.update(seconds / self._duration, text + self._warning)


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
    function in `phenomena` or `harvest`.
    """
    with _RunBar() as bar:
        return execute_rest(Path(folder), changes, bar)


def execute(scenario: Scenario, out: Path | None, force: bool, observer: Observer) -> Result:
    return execute_world(build_world(scenario), out, force, observer)


def execute_world(world: World, out: Path | None, force: bool, observer: Observer) -> Result:
    with locked_folder(out) as lock:
        if out is not None:
            claim_run_folder(out, force)
        with _claimed_traces(world.scenario, out, force):
            return _to_the_end(Checkpoints(world, out), observer, lock, fresh=True)


def execute_rest(folder: Path, changes: dict[str, Any], observer: Observer) -> Result:
    for name in changes.keys() - {*PLACEMENT, "protocol", "mac", "groups", "phenomena", "harvest"}:
        raise unknown("setting for resume", name, PLACEMENT)
    if changes.get("backend") == "local" or changes.get("address"):
        changes = {"address": None, "backend": "ray"} | changes
    with locked_folder(folder if folder.is_dir() else None) as lock:
        scenario = unfinished_scenario(folder).replace(**changes)
        _forget_modules(scenario)
        world = build_world(scenario)
        with _claimed_traces(world.scenario, folder, force=True):
            checkpoints = Checkpoints(world, folder)
            if (trouble := checkpoints.load()) is not None:
                observer.note(note := f"{trouble}; replaying from the start")
                checkpoints.world = dataclasses.replace(world, notes=(*world.notes, note))
            return _to_the_end(checkpoints, observer, lock, fresh=False)


def _forget_modules(scenario: Scenario) -> None:
    """The first part of the run may have been in this process, and have left its state in them."""
    of_groups = (group.protocol for group in scenario.groups or ())
    for protocol in (scenario.protocol, scenario.mac, *of_groups):
        if isinstance(protocol, str) and (parts := split_file(protocol)):
            UserPackage.of(str(Path(parts[0]).absolute().parent), 0).forget_modules()


@contextlib.contextmanager
def _claimed_traces(scenario: Scenario, out: Path | None, force: bool) -> Iterator[None]:
    with contextlib.ExitStack() as claims:
        for path in filter(None, (scenario.trace, scenario.pcap)):
            if out is not None and is_result_of_a_run(path, out):
                raise InputError(f"{path} is one of the run's results: give the trace another name")
            claims.enter_context(claimed_trace(path, force))
        yield


def changed(scenario: Scenario | None, changes: dict[str, Any]) -> Scenario:
    if scenario is None:
        return Scenario(**changes)
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not a {type(scenario).__name__}")
    return scenario.replace(**changes)


@working_folder_kept()
def _to_the_end(
    checkpoints: Checkpoints, observer: Observer, lock: Lock | None, fresh: bool
) -> Result:
    world, out, result = checkpoints.world, checkpoints.folder, None
    trace, pcap = (path and path.absolute() for path in (world.scenario.trace, world.scenario.pcap))
    try:
        with contextlib.closing(follow(world, checkpoints, observer)) as stretches:
            next(stretches)  # only once the backend is up are earlier results given up
            if out is not None and fresh:
                begin_run(world.scenario.model_copy(update={"trace": trace, "pcap": pcap}), out)
            for batch in stretches:
                result = batch[-1].result if batch else None
                if lock is not None and not lock.is_in_place():
                    raise RunError(f"{out} was moved or deleted while the run was writing to it")
    except (RunError, Interrupted) as error:
        result = error.result
        raise
    finally:
        if out is not None and result is not None and lock is not None and lock.is_in_place():
            write_run(result, out)
            write_report(out)
    assert result is not None
    return result
