"""Checks a MAC that is written in Python, and takes what it declares."""

import dataclasses
import numbers

from emulator.errors import InputError
from emulator.models.bare import BareRadioModel
from emulator.network import PythonMac, nanoseconds
from emulator.scenario import with_nones
from emulator.scenario.radio import CLASS_PREFIX, is_python_mac
from emulator.usercode import catalog
from emulator.usercode.shipping import Sources, users_traceback
from emulator.world import parameters
from emulator.world.request import Request
from emulator.world.timing import timing_of
from nodes.layers import layers_of
from nodes.mac import Mac
from nodes.protocol import defaults_of, handlers_of
from nodes.specs import Specs

_LONGEST_HOP_SECONDS = 1e6


def python_mac_of(request: Request) -> PythonMac | None:
    scenario = request.scenario
    if scenario.mac is None or not is_python_mac(scenario.mac):
        return None
    if isinstance(scenario.mac, str) and scenario.mac.startswith(CLASS_PREFIX):
        name = scenario.mac.removeprefix(CLASS_PREFIX)
        raise InputError(f"the MAC was a class of a program's: give it again, as mac={name}")
    request.refuse("mac_retries", needs="a built-in MAC: one in Python makes its own retries")
    if scenario.ranging_exchange == "twr":
        raise InputError(
            "two-way ranging needs a built-in MAC: a poll goes straight to the radio, so a MAC in "
            "Python could neither hold it nor wake its receiver. Use --ranging-exchange instant"
        )
    code = catalog.find(scenario.mac, Mac)
    try:
        _check(kind := code.load())
        given = with_nones(scenario.mac_params or {})
        return PythonMac(code, parameters.checked_alone(kind, given))
    except InputError as error:
        raise InputError(f"in the MAC {code.load().__name__}: {error}") from None


def _check(kind: type) -> None:
    if layers_of(kind):
        raise InputError("a MAC has no layers")
    if defaults_of(kind):
        raise InputError("a MAC has no defaults for the scenario, only those of its Params")
    for message, handler in handlers_of(kind).items():
        if (name := handler.__name__) in vars(Mac):
            raise InputError(f"the handler of {message.__name__} hides Mac.{name}: rename it")


def radio_beneath(mac: PythonMac) -> BareRadioModel:
    kind = mac.load()
    try:
        seconds = kind.hop_time(kind.Params.model_validate(mac.params))
    except Exception as error:
        raise InputError(
            f"{kind.__name__}.hop_time should be a class method of (cls, params), and failed:\n"
            f"{users_traceback(error)}"
        ) from None
    if seconds is None:
        return BareRadioModel()
    if not (isinstance(seconds, numbers.Real) and 0 < float(seconds) <= _LONGEST_HOP_SECONDS):
        raise InputError(
            f"{kind.__name__}.hop_time should return seconds, above 0 and up to "
            f"{_LONGEST_HOP_SECONDS:g}, not {seconds!r:.60}"
        )
    return BareRadioModel(declared_hop_time=nanoseconds(seconds))


def as_declared(specs: Specs, mac: PythonMac, request: Request) -> Specs:
    """From those of the bare radio."""
    kind, most = mac.load(), specs.longest_message
    longest = most if kind.longest_message is None else kind.longest_message
    if not (type(longest) is int and most is not None and 0 < longest <= most):
        raise InputError(
            f"{kind.__name__}.longest_message should be a whole number from 1 to {most}, which is "
            f"what a frame holds, not {longest!r:.60}"
        )
    if type(kind.acknowledged) is not bool:
        raise InputError(f"{kind.__name__}.acknowledged should be True or False")
    specs = dataclasses.replace(specs, acknowledged=kind.acknowledged, longest_message=longest)
    timing_of(kind, kind.Params.model_validate(mac.params), specs, request.scenario)  # may refuse
    return specs


def stored_name(mac: PythonMac) -> str:
    return mac.code.name if isinstance(mac.code, Sources) else CLASS_PREFIX + mac.code.name


def stored_params(mac: PythonMac, request: Request) -> dict[str, object] | None:
    """Those that were given, with their types. TOML has no null."""
    given = {name: mac.params[name] for name in request.scenario.mac_params or ()}
    return {name: "none" if value is None else value for name, value in given.items()} or None
