"""How a run uses a K7 trace: replayed from some time on, or as means."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from emulator.durations import in_words
from emulator.errors import InputError
from emulator.inputs.k7 import K7
from emulator.inputs.k7_series import MIN_RSSI, LinkSeries, series_of
from emulator.models.ieee802154 import CHANNELS
from emulator.network import nanoseconds
from emulator.network.radio import LINK_CHANGE, LinkTrace, MeasuredLinks
from emulator.scenario.file import was_stored
from emulator.world.request import Request
from nodes.node import SECOND

_LATEST = 2e9
"""Seconds. No run is longer, and nanoseconds do not overflow."""


def k7_mode(request: Request) -> Literal["replay", "hold", "mean"]:
    """A stored run that does not say is from before traces were replayed."""
    return request.scenario.k7 or ("mean" if was_stored(request.asked) else "replay")


def refuse_k7_settings(request: Request) -> None:
    if not was_stored(request.asked):  # a stored run may be given other links
        request.refuse("k7", needs="a K7 trace in --links")
    request.refuse("k7_start", needs="a K7 trace in --links")


def link_trace_of(
    request: Request, trace: K7, labels: Sequence[str], means: MeasuredLinks
) -> LinkTrace | None:
    """The mode goes into the request's scenario."""
    path, mode, start = trace.table.path, k7_mode(request), request.scenario.k7_start or 0.0
    found = None if mode == "mean" else _series(request, trace, labels, means)
    request.scenario = request.scenario.replace(k7=mode if found else "mean")
    if found is None:
        request.refuse("k7_start", needs="--k7 replay or hold")
        request.notes.append(
            f"{path}: each link has its mean pdr over time and over {len(trace.measured) or 1} "
            "channels, where a channel without rows counts as 0. Its changes and its RSSI are "
            "used only with --k7 replay"
        )
        return None
    if start > found.seconds:
        raise InputError(f"k7_start is after the end of {path}, at {in_words(found.seconds)}")
    request.inputs.append(
        f"{path}: {in_words(found.seconds)} on {len(trace.measured) or len(CHANNELS)} channels, "
        f"replayed from {in_words(start) if start else 'its start'}, "
        f"{'with' if found.has_rssi else 'without'} RSSI"
    )
    changes: dict[int, list[Any]] = {}
    for (sender, receiver, channel), values in sorted(found.series.items()):
        changes.setdefault(sender, []).extend(
            (
                nanoseconds(min(time - start, _LATEST)),
                receiver,
                channel - CHANNELS[0],
                chance,
                MIN_RSSI if math.isnan(rssi) else rssi,
            )
            for time, chance, rssi in values
        )
    return LinkTrace(
        changes={sender: np.array(each, LINK_CHANGE) for sender, each in changes.items()},
        end=nanoseconds(min(found.seconds - start, _LATEST)),
        has_rssi=found.has_rssi,
    )


def _series(
    request: Request, trace: K7, labels: Sequence[str], means: MeasuredLinks
) -> LinkSeries | None:
    """None if the trace cannot be replayed, and the user has not asked for that."""
    try:
        return series_of(trace, labels, means, k7_mode(request) == "replay", request.notes)
    except InputError as error:
        if request.scenario.k7 or request.scenario.k7_start is not None:
            raise InputError(f"{error}. Only --k7 mean can use it as it is") from None
        request.notes.append(f"{error}. So it is not replayed")
        return None


def note_the_end(request: Request, trace: LinkTrace | None, duration: float) -> None:
    if trace is not None and trace.end < nanoseconds(duration):
        request.notes.append(
            f"the last row of {request.scenario.links} is {in_words(trace.end / SECOND)} into "
            "the run. From then on, each link keeps its last value"
        )
