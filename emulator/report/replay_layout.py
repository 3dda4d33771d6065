"""Makes a stored replay ready to be drawn."""

from typing import Any

import numpy as np

from emulator.models.lora import FASTEST, SLOWEST


def lay_out(summary: dict[str, Any], replay: dict[str, Any]) -> tuple[dict[str, Any], list[float]]:
    """The replay, with its field and all that earlier versions left out; and the area to show."""
    scenario, count = summary["scenario"], len(replay["nodes"]["id"])
    (x, y), (width, height) = scenario["origin"], scenario["field"]
    field = [x, y, x + width, y + height]
    if count < summary["nodes"]:
        points = np.array(replay["positions"][0])[:, :2]
    else:
        frames = (np.array(it)[:, :2] for it in replay["positions"] if it is not None)
        points = np.vstack([*frames, field[:2], field[2:]])
    if replay.get("walls"):  # a building's outer walls lie a little beyond its nodes
        ends, margin = np.array(replay["walls"])[:, :4].reshape(-1, 2), np.ptp(points, 0).max() / 4
        near = (ends >= points.min(axis=0) - margin) & (ends <= points.max(axis=0) + margin)
        ends, thickness = ends[near.all(axis=1)], margin / 25
        points = np.vstack([points, ends - thickness, ends + thickness])
    view = [*points.min(axis=0), *np.maximum(points.max(axis=0), points.min(axis=0) + 1e-3)]
    alike = {  # as they were in all runs of earlier versions
        "sensingRanges": [scenario["sensing_range"] or 0] * count,
        "radioRanges": [replay["radioRange"]] * count,
        "blind": [not scenario["gps"]] * count,
        "groups": [None] * count,
    }
    blank: dict[str, Any] = {
        "walls": [],
        "linksAtEnd": False,
        "reported": {},
        "atEndOnly": [],
        "firstDeath": None,
        "lowestDelivery": None,
        "neverEmpty": [],
        "otherNodes": {name: [] for name in replay["nodes"]},
    }
    # A protocol may report an `sf` of its own, of any type.
    factors = {repr(it) for it in replay["nodes"].get("sf", ()) if it is not None}
    is_star = scenario.get("mac") == "lorawan"
    is_lora = (is_star or scenario.get("phy") == "lora") and "sf" in replay.get("reported", ())
    radio = {
        "isStar": is_star,
        "hasSf": is_lora and factors <= {*map(repr, range(FASTEST, SLOWEST + 1))},
    }
    return alike | blank | replay | radio | {"field": field}, view
