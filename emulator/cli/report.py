"""`emulate report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option("--plot", multiple=True, metavar="NAME,...", help="The metrics to draw")
def command(folder: Path, plot: tuple[str, ...]) -> None:
    """Rebuild report.html and the figures from the results in DIR."""
    from emulator.cli.sweep import split_values
    from emulator.report import write_report

    click.echo(write_report(folder, plot=[name for text in plot for name in split_values(text)]))
