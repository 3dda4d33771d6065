"""The ways to run a scenario: to its end, sample by sample, or on from where it was stopped."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from emulator.durations import unit_for
from emulator.engine.core.scheduler import NEVER
from emulator.errors import unknown
from emulator.interactive.progress import Bar
from emulator.results.locks import locked_folder
from emulator.results.result import Result, Snapshot
from emulator.results.run_folder import unfinished_scenario
from emulator.running.observer import Observer, Warnings
from emulator.running.simulation import Simulation as Simulation
from emulator.running.simulation import changed as changed
from emulator.scenario import PLACEMENT, Scenario
from emulator.scenario.file import split_file
from emulator.usercode.modules import UserPackage
from emulator.usercode.working_folder import working_folder_kept
from emulator.world import World
from emulator.world.building import build_world


class _RunBar(Bar, Warnings):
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
    """Follow a run, which waits at each sample. The last snapshot holds the result."""
    loop, opened = asyncio.get_running_loop(), contextlib.ExitStack()
    thread = ThreadPoolExecutor(1, thread_name_prefix="emulator")
    try:
        simulation = await loop.run_in_executor(
            thread, lambda: opened.enter_context(Simulation(scenario, **changes))
        )
        while not simulation.done:
            yield await loop.run_in_executor(thread, simulation._next_sample)
    finally:
        closed = thread.submit(opened.close)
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


@working_folder_kept()
def execute_world(world: World, out: Path | None, force: bool, observer: Observer) -> Result:
    return _to_the_end(Simulation._of(world, out, force, observer))


@working_folder_kept()
def execute_rest(folder: Path, changes: dict[str, Any], observer: Observer) -> Result:
    for name in changes.keys() - {*PLACEMENT, "protocol", "mac", "groups", "phenomena", "harvest"}:
        raise unknown("setting for resume", name, PLACEMENT)
    if changes.get("backend") == "local" or changes.get("address"):
        changes = {"address": None, "backend": "ray"} | changes
    with locked_folder(folder if folder.is_dir() else None) as lock:
        scenario = unfinished_scenario(folder).replace(**changes)
        _forget_modules(scenario)
        return _to_the_end(Simulation._of(build_world(scenario), folder, True, observer, lock))


def _to_the_end(simulation: Simulation) -> Result:
    with contextlib.closing(simulation):
        simulation._guarded(simulation._advance, NEVER)
        return simulation.result()


def _forget_modules(scenario: Scenario) -> None:
    """The first part of the run may have been in this process, and have left its state in them."""
    of_groups = (group.protocol for group in scenario.groups or ())
    for protocol in (scenario.protocol, scenario.mac, *of_groups):
        if isinstance(protocol, str) and (parts := split_file(protocol)):
            UserPackage.of(str(Path(parts[0]).absolute().parent), 0).forget_modules()
