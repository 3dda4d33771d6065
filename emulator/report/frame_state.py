"""The state of each node in one frame of a replay: its place, its parent and its cluster."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class FrameState(NamedTuple):
    time: float
    is_last: bool
    track: NDArray[np.float64]
    """The positions in each frame so far in which some node moved."""
    estimates: NDArray[np.float64]
    alive: NDArray[np.bool_]
    reported: dict[str, list[Any]]


def frame_to_show(replay: dict[str, Any]) -> FrameState:
    """The end; or if most nodes are off by then, the last frame in which most were on."""
    frames = range(len(replay["times"]))
    mostly_alive = (at for at in reversed(frames) if np.mean(_held(replay["alive"], at)) > 0.5)
    at = next(mostly_alive, frames[-1])
    return FrameState(
        replay["times"][at],
        at == frames[-1],
        np.array([frame for frame in replay["positions"][: at + 1] if frame is not None], float),
        np.array(_held(replay["estimates"], at), float),
        np.array(_held(replay["alive"], at)) == 1,
        {name: _held(changes, at) for name, changes in replay.get("reported", {}).items()},
    )


def _held(changes: list[Any], at: int) -> Any:
    return next(frame for frame in changes[at::-1] if frame is not None)


def name_for(role: str, reported: dict[str, Any]) -> str | None:
    """The report called `role`, which may be a layer's."""
    layers = (name for name in reported if name.endswith(f".{role}"))
    return role if role in reported else next(layers, None)


def usual_shade(replay: dict[str, Any]) -> str | None:
    """The report that colours the map, unless another is asked for."""
    return name_for("cluster", replay["reported"]) or ("sf" if replay["hasSf"] else None)


def parents_and_heads(
    state: FrameState, ids: list[int]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The place of each node's parent or else of its cluster's head, and whether it is a head."""
    parent, cluster = (name_for(role, state.reported) for role in ("parent", "cluster"))
    clusters = state.reported[cluster] if cluster else [None] * len(ids)
    heads = np.where(state.alive, _places_of(clusters, ids), -1)
    leads, named = heads == np.arange(len(ids)), np.unique(heads[heads >= 0])
    if 2 * leads[named].sum() <= len(named):
        leads[:] = False  # the clusters are numbered, and not named after their heads
    if parent:
        return _places_of(state.reported[parent], ids), leads
    return np.where(leads[heads], heads, -1), leads


def _places_of(values: list[Any], ids: list[int]) -> NDArray[np.int64]:
    """Where each value stands among the ids that are shown; -1 if it is none of them."""
    places = {id: place for place, id in enumerate(ids)}
    return np.array([places.get(it, -1) if type(it) is int else -1 for it in values], np.int64)
