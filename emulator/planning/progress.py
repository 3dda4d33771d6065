"""Runs a planner's search, and reports its progress."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

_Best = TypeVar("_Best")
ProgressCallback = Callable[[float, str], None]
"""Is called with the fraction done, and a few words on the best so far."""


class Step(NamedTuple, Generic[_Best]):
    """A search's state after one more iteration."""

    best: _Best
    score: float
    done: float


def run_search(
    search: Iterator[Step[_Best]], score: str, on_progress: ProgressCallback
) -> tuple[_Best, list[dict[str, Any]], bool]:
    """Run a search to its end or to Ctrl-C: the best, the history, and whether it ended."""
    history: list[dict[str, Any]] = []
    try:
        for step in search:
            history.append({"iteration": len(history), score: float(step.score)})
            on_progress(step.done, f"{score} {step.score:.6g}")
    except KeyboardInterrupt:
        if not history:
            raise
        return step.best, history, False
    return step.best, history, True
