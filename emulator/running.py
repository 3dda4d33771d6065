"""Runs a scenario on a backend, from start to result."""

import asyncio
import contextlib
import logging
import os
import sys
from collections.abc import AsyncIterator, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from emulator.building import build_world
from emulator.engine.coordinator import Progress
from emulator.engine.session import LocalSession, Session, rare_garbage_collection
from emulator.errors import InputError, Interrupted, RunError
from emulator.formats.run_folder import claim_run_folder, write_run
from emulator.formats.trace_file import claim_trace
from emulator.recording import Recording
from emulator.result import Result, Snapshot
from emulator.scenario import Scenario
from emulator.shipping import users_traceback
from emulator.world import World
from nodes.node import SECOND

node_log = logging.getLogger("emulator.nodes")


class Observer:
    """Is told how a run is getting on."""

    def starting(self, world: World) -> None:
        pass

    def started(self, actors: int) -> None:
        pass

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        pass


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
    return execute(_changed(scenario, changes), Path(out) if out else None, force, Observer())


async def stream(scenario: Scenario | None = None, /, **changes: Any) -> AsyncIterator[Snapshot]:
    """Follow a run, sample by sample. The last snapshot holds the result; closing stops the run."""
    loop = asyncio.get_running_loop()
    thread = ThreadPoolExecutor(1, thread_name_prefix="emulator")
    world = await loop.run_in_executor(thread, build_world, _changed(scenario, changes))
    stretches = _follow(world, Observer())
    try:
        while (batch := await loop.run_in_executor(thread, next, stretches, None)) is not None:
            for snapshot in batch:
                yield snapshot
    finally:
        closed = thread.submit(stretches.close)
        thread.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closed))


def execute(scenario: Scenario, out: Path | None, force: bool, observer: Observer) -> Result:
    return execute_world(build_world(scenario), out, force, observer)


def execute_world(world: World, out: Path | None, force: bool, observer: Observer) -> Result:
    if out is not None:
        claim_run_folder(out, force)
    if world.scenario.trace is not None:
        claim_trace(world.scenario.trace, force)
    result = None
    try:
        with contextlib.closing(_follow(world, observer)) as stretches:
            for batch in stretches:
                result = batch[-1].result if batch else None
    except (RunError, Interrupted) as error:
        result = error.result
        raise
    finally:
        if out is not None and result is not None:
            write_run(result, out)
    assert result is not None
    return result


def _changed(scenario: Scenario | None, changes: dict[str, Any]) -> Scenario:
    if scenario is None:
        return Scenario(**changes)
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not a {type(scenario).__name__}")
    return scenario.replace(**changes)


def _follow(world: World, observer: Observer) -> Generator[list[Snapshot], None, None]:
    """Yields the new snapshots several times a second, even if there are none."""
    recording = Recording(world)
    observer.starting(world)
    with rare_garbage_collection(), _session(world) as session:
        recording.mark_start(session.actors)
        observer.started(session.actors)
        try:
            progress = Progress()
            while not progress.done:
                progress = session.advance()
                snapshots = _take_in(progress, recording)
                observer.advanced(progress.time / SECOND, recording.latest)
                yield snapshots
            _raise_failure(progress, world)
            finished = session.finish()
            _take_in(finished.closing, recording)
            _raise_failure(finished.closing, world)
            last = recording.conclude(finished)
        except (KeyboardInterrupt, RunError) as cause:
            error = cause if isinstance(cause, RunError) else Interrupted()
            outcome = None
            with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C: stop waiting
                progress, outcome = session.salvage()
                _take_in(progress, recording)
            reason = "error" if error is cause else "interrupt"
            error.result = recording.conclude(outcome, reason).result
            raise error from None
        yield [last]


def _raise_failure(progress: Progress, world: World) -> None:
    if progress.failure is not None:
        time, node, text = progress.failure
        raise RunError(f"node {_describe(world, node)} failed at {_clock(time)}:\n{text}")


def _take_in(progress: Progress, recording: Recording) -> list[Snapshot]:
    for time, node, text in progress.logs:
        node_log.info("%s node %s: %s", _clock(time), _describe(recording.world, node), text)
    recording.trace.add(line for _, _, line in progress.trace)
    sys.stdout.writelines(progress.printed)
    return [recording.add(sample) for sample in progress.samples]


@contextlib.contextmanager
def _session(world: World) -> Iterator[Session]:
    if world.scenario.backend == "ray":
        from emulator.cluster.session import ray_session  # Ray is slow to import

        with ray_session(world, lambda: _compile_kernels(world)) as session:
            yield session
    else:
        _compile_kernels(world)
        wanted = {"auto": 1, "per-node": world.node_count}.get(str(world.scenario.actors))
        yield LocalSession(world, wanted or min(int(world.scenario.actors), world.node_count))


def _compile_kernels(world: World) -> None:
    """Fill Numba's cache once, or each actor would compile for itself."""
    protocol = world.code.load()
    try:
        protocol.prepare(protocol.Params.model_validate(world.scenario.params))
    except Exception as error:
        raise RunError(f"{protocol.__name__}.prepare failed:\n{users_traceback(error)}") from None
    if world.specs.sensing_range is not None:
        from nodes.sensing import coverage

        coverage(world.layout.positions[:1], world.specs.sensing_range, world.specs.field)


def _clock(time: int) -> str:
    return f"t={time / SECOND:.9f}".rstrip("0").rstrip(".") + " s"


def _describe(world: World, node: int) -> str:
    labels = world.layout.labels
    return f"{node} ({labels[node]})" if labels and labels[node] != str(node) else str(node)
