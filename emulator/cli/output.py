"""Prints a command's results, and where its report is."""

from pathlib import Path
from typing import Any

import click


def print_json(summary: dict[str, Any], out: Path | None) -> None:
    """Only the JSON goes to stdout."""
    from emulator.results.writing import to_json

    click.echo(to_json(summary))
    if out is not None:
        print_report_path(out)


def print_report_path(out: Path) -> None:
    if (page := out / "report.html").exists():
        click.echo(f"report: {page}", err=True)


def report_line(out: Path | None) -> tuple[str, str | Path]:
    if out is None:
        return "report", "add --out DIR to keep the results, with a report to open"
    page = out / "report.html"
    return "report", page if page.exists() else "none was written"
