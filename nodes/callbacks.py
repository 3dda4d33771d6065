"""Refuses generators and coroutines as a protocol's callbacks: their bodies would never run."""

import inspect
from types import AsyncGeneratorType, CoroutineType, GeneratorType
from typing import Any

from nodes.message import ProtocolError

_SUSPENDED = GeneratorType, CoroutineType, AsyncGeneratorType


def check_method(method: Any) -> None:
    tests = inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction
    if any(test(method) for test in tests):
        raise _refusal(getattr(method, "__name__", "a callback"))


def check_result(result: object) -> None:
    """Of a callback. This also finds one that is behind a lambda or a decorator."""
    if isinstance(result, _SUSPENDED):
        if isinstance(result, CoroutineType):
            result.close()  # or Python warns that it was never awaited
        raise _refusal(result.__name__)


def _refusal(name: str) -> ProtocolError:
    return ProtocolError(
        f"{name} must be a plain method: no async, no yield. Where a SimPy process yields a "
        "timeout, call self.node.after(seconds, self.method) and return"
    )
