"""In a notebook: a bar while work goes on, and what there was when it stopped. Silent elsewhere."""

import html
import sys
import time
from typing import Any, Self

from emulator.errors import InputError, Interrupted, RunError

_SECONDS_BEFORE_SHOWN, _SECONDS_BETWEEN_UPDATES = 1.0, 0.25
_WHERE = "emulator.partial_result() returns the results so far."
_stopped: list[Any] = []


def partial_result() -> Any:
    """What the latest run, sweep or plan that was stopped in a notebook had come to."""
    if not _stopped:
        raise InputError("nothing that was stopped in this notebook has left results")
    return _stopped[0]


def _notebook() -> Any:
    """IPython, if this is a kernel of it."""
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None


class Bar:
    def __init__(self) -> None:
        self._ipython, self._began = _notebook(), time.monotonic()
        self._due = self._began + _SECONDS_BEFORE_SHOWN
        self._shown: Any = None
        self._done: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._shown is not None:
            self._shown.update({"text/plain": "", "text/html": ""}, raw=True)
        if self._ipython is None or not isinstance(error, KeyboardInterrupt | RunError):
            return
        result = getattr(error, "result", None)
        _stopped[:] = [] if result is None else [result]
        if result is not None:
            cause = "Interrupted." if isinstance(error, Interrupted) else f"RunError: {error}"
            # IPython shows these lines in place of a traceback through the emulator.
            vars(error)["_render_traceback_"] = [cause, _WHERE].copy

    def update(self, done: float, text: str) -> None:
        """`done` is a fraction."""
        self._done = done
        if time.monotonic() >= self._due:
            self.say(text)

    def say(self, text: str) -> None:
        if self._ipython is None:
            return
        now = time.monotonic()
        self._due, text = now + _SECONDS_BETWEEN_UPDATES, f"{text} ({now - self._began:,.0f} s)"
        value = "" if self._done is None else f' value="{self._done:.3f}"'
        view = {
            "text/plain": text,
            "text/html": f"<progress{value}></progress> {html.escape(text)}",
        }
        if self._shown is None:
            self._shown = self._ipython.display.display(view, raw=True, display_id=True)
        else:
            self._shown.update(view, raw=True)
