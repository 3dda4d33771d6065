"""`emulate report`."""

from pathlib import Path

import click

from emulator.cli.flags import split_values


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option("--plot", multiple=True, metavar="NAME,...", help="The metrics to draw")
def command(folder: Path, plot: tuple[str, ...]) -> None:
    """Rebuild report.html and the figures from the results in DIR, and print the page's path."""
    from emulator.cli.progress import LOADING, Display

    with Display(LOADING):
        from emulator.report import write_report
        from emulator.results.locks import locked_folder

        with locked_folder(folder if folder.is_dir() else None):
            page = write_report(folder, plot=[name for text in plot for name in split_values(text)])
    click.echo(page)
