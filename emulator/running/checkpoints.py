"""When to take a checkpoint, and where to keep it."""

import time
from pathlib import Path
from typing import NamedTuple

from emulator.engine.backend.session import Session
from emulator.engine.checkpoint.state import RunState
from emulator.results.checkpoint_file import read_checkpoint, write_checkpoint
from emulator.results.recording import Recording, RunLog
from emulator.results.trace_file import NOTHING, begins_with
from emulator.running.commands import Commands
from emulator.scenario import STREAMED
from emulator.status import waiting
from emulator.world import World
from emulator.world.fingerprints import stamp

_USUAL_SECONDS = 60.0
_WORK_PER_PAUSE = 10
"""By default, checkpoints take no more than a tenth of the time."""


class Checkpoint(NamedTuple):
    state: RunState
    run_log: RunLog
    commands_checksum: int
    """Of those that the nodes had been told."""


class Checkpoints:
    """The latest is held in memory for an actor's death, and in `folder` for the driver's."""

    def __init__(self, world: World, folder: Path | None) -> None:
        self.world, self.folder = world, folder and folder.absolute()
        self.commands = Commands(world)
        self.latest: Checkpoint | None = None
        self._interval = world.scenario.checkpoint_interval
        self._wanted = self._interval != 0 and bool(folder or world.scenario.backend == "ray")
        self._stamp = stamp(world) if folder else ""
        self._due: float | None = None

    @waiting("Reading the checkpoint")
    def load(self) -> str | None:
        """Returns why the folder's checkpoint is of no use, if it is not."""
        assert self.folder is not None
        found = read_checkpoint(self.folder, self._stamp)
        if isinstance(found, str):
            return found
        saved = Checkpoint(*found)
        for name in STREAMED:
            path = getattr(self.world.scenario, name)
            if path is not None and not begins_with(path, saved.run_log.written.get(name, NOTHING)):
                return f"{path} has been deleted, cut or changed since the checkpoint"
        if self.commands.checksum(saved.run_log.commands) != saved.commands_checksum:
            return "the run's commands have changed since the checkpoint"
        self.latest = saved
        return None

    def is_due(self, now: float | None = None) -> bool:
        now = now or time.monotonic()
        self._due = self._due or now + (self._interval or _USUAL_SECONDS)
        return self._wanted and now >= self._due

    def consider(self, session: Session, recording: Recording) -> str | None:
        """Take one if it is time. Returns why there can be none, the first time that shows."""
        began = time.monotonic()
        if not self.is_due(began):
            return None
        with waiting("Taking a checkpoint"):
            state = session.save()
        if isinstance(state, str):
            self._wanted = False
            return state
        run_log = recording.run_log.copy()
        self.latest = Checkpoint(state, run_log, self.commands.checksum(run_log.commands))
        if self.folder is not None:
            with waiting("Writing a checkpoint"):
                write_checkpoint(self.folder, self._stamp, tuple(self.latest))
        now = time.monotonic()
        self._due = now + (self._interval or max(_USUAL_SECONDS, _WORK_PER_PAUSE * (now - began)))
        return None
