"""Shows on stderr how work is getting on: a live bar on a terminal, else a line now and then."""

import contextlib
import sys
import threading
import time
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from emulator.status import Wait, current_wait, waiting

LOADING = "Loading the emulator"
PATIENCE_SECONDS = 1.5
"""After such a silence, a pipe is told what the wait is for."""
_SECONDS_BETWEEN_LINES, _MAX_SILENCE_SECONDS = 5.0, 30.0
_POLL_SECONDS, _MIN_WAIT_SECONDS = 0.1, 0.3


class Display:
    """It shows the slow step that is under way, or else the progress, or else its purpose."""

    def __init__(self, purpose: str) -> None:
        console = Console(stderr=True)
        # Room is left for the echo of Ctrl-C, which would push the bar to a line of its own.
        one_line = Column(no_wrap=True, max_width=max(10, console.width - 30))
        self._bar = Progress(
            SpinnerColumn("dots" if console.encoding.startswith("utf") else "line"),
            BarColumn(16),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=one_line),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_interactive,
        )
        self._task = self._bar.add_task(purpose, total=None)
        self._purpose, self._progress = purpose, ""
        self._last_line = self._explained = time.monotonic()
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._exits.enter_context(waiting(self._purpose))
        self._whole = current_wait()
        if not self._bar.disable:
            self._exits.enter_context(self._bar)
        closed = threading.Event()
        poller = threading.Thread(target=self._poll, args=(closed,), daemon=True)
        poller.start()
        self._exits.callback(poller.join)
        self._exits.callback(closed.set)
        return self

    def __exit__(self, *error: Any) -> None:
        self._exits.close()

    def say(self, text: str) -> None:
        if (wait := current_wait()) and wait is not self._whole:
            wait.told = True
        self._write(text)

    def update(self, done: float, text: str) -> None:
        """`done` is a fraction."""
        self._progress = text
        self._bar.update(self._task, total=1.0, completed=min(done, 0.999))
        if self._bar.disable and time.monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
            self._write(text)

    def hide_bar(self) -> None:
        """Leave the terminal to a debugger's prompt."""
        if not self._bar.disable:
            self._bar.stop()

    def _poll(self, closed: threading.Event) -> None:
        while not closed.wait(_POLL_SECONDS):
            wait = current_wait(_MIN_WAIT_SECONDS)
            if wait is None:
                continue
            text = self._progress if wait is self._whole and self._progress else wait.purpose
            self._bar.update(self._task, description=text)
            if self._bar.disable:
                self._print_if_silent(wait, text)

    def _print_if_silent(self, wait: Wait, text: str) -> None:
        now = time.monotonic()
        if wait.told:
            self._explained = now
        elif now - max(self._last_line, self._explained) > PATIENCE_SECONDS:
            wait.told = True
            self._write(f"{wait.purpose} ..." if text == wait.purpose else text)
        if now - self._last_line > _MAX_SILENCE_SECONDS:
            self._write(f"still at work: {text}")

    def _write(self, text: str) -> None:
        self._last_line = time.monotonic()
        sys.stderr.write(f"{text}\n")
