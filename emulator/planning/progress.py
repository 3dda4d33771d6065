"""How a planner's search is followed."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

_Best = TypeVar("_Best")
Watcher = Callable[[float, str], None]
"""Is told the fraction done, and a few words on the best so far."""


class Step(NamedTuple, Generic[_Best]):
    """A search's state after one more iteration."""

    best: _Best
    score: float
    done: float


def follow(
    search: Iterator[Step[_Best]], score: str, watch: Watcher
) -> tuple[_Best, list[dict[str, Any]], bool]:
    """Run a search to its end or to Ctrl-C: the best, the history, and whether it ended."""
    history: list[dict[str, Any]] = []
    try:
        for step in search:
            history.append({"iteration": len(history), score: float(step.score)})
            watch(step.done, f"{score} {step.score:.6g}")
    except KeyboardInterrupt:
        if not history:
            raise
        return step.best, history, False
    return step.best, history, True
