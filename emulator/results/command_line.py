"""Settings as the command that gives them."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from emulator.scenario import EXECUTION
from emulator.world import World

_SIZES = {"field", "grid", "size"}


def run_command(world: World) -> str:
    """With only what was asked for, and paths that hold in any folder."""
    settings = world.scenario.model_dump(mode="json", exclude_none=True)
    asked = {"protocol", "seed", *world.asked.given()} - EXECUTION
    settings["params"] = _chosen(world.scenario.params, world.asked.params)
    wishes = {group.name: group.params or {} for group in world.asked.groups or ()}
    for group in settings.get("groups", ()):
        group["params"] = _chosen(group.get("params", {}), wishes.get(group["name"], {}))
    return command_line("", {name: value for name, value in settings.items() if name in asked})


def _chosen(params: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """A layer's parameters may have been given as one table."""
    return {name: it for name, it in params.items() if {name, name.partition(".")[0]} & {*asked}}


def command_line(command: str, settings: Mapping[str, Any]) -> str:
    return shlex.join(["emulate", *command.split(), *_flags(settings)])


def _flags(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if name in ("params", "mac_params", "phy_params", "baseline", "labels"):
            for key, each in (value or {}).items():
                yield from (f"--{flag.removesuffix('s')}", f"{key}={_text(each)}")
        elif name == "vary":
            for key, values in value.items():
                texts = [_text(each) for each in values]
                mark = ";" if any("," in text for text in texts) else ","
                yield from ("--vary", f"{key}={mark.join(texts)}")
        elif name == "clock" and isinstance(value, Mapping):
            yield from ("--clock", _keyed("", value).lstrip(":") or "offset=0")
        elif name == "faults":
            for fault in value or ():
                yield from ("--fault", _keyed(fault["kind"], fault, "kind"))
        elif name == "groups":
            for group in value or ():
                params = {f"params.{key}": each for key, each in group.get("params", {}).items()}
                yield from ("--group", _keyed(group["name"], group | params, "name", "params"))
        elif name == "phenomena":
            for title, keys in (value or {}).items():
                yield from ("--phenomenon", _keyed(title, keys))
        elif isinstance(value, bool):
            yield f"--{flag}" if value else f"--no-{flag}"
        elif value is not None:
            yield from (f"--{flag}", _text(value, "x" if name in _SIZES else ","))


def _keyed(head: str, keys: Mapping[str, Any], *left_out: str) -> str:
    pairs = (f"{key}={_text(each)}" for key, each in keys.items() if key not in left_out)
    return f"{head}:{','.join(pairs)}".rstrip(":")


def _text(value: Any, between: str = ",") -> str:
    if isinstance(value, list | tuple):
        return between.join(map(_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return (
        "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )
