"""Writes the reference pages that come from the code. `make docs` runs this."""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from pathlib import Path

import nodes
from emulator.cli.flags import scenario_flags
from emulator.cli.topics import TOPICS
from emulator.models import MACS, PHYS
from emulator.usercode import catalog
from emulator.world.defaults import usual_scenario
from nodes.cells import MacControl
from nodes.events import Event
from nodes.protocol import defaults_of
from nodes.specs import Map

GENERATED = "<!-- Written by docs/generate.py. Change the code, and run `make docs`. -->\n\n"
SETTINGS = """# Settings

A setting has one name as a flag (`--radio-range`), and as a key of a scenario file or a keyword in
Python (`radio_range`). The flags that can be repeated have plurals there: `params`, `faults`,
`groups` and `phenomena`. Lengths are metres, and times are seconds.

A flag beats the scenario file, which beats [the protocol's own defaults](parameters.md), which beat
the defaults here. [Running](running.md) and [The world](world.md) explain the models.
"""
NODE = """# The node and the protocol

All that a protocol can use is imported from `nodes`. [Writing a protocol](writing-a-protocol.md)
shows how these parts fit together.
"""
PARAMETERS = """# Parameters of the built-in protocols

Set one with `--param KEY=VALUE`. [Built-in protocols](protocols.md) says how each protocol works.
"""
MODELS = """# Parameters of the MACs and PHYs

Set one with `--mac-param KEY=VALUE` or `--phy-param KEY=VALUE`. In a scenario file and in Python
they are the tables `mac_params` and `phy_params`, and a sweep takes `--vary mac_params.KEY=A,B`.
[The world](world.md#mac) says how each model works.
"""
EVENTS = """Each protocol of a node that has a handler for one gets it, as in `@on(Joined)`.
A routing protocol raises those of parents and children with `node.announce`,
and the MAC the others.
"""
CLASSES = {
    "Protocol": nodes.Protocol,
    "self.node": nodes.Node,
    "self.node.specs": nodes.Specs,
    "self.node.specs.map": Map,
    "self.node.mac": MacControl,
    "Cell": nodes.Cell,
    "Reception": nodes.Reception,
    "Range": nodes.Range,
    "Sent": nodes.Sent,
    "Timer": nodes.Timer,
    "Timing": nodes.Timing,
    "Mac": nodes.Mac,
    "Frame": nodes.Frame,
}


def line(text):
    return " ".join(text.split())


def table(header, rows):
    cells = ([line(cell).replace("|", ",") for cell in row] for row in (header, *rows))
    first, *rest = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join([first, "|---" * len(header) + "|", *rest]) + "\n"


def shown(value):
    if isinstance(value, tuple):
        return ("x" if len(value) == 2 else ", ").join(map(shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def settings():
    flags, usual = {it.name: it for it in scenario_flags()}, usual_scenario(nodes.Protocol).given()

    def row(name):
        flag = flags[name]
        meaning, default = re.fullmatch(r"(.*?)(?: \[(.*)\])?", flag.help).groups()
        spelling = " / ".join([*flag.opts, *flag.secondary_opts])
        value = (flag.metavar or "").replace("|", " or ")
        default = default or (shown(usual[name]) if name in usual else "")
        return f"`{spelling} {value}".rstrip() + "`", meaning, default

    header = "Flag", "Meaning", "Default"
    topics = (f"## {title}\n\n{table(header, map(row, names))}" for title, names in TOPICS.items())
    return "\n".join([SETTINGS, *topics])


def call(function):
    arguments = function.args
    for each in ast.walk(arguments):
        if isinstance(each, ast.arg):
            each.annotation = None
    return f"{function.name}({re.sub(r'^(self|cls)(, )?', '', ast.unparse(arguments))})"


def definition(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def members(kind):
    """Each public one with its docstring. One without any is a fault."""
    for member, after in itertools.pairwise([*definition(kind).body, None]):
        if isinstance(member, ast.FunctionDef):
            marks = "".join(map(ast.unparse, member.decorator_list))
            name = member.name if marks == "property" else call(member)
            text = ast.get_docstring(member)
            if "setter" in marks:
                continue
        elif isinstance(member, ast.AnnAssign | ast.Assign):
            name = ast.unparse(getattr(member, "target", None) or member.targets[0]).lstrip("(")
            text = after.value.value if isinstance(after, ast.Expr) else None
            text = text or (name[0] != "_" and inspect.getdoc(getattr(kind, name, None)))
        else:
            continue
        if not name.startswith("_"):
            assert text, f"{kind.__name__}.{name} needs a docstring"
            yield f"`{name}`", text


def signature(event):
    return f"{event.__name__}({', '.join(it.name for it in dataclasses.fields(event))})"


def node():
    parts = [NODE]
    for title, kind in CLASSES.items():
        parts.append(f"## {title}\n\n{inspect.getdoc(kind)}\n")
        parts.append(table(("Member", "Meaning"), members(kind)))
    events = ((f"`{signature(it)}`", inspect.getdoc(it)) for it in Event.__subclasses__())
    parts += [f"## Events\n\n{EVENTS}", table(("Event", "Meaning"), events)]
    functions = nodes.on, nodes.param, nodes.layer
    rows = ((f"`{call(definition(it))}`", inspect.getdoc(it)) for it in functions)
    return "\n".join([*parts, "## Functions\n", table(("Function", "Meaning"), rows)])


def parameters():
    parts = [PARAMETERS]
    for name in catalog.BUILT_IN:
        kind = catalog.find(name).load()
        parts.append(f"## {name}\n\n{line(inspect.getdoc(kind).split(2 * chr(10))[0])}\n")
        if usual := defaults_of(kind):
            said = (f"`{key}` {shown(it)}" for key, it in usual.items() if key != "groups")
            groups = (f"a group `{group['name']}`" for group in usual.get("groups", ()))
            parts.append(f"Its scenario has {', '.join([*said, *groups])}.\n")
        parts.append(parameter_table(kind.Params))
    return "\n".join(parts)


def models():
    parts = [MODELS]
    for flag, table_of_models in (("--mac", MACS), ("--phy", PHYS)):
        for name, model in table_of_models.items():
            parts.append(f"## {flag} {name}\n\n{line(inspect.getdoc(model))}\n")
            if model.model_fields:
                parts.append(parameter_table(model))
    return "\n".join(parts)


def parameter_table(model):
    fields = model.model_fields.items()
    rows = ((f"`{key}`", it.description or "", shown(it.default)) for key, it in fields)
    return table(("Parameter", "Meaning", "Default"), rows)


def pages():
    texts = {
        "settings.md": settings(),
        "node.md": node(),
        "parameters.md": parameters(),
        "models.md": models(),
    }
    return {Path(__file__).with_name(name): GENERATED + text for name, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
