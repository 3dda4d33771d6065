"""What a run's report needs beyond the metrics: replay.json, and on terrain maps.npz."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.host.topology import links_among
from emulator.json_values import plain
from emulator.results.command_line import run_command
from emulator.results.notable_nodes import first_death, lowest_delivery
from emulator.results.replay import ReplayBuffer, ReplayFrame
from emulator.results.replay_lists import nodes_off_the_map, power_events
from emulator.results.result import Result
from emulator.results.writing import thinned, write_arrays, write_text
from emulator.scenario.file import FORMAT
from emulator.world import World

_MAX_VALUE_LENGTH = 300
_LONGER_VALUES = {"tsch_cells": 20_000}
"""The page draws these."""
_MAX_LINKS = 50_000
_MAX_SHADE_LENGTH = 40
_MAX_SHADES = 64


def write_replay(
    result: Result, world: World, buffer: ReplayBuffer, columns: dict[str, Any], folder: Path
) -> None:
    replay, shown = replay_of(result, world, buffer, columns), buffer.shown.tolist()
    others = nodes_off_the_map(result, columns, shown)
    replay["otherNodes"] = _rows(columns, others)
    replay["firstDeath"], replay["lowestDelivery"] = first_death(result), lowest_delivery(result)
    if (lifetimes := result.projected_lifetime) is not None:  # JSON has no infinity
        replay["neverEmpty"] = [id for id in (*shown, *others) if lifetimes[id] == np.inf]
    replay["powerEvents"] = power_events(result, shown)
    write_text(folder / "replay.json", json.dumps(replay, separators=(",", ":")))
    if maps := maps_of(result, world):
        write_arrays(folder / "maps.npz", maps)


def replay_of(
    result: Result, world: World, buffer: ReplayBuffer, columns: dict[str, Any]
) -> dict[str, Any]:
    """In a frame, null stands for the same as in the frame before."""
    field = world.network.specs.field
    frames, shown = buffer.all_frames(), buffer.shown.tolist()
    digits = 3 if max(field.width, field.height) < 1000 else 1
    ranges = [node_type.specs.radio_range for node_type in world.network.node_types]
    return {
        "format": FORMAT,
        "command": run_command(world),
        "radioRange": world.network.specs.radio_range,
        "sensingRanges": world.network.sensing_ranges(buffer.shown).tolist(),
        "blind": world.network.without_gps[buffer.shown].astype(int).tolist(),
        "groups": [result.groups[node] for node in shown],
        "radioRanges": [
            ranges[node_type] for node_type in world.network.type_numbers(buffer.shown)
        ],
        "every": buffer.stride,
        "times": [frame.time for frame in frames],
        "positions": _changes([frame.positions.round(digits) for frame in frames]),
        "estimates": _changes([frame.estimates.round(digits) for frame in frames]),
        "alive": _changes([frame.alive.astype(int) for frame in frames]),
        "links": _listed_links(world, shown),
        **_walls(result, world, shown, digits),
        **_reported(frames, [result.reports[node] for node in shown]),
        "nodes": _rows(columns, shown),
    }


def _rows(columns: dict[str, Any], nodes: list[int]) -> dict[str, list[Any]]:
    return {
        name: [_short(values[node], _LONGER_VALUES.get(name, _MAX_VALUE_LENGTH)) for node in nodes]
        for name, values in columns.items()
    }


def maps_of(result: Result, world: World) -> dict[str, NDArray[Any]]:
    if (terrain := world.network.terrain) is None:
        return {}
    maps = {"heights": terrain.heights}
    if (network := world.network).senses_terrain:
        from emulator.terrain.coverage import MixedCoverage  # Numba is slow to import

        coverage, on = (
            MixedCoverage(terrain, [it.sensor for it in network.node_types]),
            result.alive,
        )
        maps["cover"] = coverage.map(result.positions[on], network.type_numbers()[on])
    return {name: thinned(grid) for name, grid in maps.items()}


def _changes(arrays: list[Any]) -> list[Any]:
    pairs = zip([None, *arrays], arrays, strict=False)
    return [
        None if last is not None and np.array_equal(last, now, equal_nan=True) else plain(now)
        for last, now in pairs
    ]


def _reported(frames: list[ReplayFrame], final: list[dict[str, Any]]) -> dict[str, Any]:
    """The values that can colour the map. Those not in the frames are known at the end only."""
    followed = frames[-1].reported
    names = dict.fromkeys([*followed, *(name for report in final for name in report)])
    blank, changes = [None] * len(final), {}
    for name in [name for name in names if name not in ("est_x", "est_y")][:_MAX_SHADES]:
        columns = [frame.reported.get(name, blank) for frame in frames]
        if any(final):  # a run that was interrupted has no final reports
            columns[-1] = [report.get(name) for report in final]
        shades = [
            None if now is before else [_shade(value) for value in now]
            for before, now in zip([None, *columns], columns, strict=False)
        ]
        if any(value is not None for frame in shades for value in frame or ()):
            changes[name] = shades
    return {"reported": changes, "atEndOnly": [name for name in changes if name not in followed]}


def _shade(value: Any) -> Any:
    if isinstance(value := plain(value), list | dict):
        return None
    return float(f"{value:.6g}") if isinstance(value, float) else _short(value, _MAX_SHADE_LENGTH)


def _listed_links(world: World, shown: list[int]) -> list[tuple[int, int]] | None:
    if world.network.radio.links is None:
        return None
    places = {node: place for place, node in enumerate(shown)}
    pairs = {
        (places[min(node, other)], places[max(node, other)])
        for node in shown
        for other in world.network.radio.links.get(node, ())
        if other in places
    }
    return sorted(pairs)[:_MAX_LINKS]


def _walls(result: Result, world: World, shown: list[int], digits: int) -> dict[str, Any]:
    """Each one's ends and loss. With any loss, also the links that they leave at the run's end."""
    if (walls := world.network.radio.walls) is None:
        return {}
    drawn = {
        "walls": np.column_stack([walls.ends.reshape(-1, 4).round(digits), walls.loss]).tolist()
    }
    if not walls.loss.any():
        return drawn
    links = links_among(world.network, result.positions, np.isin(range(len(result.alive)), shown))
    assert links is not None, "the nodes that are shown are too few to have too many"
    return drawn | {
        "links": np.searchsorted(shown, links[:_MAX_LINKS]).tolist(),
        "linksAtEnd": True,
    }


def _short(value: Any, max_length: int = _MAX_VALUE_LENGTH) -> Any:
    """JavaScript would round a large integer."""
    value = plain(value)
    if isinstance(value, list | dict) or (isinstance(value, int) and abs(value) > 2**53):
        value = json.dumps(value, ensure_ascii=False)
    too_long = isinstance(value, str) and len(value) > max_length
    return f"{value[:max_length]}…" if too_long else value
