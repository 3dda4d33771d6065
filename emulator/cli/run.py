"""`emulate run`."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emulator.cli import COMMANDS
from emulator.cli.flags import output_flags, scenario_flags, scenario_from
from emulator.errors import Interrupted, RunError

if TYPE_CHECKING:
    from emulator.cli.progress import RunDisplay
    from emulator.results.result import Result

_EPILOG = "\b\nCommands (emulate COMMAND --help):\n" + "\n".join(
    f"  {name:<11}{purpose}" for name, purpose in COMMANDS.items()
)


@click.command(params=[*scenario_flags(), *output_flags()], epilog=_EPILOG)
@click.option(
    "--check-determinism", is_flag=True, help="Run on two partitions, and compare every event"
)
@click.version_option(package_name="wsn-emulator", message="wsn-emulator %(version)s")
def command(
    out: Path | None, force: bool, as_json: bool, check_determinism: bool, **flags: Any
) -> None:
    """Emulate a wireless sensor network. Flags override the scenario file.

    \b
    Example: emulate --nodes 100 --protocol lodico
    """
    from emulator import running
    from emulator.running import determinism

    for name, usual in (("trace", "trace.jsonl"), ("pcap", "frames.pcap")):
        if flags[name] == "":
            flags[name] = (out or Path()) / usual
    execute = determinism.check_determinism if check_determinism else running.execute
    scenario = scenario_from(**flags)
    watch(lambda display: execute(scenario, out, force, display), out, as_json)
    if check_determinism:
        click.echo("Deterministic: both partitions gave the same events and digest", err=True)


def watch(work: "Callable[[RunDisplay], Result]", out: Path | None, as_json: bool) -> None:
    from emulator.cli.progress import RunDisplay

    try:
        # What a protocol prints must not end up in the JSON.
        with RunDisplay() as display, contextlib.redirect_stdout(sys.stderr):
            result = work(display)
            for note in result.notes:
                display.note(note)
    except (Interrupted, RunError) as error:
        if error.result is not None and (as_json or isinstance(error, Interrupted)):
            _show(error.result, out, as_json)
        raise
    _show(result, out, as_json)


def _show(result: "Result", out: Path | None, as_json: bool) -> None:
    from emulator.cli.summary import describe_run
    from emulator.results.writing import to_json

    click.echo(to_json(result.summary()) if as_json else describe_run(result, out))
