"""`emulate protocols`."""

import inspect
import json
from typing import Any

import click

from emulator.cli.flags import json_flag
from emulator.errors import InputError


@click.command(params=[json_flag()])
@click.argument("names", nargs=-1, metavar="[NAME|FILE.py]...")
def command(names: tuple[str, ...], as_json: bool) -> None:
    """List the protocols, with their parameters and default scenarios."""
    from emulator.results.writing import to_json
    from emulator.world import catalog

    entries = {}
    for name in names or catalog.installed():
        try:
            entries[name] = _entry(name)
        except InputError as error:
            if names:
                raise
            click.echo(f"skipped: {error}", err=True)  # one broken plug-in hides no other
    click.echo(to_json(entries) if as_json else "\n\n".join(map(_describe, entries.items())))


def _entry(name: str) -> dict[str, Any]:
    from emulator.scenario.settings import choices_of
    from emulator.world import catalog
    from nodes.protocol import defaults_of

    protocol = catalog.find(name).load()
    parameters = {
        key: {
            "default": None
            if field.is_required()
            else field.get_default(call_default_factory=True),
            "description": field.description or "",
            "choices": [each for each in choices_of(field.annotation) if isinstance(each, str)],
        }
        for key, field in protocol.Params.model_fields.items()
    }
    purpose = " ".join(inspect.cleandoc(protocol.__doc__ or "").split("\n\n")[0].split())
    return {"description": purpose, "defaults": defaults_of(protocol), "parameters": parameters}


def _describe(item: tuple[str, dict[str, Any]]) -> str:
    from emulator.cli.summary import aligned

    name, entry = item
    lines = [
        (
            f"{key}={_show(each['default'])}",
            each["description"] + (f" ({', '.join(each['choices'])})" if each["choices"] else ""),
        )
        for key, each in entry["parameters"].items()
    ]
    defaults = ", ".join(f"{key} {_show(value)}" for key, value in entry["defaults"].items())
    return aligned(
        f"{name}: {entry['description']}" + (f"\n  ({defaults})" if defaults else ""), lines
    )


def _show(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "none"
    return "x".join(map(str, value)) if isinstance(value, tuple) else json.dumps(value, default=str)
