"""Shows on stderr how work is getting on: a live bar on a terminal, else a line now and then."""

import contextlib
import logging
import os
import sys
import threading
import time
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from emulator.cli.summary import count, headline
from emulator.results.recording import node_log
from emulator.results.result import Snapshot
from emulator.running.driver import Observer
from emulator.world import World
from nodes.node import SECOND

_SECONDS_BETWEEN_LINES, _LONGEST_SILENCE_SECONDS = 5.0, 30.0


class Display:
    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(20),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("starting", total=None)
        self._last_line = time.monotonic()
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._exits.enter_context(self._bar)
        else:
            closed = threading.Event()
            self._exits.callback(closed.set)
            threading.Thread(target=self._break_silences, args=(closed,), daemon=True).start()
        return self

    def _break_silences(self, closed: threading.Event) -> None:
        while not closed.wait(1):
            if time.monotonic() > self._last_line + _LONGEST_SILENCE_SECONDS:
                self.say(f"still at work: {self._bar.tasks[0].description}")

    def __exit__(self, *error: Any) -> None:
        self._exits.close()

    def say(self, text: str) -> None:
        self._last_line = time.monotonic()
        print(text, file=sys.stderr)

    def update(self, done: float, text: str) -> None:
        """`done` is a fraction."""
        self._bar.update(self._task, total=1.0, completed=min(done, 0.999), description=text)
        if self._bar.disable and time.monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
            self.say(text)


class RunDisplay(Display, Observer):
    def __enter__(self) -> Self:
        super().__enter__()
        self._told: set[str] = set()
        handler = logging.StreamHandler(sys.stderr)
        node_log.addHandler(handler)
        node_log.setLevel(logging.INFO)
        self._exits.callback(node_log.removeHandler, handler)
        self._exits.callback(setattr, sys, "breakpointhook", sys.breakpointhook)
        sys.breakpointhook = self._debug
        return self

    def _debug(self, *arguments: Any, **keywords: Any) -> None:
        """A live bar would write over the debugger's prompt."""
        if not self._bar.disable:
            self._bar.stop()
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
        if text not in self._told:
            self._told.add(text)
            self.say(f"note: {text}")

    def started(self, actors: int) -> None:
        nodes = self._world.network.node_count
        where = f"on {count(actors, 'Ray actor')}" if actors else "in this process"
        if actors and self._world.scenario.actors == "auto":
            where += " (--actors changes that)"
        self.say(f"Running {count(nodes, 'node')} {where}")

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        done = seconds * SECOND / self._world.network.duration
        self.update(done, f"t={seconds:,.1f} s  {headline(latest.metrics)}")
