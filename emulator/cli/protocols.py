"""`emulate protocols`."""

import inspect
import json
from typing import TYPE_CHECKING, Any

import click

from emulator.cli import suggestions
from emulator.cli.flags import json_flag
from emulator.cli.formatting import aligned, wrapped
from emulator.errors import InputError
from emulator.status import waiting

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo


@click.command(params=[json_flag()])
@click.argument(
    "names", nargs=-1, metavar="[NAME|FILE.py]...", shell_complete=suggestions.protocols
)
def command(names: tuple[str, ...], as_json: bool) -> None:
    """List the protocols, with their default scenarios and what --param can set."""
    from emulator.cli.progress import LOADING, Display

    entries = {}
    with Display("Loading the protocols") as display:
        with waiting(LOADING):
            from emulator.results.writing import to_json
            from emulator.usercode import catalog
        for name in names or catalog.installed():
            try:
                entries[name] = _entry(name)
            except InputError as error:
                if names:
                    raise
                display.say(f"skipped: {error}")  # one broken plug-in hides no other
    click.echo(to_json(entries) if as_json else "\n\n".join(map(_describe, entries.items())))


def _entry(name: str) -> dict[str, Any]:
    from emulator.usercode import catalog
    from nodes.layers import entries_of, split_params
    from nodes.protocol import defaults_of

    protocol = catalog.find(name).load()
    defaults, entries = defaults_of(protocol), entries_of(protocol)
    preset = split_params(protocol, defaults.get("params", {}))
    return {
        "description": " ".join(inspect.cleandoc(protocol.__doc__ or "").split("\n\n")[0].split()),
        "defaults": defaults,
        "layers": {prefix[:-1]: entry.kind.__name__ for prefix, entry in entries.items() if prefix},
        "parameters": {
            prefix + key: _parameter(field, preset[prefix], key)
            for prefix in sorted(entries)
            for key, field in entries[prefix].kind.Params.model_fields.items()
        },
    }


def _parameter(field: "FieldInfo", preset: dict[str, Any], key: str) -> dict[str, Any]:
    from emulator.scenario.settings import choices_of

    own = None if field.is_required() else field.get_default(call_default_factory=True)
    return {
        "default": preset.get(key, own),
        "required": field.is_required() and key not in preset,
        "description": field.description or "",
        "choices": [each for each in choices_of(field.annotation) if isinstance(each, str)],
    }


def _describe(item: tuple[str, dict[str, Any]]) -> str:
    name, entry = item
    lines = [
        (
            f"{key} (required)" if each["required"] else f"{key}={_show(each['default'])}",
            each["description"] + (f" ({', '.join(each['choices'])})" if each["choices"] else ""),
        )
        for key, each in entry["parameters"].items()
    ]
    head = [wrapped(f"{name}: {entry['description']}" if entry["description"] else name)]
    defaults = {key: value for key, value in entry["defaults"].items() if key != "params"}
    for title, values in (("Scenario", defaults), ("Layers", entry["layers"])):
        if values:
            pairs = (
                f"{key}={_show(value, 'x' if key == 'field' else ',')}"
                for key, value in values.items()
            )
            head.append(wrapped(", ".join(pairs), f"  {title}: ", "    "))
    return aligned("\n".join(head), lines)


def _show(value: Any, between: str = ",") -> str:
    if value is None or isinstance(value, str):
        return value or "none"
    if isinstance(value, float):
        return repr(float(f"{value:.6g}"))
    if isinstance(value, tuple):
        return between.join(map(_show, value))
    return json.dumps(value, default=str)
