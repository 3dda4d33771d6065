"""Lets a node be saved without its host, and be loaded into another."""

from contextvars import ContextVar
from typing import Any, ClassVar

loading_into: ContextVar[Any] = ContextVar("host")


class HostPart:
    """Pickled as a reference: on loading, the new host's own part takes its place."""

    attribute: ClassVar[str | None] = None
    """The host's name for this part; None for the host itself."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.attribute,)


def _find(attribute: str | None) -> Any:
    host = loading_into.get()
    return host if attribute is None else getattr(host, attribute)
