"""What a star of gateways asks of a scenario: where they stand, and what its nodes run."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.models.base import MacModel
from emulator.network import NodeType
from emulator.scenario import Scenario
from emulator.world.placement import OriginAndSize
from emulator.world.request import Request
from nodes.layers import Stack
from nodes.specs import gateway_group
from protocols.messaging import Lorawan


def with_gateways_spread(
    scenario: Scenario, ids: list[list[int]], positions: NDArray[np.float64], area: OriginAndSize
) -> NDArray[np.float64]:
    """Gateways without positions stand in even rows, and so a single one in the centre."""
    groups = {it.name: (it, own) for it, own in zip(scenario.groups or (), ids, strict=True) if own}
    group, gateways = groups.get(gateway_group(tuple(groups)) or "", (None, [0]))
    if group is not None and (group.positions or group.mobility):
        return positions
    (x, y), (width, height) = area
    count = min(len(gateways), max(1, round(math.sqrt(len(gateways) * height / width))))
    positions = positions.copy()
    for row, own in enumerate(np.array_split(gateways, count)):
        positions[own, 0] = x + width * (np.arange(len(own)) + 0.5) / len(own)
        positions[own, 1] = y + height * (row + 0.5) / count
    return positions


def check_star(
    request: Request, types: Sequence[NodeType], mac: MacModel, members: NDArray[np.int8] | None
) -> None:
    for number, kind in enumerate(types):
        if members is not None and number not in members:
            continue
        entries = Stack(kind.code.load(), kind.params, kind.specs).entries
        layers = [it for it in entries if issubclass(it.kind, Lorawan)]
        name = kind.code.load().__name__
        if layers and not mac.is_star:
            raise InputError(f"{name} sends by LoRaWAN, so it needs --mac lorawan")
        if mac.is_star and not layers:
            raise InputError(
                f"under --mac lorawan a device reaches only the network server, so {name} cannot "
                "run on it: use --protocol lorawan or the layer Lorawan, or --mac aloha for a mesh"
            )
        if any(it.params.model_dump().get("adr") for it in layers) and not kind.specs.path_loss:
            raise InputError(
                "adr goes by the strength of signals, so it needs --radio log-distance"
            )
    if mac.is_star:
        if request.scenario.ranging_exchange == "twr":
            raise InputError(
                "two-way ranging needs a mesh: LoRaWAN's devices never hear each other"
            )
        group, first = gateway_group(types[0].specs.groups), 0 if members is None else members[0]
        if next((it for it in types if group and it.name == group), types[first]).battery:
            request.notes.append(
                "a gateway always listens, and has a battery: mains=true spares it"
            )
