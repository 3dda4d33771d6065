"""How long a run lasts, and how often it is sampled."""

import math
import numbers
import sys
from typing import Any

from emulator.durations import in_words
from emulator.errors import InputError
from emulator.network.energy import PowerProfile
from emulator.scenario import Scenario
from emulator.scenario.live import ENDLESS_SECONDS
from emulator.usercode.shipping import users_traceback
from emulator.world.request import Request
from nodes.message import ProtocolError
from nodes.node import Specs
from nodes.protocol import Parameters, Protocol, Timing

DEFAULT_DURATION_SECONDS = 60.0
LAYERED_DURATION_SECONDS = 600.0
"""Routes and the like must form before the work of the protocol above them shows."""
MAX_SAMPLES = 200_000
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1e-6, 1e9


def timing_of(
    protocol: type[Protocol], params: Parameters, specs: Specs, scenario: Scenario
) -> Timing | None:
    name = f"{protocol.__name__}.timing"
    try:
        timing = protocol.timing(params, specs)
    except ProtocolError as error:
        raise InputError(f"{protocol.__name__}: {error}") from None
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise InputError(f"{name} failed:\n{users_traceback(error)}") from None
    if timing is None:
        return None
    if not isinstance(timing, Timing):
        raise InputError(f"{name} should return a Timing or None, not {timing!r:.60}")
    cycle = _seconds(timing.cycle_seconds, f"the cycle_seconds of {name}", _LONGEST_SECONDS)
    if timing.duration is None:
        return Timing(cycle_seconds=cycle)
    longest = sys.float_info.max if scenario.duration else _LONGEST_SECONDS  # if it is not used
    duration = _seconds(timing.duration, f"the duration of {name}", longest)
    return Timing(cycle_seconds=cycle, duration=duration)


def _seconds(value: Any, what: str, longest: float) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and _SHORTEST_SECONDS <= value <= longest):
        raise InputError(
            f"{what} should be a number from {_SHORTEST_SECONDS:g} to {_LONGEST_SECONDS:g} "
            f"seconds, not {value!r:.60}"
        )
    return float(value)


def is_endless(scenario: Scenario) -> bool:
    return scenario.realtime is not None and scenario.duration in (None, ENDLESS_SECONDS)


def stops_when_idle(request: Request, profile: PowerProfile | None, has_batteries: bool) -> bool:
    """Idle radios use energy, so the last event is not the end of a run that asks how much."""
    if request.scenario.stop_when_idle is not None:
        return request.scenario.stop_when_idle
    if is_endless(request.scenario):
        return False
    return not (profile and any(profile.watts) and (request.asked.duration or has_batteries))


def duration_and_interval(
    scenario: Scenario, timing: Timing | None, layered: bool, notes: list[str]
) -> tuple[float, float]:
    if is_endless(scenario):
        return ENDLESS_SECONDS, scenario.sample_interval or (
            timing.cycle_seconds if timing else 1.0
        )
    usual = LAYERED_DURATION_SECONDS if layered else DEFAULT_DURATION_SECONDS
    duration = scenario.duration or (timing and timing.duration) or usual
    interval = scenario.sample_interval or (
        timing.cycle_seconds if timing else 10.0 ** max(-6, math.floor(math.log10(duration / 20)))
    )
    if scenario.sample_interval and duration / interval > MAX_SAMPLES:
        raise InputError(
            f"sample_interval gives over {MAX_SAMPLES:,} samples in {in_words(duration)}"
        )
    if timing and duration / interval > MAX_SAMPLES:  # but it may fall silent long before
        notes.append(
            f"a sample in each cycle of {interval:g} s makes up to {duration / interval:,.0f} of "
            "them: --sample-interval would make fewer"
        )
    return duration, interval
