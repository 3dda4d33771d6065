"""A scenario's walls: where they stand, and which other settings they go with."""

import numpy as np

from emulator.errors import InputError
from emulator.inputs.layout import Coordinates
from emulator.inputs.walls import read_walls
from emulator.network.radio import Walls
from emulator.world.request import Request
from emulator.world.site_files import Site
from nodes.specs import Field


def walls_of(request: Request, site: Site) -> Walls | None:
    scenario, layout = request.scenario, site.layout
    if (path := scenario.walls) is None:
        return None
    projection = site.terrain.projection if site.terrain else layout.projection if layout else None
    coordinates = layout.coordinates if layout else Coordinates()
    ends, loss, excess, understood = read_walls(path, coordinates, projection, request.notes)
    walls = Walls(ends, loss, excess)
    if walls.loss.any() and (scenario.links or scenario.ranges):
        raise InputError(
            f"measured links and ranges already hold the walls' loss: give {path} none"
        )
    if walls.excess.any() and scenario.ranges:
        raise InputError(f"measured ranges already hold the walls' excess: give {path} none")
    sides = " x ".join(f"{side:,.5g}" for side in np.ptp(walls.ends, axis=(0, 1)))
    request.inputs.append(
        f"{path}: {len(walls.ends):,} {'walls' if len(walls.ends) > 1 else 'wall'} over {sides} m, "
        f"with a loss of {_span(walls.loss)} dB and an excess of {_span(walls.excess)} m; "
        + understood
    )
    if walls.loss.any() and scenario.radio != "log-distance":
        request.notes.append(
            "on the disk radio, a wall with any loss cuts a link: --radio log-distance counts dB"
        )
    if walls.excess.any() and scenario.ranging == "rssi":
        request.notes.append(
            "ranges by rssi are lengthened by the walls' loss, not by their excess"
        )
    return walls


def note_walls_elsewhere(request: Request, walls: Walls, field: Field) -> None:
    low, high = walls.ends.min(axis=1), walls.ends.max(axis=1)
    if not ((high >= field[:2]) & (low <= field[2:])).all(axis=1).any():
        span = "({:.9g}, {:.9g}) to ({:.9g}, {:.9g})"
        request.notes.append(
            f"no wall is in the field, which spans {span.format(*field)}: those of "
            f"{request.scenario.walls} span {span.format(*low.min(axis=0), *high.max(axis=0))}"
        )


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{it:g}" for it in (values.min(), values.max())))
