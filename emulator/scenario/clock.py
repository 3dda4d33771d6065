"""How wrong the nodes' clocks are."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator

from emulator.errors import InputError
from emulator.scenario.settings import Settings, Time, keyed, validate


def _none_or_whole(tick: float) -> float:
    if 0 < tick < 1e-9:
        raise ValueError("should be 0, or a nanosecond or more")
    return tick


class _Keys(Settings):
    offset: Time = 0.0
    tick: Annotated[Time, AfterValidator(_none_or_whole)] = 0.0
    jitter: Time = 0.0


def _clock(value: Any) -> dict[str, float]:
    keys = keyed(f"clock:{value}", "") if isinstance(value, str) else value
    if not isinstance(keys, Mapping) or keys.get("", "clock") != "clock":
        raise InputError("should look like offset=1s,tick=30us,jitter=2us")
    return validate(_Keys, {key: it for key, it in keys.items() if key != ""}, "key").given()


ClockSettings = Annotated[Mapping[str, Any] | str, PlainValidator(_clock)]
"""Once checked, a table of seconds."""
