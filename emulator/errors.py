"""What can go wrong that is not a fault of the emulator."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A setting or a file cannot be used. Nothing has been run."""


class RunError(RuntimeError):
    """A run failed. `result` holds what there was until then, or None."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` holds what there was until then, or None."""

    result: Any = None


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """An error that suggests the nearest known name, or lists them."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    if nearest:
        hint = f"did you mean {nearest[0]!r}?"
    else:
        hint = f"choose from {', '.join(names)}" if names else "there are none"
    return InputError(f"unknown {what} {name!r}: {hint}")
