"""Typed settings that fail with one short message, and the value types that they share."""

import contextlib
import os
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, TypeVar, get_args

import pydantic
from pydantic import BeforeValidator, Field, PlainValidator

from emulator.errors import InputError, unknown
from emulator.scenario.quantities import (
    ENERGY,
    POWER,
    TIME,
    AtUsualVoltage,
    dimension_of,
    parsed,
    with_unit,
)

_Model = TypeVar("_Model", bound=pydantic.BaseModel)


def split_on(pattern: str, example: str, count: int | None = None) -> BeforeValidator:
    """Lets a tuple be given as text, the way it is typed on a command line."""

    def split(value: Any) -> Any:
        parts = re.split(pattern, value.strip()) if isinstance(value, str) else value
        parts = (parts,) if isinstance(parts, int) else parts
        if count is not None and (not hasattr(parts, "__len__") or len(parts) != count):
            raise ValueError(f"should look like {example}")
        return parts

    return BeforeValidator(split)


def one_of(what: str, names: Collection[str]) -> PlainValidator:
    """For the names in a table."""

    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise unknown(what, str(value), names)
        return value

    return PlainValidator(check)


def keyed(text: str, first: str) -> dict[str, str]:
    """As in `crash:at=200,nodes=3,4`. What stands before the keys is put under `first`."""
    head, *rest = re.split(r"[\s:,;]+([\w.-]+)\s*=\s*", text.strip())
    keys = (key.replace("-", "_") for key in rest[::2])
    return {first: head, **dict(zip(keys, rest[1::2], strict=True))}


def _protocol(value: Any) -> str | type:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str | type):
        raise ValueError("should be a name, a FILE.py or a Protocol class")
    return value


def with_nones(params: Mapping[str, Any]) -> dict[str, Any]:
    """Flags and TOML have only the word."""
    return {
        key: None if isinstance(value, str) and value == "none" else value
        for key, value in params.items()
    }


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Real = Annotated[float, BeforeValidator(_no_truth_value)]
Amount = Annotated[Real, Field(ge=0, le=1e9)]
Metres = Annotated[Real, Field(gt=0, ge=1e-6, le=1e8)]
Coordinate = Annotated[Real, Field(ge=-1e8, le=1e8)]
Seconds = Annotated[Real, Field(gt=0, ge=1e-6, le=1e9), with_unit(TIME)]
Time = Annotated[Amount, with_unit(TIME)]
"""Seconds, which may be 0."""
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Speed = Annotated[Real, Field(gt=0, ge=1e-3, le=1e6)]
Decibels = Annotated[Real, Field(ge=-300, le=300)]
Joules = Annotated[Real, Field(gt=0, le=1e12), with_unit(ENERGY)]
Milliwatts = Annotated[Amount, with_unit(POWER, 1e-3)]
Share = Annotated[Real, Field(ge=0, le=1)]
ProtocolName = Annotated[str | type | os.PathLike[str], PlainValidator(_protocol)]
BY = r"\s*[xX×,]\s*"
COMMA = r"\s*,\s*"
Columns = Annotated[tuple[str, ...], split_on(COMMA, "id,x,y")]
Labels = Annotated[
    tuple[Annotated[str, BeforeValidator(lambda value: str(value).strip())], ...],
    split_on(COMMA, "1,5,9"),
]


def option(default: Any, metavar: str, description: str) -> Any:
    """A setting that is also a command-line flag."""
    return Field(default, description=description, json_schema_extra={"metavar": metavar})


class Settings(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise _explain(error, type(self), "setting") from None

    def given(self) -> dict[str, Any]:
        """The settings that were not left to their defaults."""
        return {
            name: value
            for name, value in self
            if name in self.model_fields_set and value is not None
        }


def validate(model: type[_Model], values: Mapping[str, Any], what: str) -> _Model:
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as error:
        raise _explain(error, model, what) from None


def without_units(model: type[pydantic.BaseModel], values: Mapping[str, Any]) -> dict[str, Any]:
    """For parameters, which are plain numbers of seconds, joules or watts."""
    plain = dict(values)
    for name in values.keys() & model.model_fields.keys():
        field = model.model_fields[name]
        is_number = {float, int} >= set(choices_of(field.annotation) or [field.annotation])
        if is_number and (dimension := dimension_of(name, field.description or "")):
            with contextlib.suppress(ValueError):  # the model will refuse it
                number = parsed(values[name], dimension)
                plain[name] = values[name] if isinstance(number, AtUsualVoltage) else number
    return plain


def _explain(error: pydantic.ValidationError, model: type[_Model], what: str) -> InputError:
    problem = error.errors()[0]
    cause = problem.get("ctx", {}).get("error")
    name = str(problem["loc"][0]) if problem["loc"] else ""
    if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
        return unknown(what, name, model.model_fields)
    if isinstance(cause, InputError) and str(cause).startswith(f"unknown {name} "):
        return cause
    if isinstance(cause, InputError) or not name:
        return InputError(f"{name}: {cause}" if name else str(cause))
    if cause is not None and isinstance(problem["input"], dict):
        return InputError(f"{name}: {cause}")
    if problem["type"] == "missing":
        return InputError(f"{what} {name} is missing")
    if problem["type"] == "literal_error":
        choices = choices_of(model.model_fields[name].annotation)
        if all(isinstance(choice, str) for choice in choices):
            return unknown(name, str(problem["input"]), choices)
    complaint = str(cause or problem["msg"]).removeprefix("Input ").split(", unable to")[0]
    complaint = (
        complaint.removeprefix("String ")
        .replace("valid integer", "whole number")
        .replace("valid ", "")
    )
    return InputError(f"{name} {complaint}, not {_shorten(problem['input'])}")


def choices_of(annotation: Any) -> list[Any]:
    found = [choices_of(part) if get_args(part) else [part] for part in get_args(annotation)]
    return [choice for group in found for choice in group if choice is not type(None)]


def _shorten(value: Any) -> str:
    text = " ".join(repr(value).split()) if hasattr(value, "shape") else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
