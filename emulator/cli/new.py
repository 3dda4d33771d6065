"""`emulate new`."""

import keyword
import re
import shlex
import sys
from importlib import resources
from pathlib import Path
from string import Template

import click

from emulator.errors import InputError

_TAKEN_MODULES = {"nodes", "protocols", "emulator", "numpy", "pytest", "ray", "scipy"}
_TAKEN_CLASSES = {"Greeting", "Harness", "Message", "Parameters", "Protocol", "Reception"}
_TAKEN_CLASSES |= {"Frame", "Mac"}


@click.command()
@click.argument("name")
@click.option("--mac", is_flag=True, help="Write a MAC, for any protocol to run over")
@click.option("--force", is_flag=True, help="Replace files of the same names")
def command(name: str, mac: bool, force: bool) -> None:
    """Write a working protocol or MAC, NAME.py, and its test."""
    from emulator.results.writing import claim_folder, write_text

    folder, stem = Path(name).parent, Path(name).name.removesuffix(".py")
    words = re.split(r"[-_ ]+|(?<=[a-z0-9])(?=[A-Z])", stem)
    module, kind = "_".join(words).lower(), "".join(word.capitalize() for word in words)
    if not (module.isidentifier() and kind.isidentifier()) or keyword.iskeyword(module):
        raise InputError(f"{stem!r} cannot be a Python name: try one like gossip or my_routing")
    if module in _TAKEN_MODULES or module in sys.stdlib_module_names:
        raise InputError(
            f"a module {module} exists, and the test could not import yours: rename it"
        )
    if kind in _TAKEN_CLASSES or keyword.iskeyword(kind):
        kind = f"My{kind}"
    what = "mac" if mac else "protocol"
    files = {f"{module}.py": f"{what}.py.txt", f"test_{module}.py": f"test_{what}.py.txt"}
    claim_folder(folder, files, force)
    for file, template in files.items():
        text = resources.files("emulator.cli").joinpath("templates", template).read_text("utf-8")
        write_text(folder / file, Template(text).substitute(module=module, name=kind))
    protocol, test = (shlex.quote(str(folder / file)) for file in files)
    click.echo(f"Wrote {protocol} and {test}. Next:")
    above = " --protocol rpl" if mac else ""
    click.echo(f"  emulate --{what} {protocol}{above} --backend local\n  pytest {test}")
