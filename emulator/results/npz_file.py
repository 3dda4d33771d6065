"""result.npz: a run's values with their types, which CSV loses. It holds data and never code."""

from pathlib import Path
from typing import Any

import numpy as np

from emulator.engine.geometry import Ids
from emulator.results.result import Result
from emulator.results.writing import atomically
from nodes.codec import MAX_LEVELS, Codec
from nodes.message import ProtocolError

NAME = "result.npz"
_ARRAYS = (
    *("positions", "start_positions", "lat_lon", "_estimated_lat_lon"),
    *("anchors", "estimates", "alive", "energy", "duty_cycle"),
    *("died_at", "originated", "arrived"),
    *("charge", "energy_harvested", "projected_lifetime"),
)
_VALUES = ("labels", "groups", "reports", "history", "metrics")
_STATE = "energy_in_"


def write_npz(result: Result, links: Ids | None, folder: Path) -> None:
    arrays: dict[str, Any] = {name: getattr(result, name) for name in _ARRAYS} | {"links": links}
    arrays |= {_STATE + state: it for state, it in (result.energy_by_state or {}).items()}
    values = [getattr(result, name) for name in _VALUES]
    try:
        packed = Codec(lenient=True).encode_value(values, MAX_LEVELS + 3)
    except ProtocolError:  # such as a total of over 64 bits: the CSV files will have to do
        (folder / NAME).unlink(missing_ok=True)
        return
    arrays["values"] = np.frombuffer(packed, np.uint8)
    with atomically(folder / NAME) as draft:
        np.savez(draft, **{name: it for name, it in arrays.items() if it is not None})


def read_npz(folder: Path) -> tuple[dict[str, Any], Ids | None]:
    """Fields of a result, and its links if they were kept."""
    with np.load(folder / NAME, allow_pickle=False) as file:
        arrays = dict(file)
    states = {it.removeprefix(_STATE): arrays[it] for it in arrays if it.startswith(_STATE)}
    fields = dict(zip(_VALUES, Codec().decode_value(arrays["values"].tobytes()), strict=True))
    fields |= {name: arrays.get(name) for name in _ARRAYS}
    return fields | {"energy_by_state": states or None}, arrays.get("links")
