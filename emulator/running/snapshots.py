"""A snapshot that is worked out only if it is read or kept, as that costs more than a step."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from emulator.results.result import Snapshot

_FIELDS = frozenset(field.name for field in dataclasses.fields(Snapshot))


class LazySnapshot(Snapshot):
    @classmethod
    def of(cls, time: float, outputs: list[dict[str, Any]], look: Callable[[], Snapshot]) -> Self:
        snapshot = cls.__new__(cls)
        vars(snapshot).update(time=time, outputs=outputs, _look=look)
        return snapshot

    def fill(self) -> None:
        if look := vars(self).pop("_look", None):
            vars(self).update(vars(look()) | vars(self))

    def __getstate__(self) -> dict[str, Any]:
        self.fill()
        return vars(self)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name in _FIELDS:
                self.fill()
            return object.__getattribute__(self, name)
