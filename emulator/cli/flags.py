"""Makes flags from settings, so that the command line, files and Python cannot drift apart."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from emulator.cli import suggestions
from emulator.errors import InputError
from emulator.models import MACS, PHYS
from emulator.models.base import Model
from emulator.scenario import Scenario, with_nones
from emulator.scenario.groups import merged
from emulator.scenario.settings import Settings, choices_of

_WITHOUT_A_VALUE = {"[FILE]": "", "[FACTOR]": "1"}


def flags_of(
    settings: type[Settings], aliases: Mapping[str, str] | None = None
) -> list[click.Parameter]:
    """Values stay text: the settings themselves check them."""
    flags: list[click.Parameter] = []
    own = settings.__annotations__
    for name, field in sorted(settings.model_fields.items(), key=lambda item: item[0] not in own):
        if isinstance(field.json_schema_extra, dict):
            flag, metavar = name.replace("_", "-"), str(field.json_schema_extra["metavar"])
            spelling = f"--{flag}" if metavar else f"--{flag}/--no-{flag}"
            help = str(field.description)
            if metavar == "NAME":
                help += f": {', '.join(choices_of(field.annotation))}"
            if field.default is not None:
                help += " [required]" if field.is_required() else f" [{field.default}]"
            bare: dict[str, Any] = {}
            if metavar in _WITHOUT_A_VALUE:
                bare = {"is_flag": False, "flag_value": _WITHOUT_A_VALUE[metavar]}
            flags.append(
                click.Option(
                    [spelling, *([aliases[name]] if aliases and name in aliases else []), name],
                    metavar=metavar,
                    default=None,
                    help=help,
                    shell_complete=_suggester(name, metavar, field.annotation),
                    **bare,
                )
            )
    return flags


def _suggester(name: str, metavar: str, annotation: Any) -> suggestions.Suggester:
    if name == "protocol":
        return suggestions.protocols
    words = [word for word in metavar.split("|") if word.islower()]
    words += [choice for choice in choices_of(annotation) if isinstance(choice, str)]
    return suggestions.among(list(dict.fromkeys(words)), files="FILE" in metavar)


def output_flags() -> list[click.Parameter]:
    return [
        click.Option(
            ["--out"],
            type=click.Path(path_type=Path),
            metavar="DIR",
            help="Folder for the results and their report",
        ),
        click.Option(["--force"], is_flag=True, help="Replace results that --out already holds"),
        json_flag(),
    ]


def json_flag() -> click.Parameter:
    return click.Option(
        ["--json", "as_json"], is_flag=True, help="Print the results as one JSON object"
    )


def scenario_flags() -> list[click.Parameter]:
    protocol, *others = flags_of(Scenario)
    return [
        click.Argument(
            ["file"], required=False, type=click.Path(path_type=Path), metavar="[SCENARIO.toml]"
        ),
        protocol,
        click.Option(
            ["--param"],
            multiple=True,
            metavar="KEY=VALUE",
            help="Set one of the protocol's parameters, which emulate protocols lists",
        ),
        *others,
        *(
            click.Option(
                [f"--{model}-param"],
                multiple=True,
                metavar="KEY=VALUE",
                help=f"Set one of the {model.upper()}'s parameters. {_parameters_in(table)}",
            )
            for model, table in (("mac", MACS), ("phy", PHYS))
        ),
        click.Option(
            ["--fault"],
            multiple=True,
            metavar="KIND:KEY=VALUE,...",
            help="A crash, reboot, late-start, jam or drift, as in crash:at=200,count=10",
        ),
        click.Option(
            ["--group"],
            multiple=True,
            metavar="NAME:KEY=VALUE,...",
            help="Nodes that differ from the rest, as in sink:positions=150,150,mains=true",
        ),
        click.Option(
            ["--phenomenon"],
            multiple=True,
            metavar="NAME:KEY=VALUE,...",
            help="Something to sense, as in fox:target=waypoint,noise=0.5",
        ),
    ]


def _parameters_in(table: Mapping[str, type[Model]]) -> str:
    lists = {name: ", ".join(model.model_fields) for name, model in table.items()}
    return "; ".join(f"{name}: {keys}" for name, keys in lists.items() if keys)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def pairs(texts: Iterable[str], flag: str) -> dict[str, str]:
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} should look like KEY=VALUE, not {text!r}")
        found[key.strip().replace("-", "_")] = value.strip()
    return found


def split_values(text: str) -> list[str]:
    return [value.strip() for value in text.split(";" if ";" in text else ",") if value.strip()]


def scenario_from(
    file: Path | None,
    param: Iterable[str],
    mac_param: Iterable[str],
    phy_param: Iterable[str],
    fault: tuple[str, ...],
    group: tuple[str, ...],
    phenomenon: tuple[str, ...],
    **flags: Any,
) -> Scenario:
    """The scenario file, with the flags laid over it."""
    from emulator.scenario.file import load_scenario

    params = with_nones(pairs(param, "--param"))
    flags["mac_params"] = pairs(mac_param, "--mac-param") or None
    flags["phy_params"] = pairs(phy_param, "--phy-param") or None
    changes = given(flags | {"faults": fault or None, "params": params})
    base, more = (
        load_scenario(file) if file else Scenario(),
        Scenario().replace(groups=group, phenomena=phenomenon),
    )
    if group:
        changes["groups"] = merged(base.groups, more.groups)
    if phenomenon:
        changes["phenomena"] = more.phenomena
    return base.replace(**changes)
