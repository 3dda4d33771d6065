"""Notes on metrics whose obvious reading would be wrong in this run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emulator.inputs.movement import ScriptedMove
from emulator.network import Network
from emulator.network.phenomena import Source
from nodes.hop_times import slow_hop_time
from nodes.node import SECOND

NOTABLE_DOWNTIME = 0.02
_NOTABLE_FAILURES = 0.2


def caveats(network: Network, metrics: dict[str, Any]) -> Iterator[str]:
    downtime = metrics.get("sensor_downtime") or 0
    if metrics.get("end_to_end_delivery") is not None and downtime >= NOTABLE_DOWNTIME:
        yield (
            f"sensors were dead or off for {downtime:.0%} of the run, and end-to-end delivery "
            "counts only what they sent while they were on"
        )
    if any(it.harvester and isinstance(it.harvester.power, Source) for it in network.node_types):
        yield "no lifetime is projected for nodes whose harvest is a function: run to their end"
    sent, failed = metrics["messages_sent"], metrics.get("sends_failed") or 0
    if sent and not metrics["messages_received"] and metrics.get("tsch_join_max"):
        yield (
            "no message was received, so all may have been sent before the other nodes had joined: "
            "--mac-param joined=true starts all nodes in step"
        )
    if network.mac.is_star and failed > _NOTABLE_FAILURES * sent:
        yield (
            f"the MAC gave up {failed:,} of {sent:,} frames, as no acknowledgement came or a queue "
            "was full. The server may still have received those that went on the air"
        )
    elif slow_hop_time(network.specs) and failed > _NOTABLE_FAILURES * sent:
        yield (
            f"the MAC gave up {failed:,} of {sent:,} frames. It takes up to "
            f"{network.specs.hop_time:.2g} s for each, so unless their receivers were gone, "
            "the load is more than it can carry"
        )
    is_free = network.power_profile and not network.ranging_model.over_the_air
    if is_free and (ranges := metrics["ranges_measured"]):
        yield (
            f"the energy leaves out the cost of {ranges:,} ranges, as instant ones are free: "
            "--ranging-exchange twr counts it"
        )
    if network.radio.walls is not None:
        if network.widest_sensing or network.phenomena:
            yield "walls act on the radio alone: sensing and coverage go through them"
        if metrics.get("mean_distance"):
            yield "nodes move through walls as if there were none"
    if metrics.get("localization_track_mse") is not None and (
        carried := _anchors_carried(network, metrics["simulated_seconds"])
    ):
        yield (
            f"the mobility moves {carried:,} of the {network.anchors.sum():,} anchors too, and "
            "they always know where they are. To keep them still, give the mobility to a group"
        )
    has_weak_links = network.phy.bit_error_rate(1.0) or network.radio.fading_db is not None
    is_split = (metrics["components"] or 0) > 1 and not network.mac.is_star
    if network.radio.path_loss and has_weak_links and is_split:
        strength = "average strength" if network.radio.fading_db is not None else "strength"
        yield (
            f"components count only links whose {strength} reaches the sensitivity. Weaker ones "
            "carry some frames too, so routes may join them"
        )


def _anchors_carried(network: Network, seconds: float) -> int:
    """How many anchors the waypoints or a trace take from their places within this time."""
    if (script := network.script) is None:
        return 0

    def is_carried(anchor: int) -> bool:
        x, y = network.positions[anchor, :2].tolist()
        last, done = ScriptedMove(0, x, y, 0), 0
        while (move := script.move(anchor, done, last)) and move.start <= seconds * SECOND:
            if move.leg((x, y))[1:] != (x, y):
                return True
            last, done = move, done + 1
        return False

    return sum(map(is_carried, np.flatnonzero(network.anchors).tolist()))
