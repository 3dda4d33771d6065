"""Checks the parameters of a protocol and of its layers."""

from collections.abc import Mapping
from typing import Any, get_args

from emulator.errors import InputError, unknown
from emulator.scenario.settings import choices_of, validate, without_units
from emulator.usercode.shipping import users_traceback
from nodes.hop_times import HopTimes
from nodes.layers import entries_of, parameter_names, split_params
from nodes.protocol import Parameters, Protocol
from nodes.specs import Specs

_FAR_TOO_SHORT = 0.25


def checked(
    protocol: type[Protocol], given: Mapping[str, Any], specs: Specs, notes: list[str]
) -> tuple[Parameters, dict[str, Any]]:
    """The protocol's own parameters, and values that give those of all its layers again."""
    entries, stored = entries_of(protocol), dict[str, Any]()
    unwanted = tuple(at for at, it in entries.items() if it.wanted and not it.wanted(specs))
    for prefix, values in split_params(protocol, given).items():
        params = _validated(protocol, prefix, values)
        if not prefix.startswith(unwanted) and (longer := _for_mac(params, prefix, specs, notes)):
            params = _validated(protocol, prefix, values := values | longer)
        lasting = values if prefix.startswith(unwanted) else _lasting(params, values)
        stored = {prefix + name: value for name, value in lasting.items()} | stored
    return params, stored


def checked_alone(kind: type[Protocol], given: dict[str, Any]) -> dict[str, Any]:
    """As the second part of `checked`, for a class without layers."""
    return _lasting(_validated(kind, "", given), given)


def _for_mac(params: Parameters, prefix: str, specs: Specs, notes: list[str]) -> dict[str, float]:
    """The defaults that a slow MAC lengthens. A value that was given holds."""
    longer = {}
    for name, field in type(params).model_fields.items():
        for mark in (it for it in field.metadata if isinstance(it, HopTimes)):
            value, needed = getattr(params, name), mark.seconds(specs)
            reason = f"as this MAC takes up to {specs.hop_time:.2g} s for a frame"
            if mark.sets_default and name not in params.model_fields_set and value < needed:
                longer[name] = needed
                note = f"{prefix}{name} is {needed:g} s and not {value:g} s, {reason}"
            elif value < needed * _FAR_TOO_SHORT:
                note = (
                    f"{prefix}{name}={value:g} may be more load than the channel can carry, "
                    f"{reason}: try --param {prefix}{name}={needed:g}"
                )
            else:
                continue
            if note not in notes:
                notes.append(note)
    return longer


def _validated(protocol: type[Protocol], prefix: str, values: dict[str, Any]) -> Parameters:
    try:
        model = entries_of(protocol)[prefix].kind.Params
        return validate(
            model, without_units(model, _with_the_word_none(model, values)), "parameter"
        )
    except InputError as error:
        known = parameter_names(protocol)
        strays = [prefix + name for name in values if prefix + name not in known]
        if strays and str(error).startswith("unknown parameter"):
            raise unknown("parameter", strays[0], known) from None
        raise InputError(f"in the layer {prefix[:-1]}: {error}" if prefix else error) from None
    except Exception as error:
        raise InputError(f"a validator failed:\n{users_traceback(error)}") from None


def _with_the_word_none(model: type[Parameters], values: dict[str, Any]) -> dict[str, Any]:
    """Flags and TOML turn it into None, which a parameter that has it as a choice may not take."""
    words = {
        name
        for name, field in model.model_fields.items()
        if "none" in choices_of(field.annotation)
        and not any(it is None or it is type(None) for it in get_args(field.annotation))
    }
    return {name: "none" if it is None and name in words else it for name, it in values.items()}


def _lasting(params: Parameters, given: dict[str, Any]) -> dict[str, Any]:
    """All values, unless a validator would change them a second time. Then those as given."""
    model = type(params)
    try:
        values = params.model_dump(mode="json", exclude=set(model.model_computed_fields))
        again = model.model_validate(values)
        same = all(getattr(again, name) == getattr(params, name) for name in model.model_fields)
    except Exception:  # a validator can raise anything
        return given
    return values if same else given
