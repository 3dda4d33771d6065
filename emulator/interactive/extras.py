"""The libraries that are installed only on request."""

from importlib import import_module
from typing import Any


def extra(name: str) -> Any:
    """The module, which has an extra of its own name."""
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(
            f"this needs {name}: install it, or the extra wsn-emulator[{name}]", name=name
        ) from None
