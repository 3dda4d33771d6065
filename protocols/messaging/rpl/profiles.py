"""The defaults of RPL's parameters that depend on its profile and its mode."""

from typing import Any

from nodes import Parameters

_CONTIKI_NG = {
    "interval_min": 4.096,  # RPL_DIO_INTERVAL_MIN
    "doublings": 8,  # RPL_DIO_INTERVAL_DOUBLINGS
    "redundancy": 0,  # RPL_DIO_REDUNDANCY
    "tries": 8,  # 1 + CSMA_MAX_FRAME_RETRIES
    "max_increase": 8.0,  # RPL_MAX_RANKINC
}
_CONTIKI_NG_DOWNWARD = {
    "dao_timeout": 5.0,  # RPL_DAO_RETRANSMISSION_TIMEOUT
    "probe_period": 90.0,  # RPL_PROBING_INTERVAL
    "hold": 0.0,
}
_OUR_DOWNWARD = {"hysteresis": 3.0}
"""A change of parent now costs DAOs. On a crowded channel they spoil links, and so cause more."""


def downward_values_of(profile: object) -> dict[str, Any]:
    return dict(_CONTIKI_NG_DOWNWARD if profile == "contiki-ng" else _OUR_DOWNWARD)


def values_of(profile: object) -> dict[str, Any]:
    return dict(_CONTIKI_NG) if profile == "contiki-ng" else {}


def is_overridden(params: Parameters) -> bool:
    """As when a profile is laid over a stored scenario, which gives every parameter."""
    values = values_of(getattr(params, "profile", None))
    return bool(values) and all(getattr(params, name) != value for name, value in values.items())
