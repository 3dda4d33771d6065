"""What `Result`, `Sweep` and `Plan` have in common when they are looked at."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any


def interactive(module: str) -> Any:
    """Loaded late: it builds on the results, and Matplotlib is slow to import."""
    return import_module(f"emulator.interactive.{module}")


class Displayable(ABC):
    complete: bool

    @abstractmethod
    def _facts(self) -> list[str]:
        """A few words each."""

    def _title(self) -> str:
        facts = [*self._facts(), *([] if self.complete else ["INCOMPLETE"])]
        return f"{type(self).__name__}: {', '.join(facts)}"

    def __repr__(self) -> str:
        return f"<{self._title()}>"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
