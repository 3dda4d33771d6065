"""Checks the parameters of a protocol and of its layers."""

from collections.abc import Mapping
from typing import Any

from emulator.errors import InputError, unknown
from emulator.scenario.settings import validate, without_units
from emulator.usercode.shipping import users_traceback
from nodes.layers import entries_of, parameter_names, split_params
from nodes.protocol import Parameters, Protocol
from nodes.specs import Specs


def checked(
    protocol: type[Protocol], given: Mapping[str, Any], specs: Specs
) -> tuple[Parameters, dict[str, Any]]:
    """The protocol's own parameters, and values that give those of all its layers again."""
    entries, stored = entries_of(protocol), dict[str, Any]()
    unwanted = tuple(at for at, it in entries.items() if it.wanted and not it.wanted(specs))
    for prefix, values in split_params(protocol, given).items():
        params = _validated(protocol, prefix, values)
        lasting = values if prefix.startswith(unwanted) else _lasting(params, values)
        stored = {prefix + name: value for name, value in lasting.items()} | stored
    return params, stored


def _validated(protocol: type[Protocol], prefix: str, values: dict[str, Any]) -> Parameters:
    try:
        model = entries_of(protocol)[prefix].kind.Params
        return validate(model, without_units(model, values), "parameter")
    except InputError as error:
        known = parameter_names(protocol)
        strays = [prefix + name for name in values if prefix + name not in known]
        if strays and str(error).startswith("unknown parameter"):
            raise unknown("parameter", strays[0], known) from None
        raise InputError(f"in the layer {prefix[:-1]}: {error}" if prefix else error) from None
    except Exception as error:
        raise InputError(f"a validator failed:\n{users_traceback(error)}") from None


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
