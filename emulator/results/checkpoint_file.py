"""A run's checkpoint: a line of JSON, a hash, and the pickle that it is of. Only a cache."""

import json
import os
import pickle
from pathlib import Path
from typing import Any

from xxhash import xxh3_128_digest

from emulator.results.writing import atomically
from emulator.versions import versions

NAME = "checkpoint.bin"
_HASH_BYTES = 16
_LAYOUT = 3
"""Raise it when what is pickled changes."""


def write_checkpoint(folder: Path, stamp: str, parts: tuple[Any, ...]) -> None:
    data = pickle.dumps(parts, pickle.HIGHEST_PROTOCOL)
    header = {"versions": versions(), "layout": _LAYOUT, "inputs": stamp}
    with atomically(folder / NAME) as draft, open(draft, "wb") as file:
        file.write(json.dumps(header).encode() + b"\n")
        file.writelines((xxh3_128_digest(data), data))
        file.flush()
        os.fsync(file.fileno())


def read_checkpoint(folder: Path, stamp: str) -> tuple[Any, ...] | str:
    """The parts, or what is wrong."""
    try:
        with open(folder / NAME, "rb") as file:
            header = json.loads(file.readline(10_000))
            if header["versions"] != versions() or header.get("layout") != _LAYOUT:
                return "the checkpoint is from another version"
            if header["inputs"] != stamp:
                return "the scenario or its files have changed since the checkpoint"
            digest, data = file.read(_HASH_BYTES), file.read()
        if digest == xxh3_128_digest(data):
            return tuple(pickle.loads(data))
    except FileNotFoundError:
        return "there is no checkpoint"
    except Exception:  # loading a pickle can raise anything
        pass
    return "the checkpoint is damaged"
