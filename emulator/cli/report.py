"""`emulate report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
def command(folder: Path) -> None:
    """Rebuild report.html and the figures from the results in DIR."""
    from emulator.report import write_report

    click.echo(write_report(folder))
