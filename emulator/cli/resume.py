"""`emulate resume`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emulator.cli.flags import flags_of, given, json_flag
from emulator.cli.run import run_with_progress
from emulator.scenario import PLACEMENT, Scenario

if TYPE_CHECKING:
    from emulator.results.result import Result
    from emulator.running.observer import Observer

_FLAGS = [flag for flag in flags_of(Scenario) if flag.name in PLACEMENT]


@click.command(params=[*_FLAGS, json_flag()])
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
def command(folder: Path, as_json: bool, **flags: Any) -> None:
    """Finish the run in DIR, by default on its own backend. A checkpoint is trusted like code."""

    def work(observer: "Observer") -> "Result":
        from emulator.running import execute_rest

        return execute_rest(folder, given(flags), observer)

    run_with_progress(work, folder, as_json)
