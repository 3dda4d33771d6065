"""Shows a run's progress and notes, and what its nodes log."""

import contextlib
import logging
import os
import sys
from typing import Any, Self

from emulator.cli.formatting import count
from emulator.cli.progress import Display
from emulator.cli.summary import headline
from emulator.durations import unit_for
from emulator.results.recording import node_log
from emulator.results.result import Snapshot
from emulator.running.observer import Observer
from emulator.world import World
from nodes.node import SECOND


class RunProgress(Observer):
    def __init__(self, display: Display) -> None:
        self._display, self._printed_notes, self._exits = (
            display,
            set[str](),
            contextlib.ExitStack(),
        )

    def __enter__(self) -> Self:
        handler = logging.StreamHandler(sys.stderr)
        node_log.addHandler(handler)
        node_log.setLevel(logging.INFO)
        self._exits.callback(node_log.removeHandler, handler)
        self._exits.callback(setattr, sys, "breakpointhook", sys.breakpointhook)
        sys.breakpointhook = self._debug
        return self

    def __exit__(self, *error: Any) -> None:
        self._exits.close()

    def say(self, text: str) -> None:
        self._display.say(text)

    def _debug(self, *arguments: Any, **keywords: Any) -> None:
        """A live bar would write over the debugger's prompt."""
        self._display.hide_bar()
        if os.environ.get("PYTHONBREAKPOINT"):
            sys.__breakpointhook__(*arguments, **keywords)
        else:
            import pdb

            pdb.Pdb(nosigint=True).set_trace(sys._getframe(1))

    def starting(self, world: World) -> None:
        self._world = world
        for text in world.inputs:
            self.say(f"Read {text}")
        for text in world.notes:
            self.note(text)

    def note(self, text: str) -> None:
        if text not in self._printed_notes:
            self._printed_notes.add(text)
            self.say(f"note: {text}")

    def congested(self, text: str) -> None:
        self.note(text)

    def placed(self, actors: int, remark: str) -> None:
        nodes = self._world.network.node_count
        where = f"on {count(actors, 'Ray actor')}" if actors else "in this process"
        self.say(f"Running {count(nodes, 'node')} {where}" + (f" ({remark})" if remark else ""))

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        done = seconds * SECOND / self._world.network.duration
        figure = f"  {headline(latest.metrics)}" if latest.time else ""  # none is sampled yet
        size, unit = unit_for(self._world.network.duration / SECOND)
        self._display.update(done, f"t={seconds / size:,.{1 if size == 1 else 2}f} {unit}{figure}")
