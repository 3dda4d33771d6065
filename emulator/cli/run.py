"""`emulate run`."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emulator.cli.flags import output_flags, scenario_flags, scenario_from
from emulator.cli.help import ScenarioCommand, help_flags
from emulator.cli.output import print_json, print_report_path
from emulator.errors import Interrupted, RunError
from emulator.status import waiting

if TYPE_CHECKING:
    from emulator.results.result import Result
    from emulator.running.observer import Observer


@click.command(
    "run",
    ScenarioCommand,
    params=[*scenario_flags(), *output_flags(), *help_flags()],
    options_metavar="[COMMAND] [OPTIONS]",
)
@click.option(
    "--check-determinism", is_flag=True, help="Run on two partitions, and compare every event"
)
@click.version_option(
    package_name="wsn-emulator", message="wsn-emulator %(version)s", help="Show the version"
)
def command(
    out: Path | None, force: bool, as_json: bool, check_determinism: bool, **flags: Any
) -> None:
    """Emulate a wireless sensor network. Flags override the scenario file.

    \b
    Example: emulate --nodes 100 --protocol lodico --out runs/first
    """
    for name, usual in (("trace", "trace.jsonl"), ("pcap", "frames.pcap")):
        if flags[name] == "":
            flags[name] = (out or Path()) / usual
    scenario = scenario_from(**flags)

    def work(observer: "Observer") -> "Result":
        from emulator import running
        from emulator.running import determinism

        execute = determinism.check_determinism if check_determinism else running.execute
        return execute(scenario, out, force, observer)

    run_with_progress(work, out, as_json)
    if check_determinism:
        click.echo("Deterministic: both partitions gave the same events and digest", err=True)


def run_with_progress(
    work: "Callable[[Observer], Result]", out: Path | None, as_json: bool
) -> None:
    from emulator.cli.progress import LOADING, Display

    try:
        # What a protocol prints must not end up in the JSON.
        with Display("Preparing the run") as display, contextlib.redirect_stdout(sys.stderr):
            with waiting(LOADING):
                from emulator.cli.run_progress import RunProgress
            with RunProgress(display) as progress:
                result = work(progress)
                for note in result.notes:
                    progress.note(note)
    except (Interrupted, RunError) as error:
        if error.result is not None and (as_json or isinstance(error, Interrupted)):
            _show(error.result, out, as_json)
        elif error.result is not None and out is not None:
            print_report_path(out)
        raise
    _show(result, out, as_json)


def _show(result: "Result", out: Path | None, as_json: bool) -> None:
    from emulator.cli.summary import describe_run

    if as_json:
        print_json(result.summary(), out)
    else:
        click.echo(describe_run(result, out))
