"""Reads harvested power over time."""

from pathlib import Path

from emulator.errors import InputError


def read_power_series(
    path: Path, notes: list[str], read: list[str]
) -> tuple[list[float], list[float]]:
    """The seconds from the start at which each step ends, and its watts."""
    raise InputError(f"{path}: a harvest cannot be read from a table")
