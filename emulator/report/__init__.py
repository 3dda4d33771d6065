"""Figures and HTML pages, made from nothing but the files in a results folder."""

import os
import zipfile
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from emulator.errors import InputError
from emulator.results.labels import plot_names
from emulator.results.summaries import read_summary
from emulator.results.writing import claim_folder, write_text
from emulator.status import waiting


@waiting("Drawing the figures and the report")
def write_report(
    folder: str | os.PathLike[str], *, plot: str | Iterable[str] | None = None
) -> Path:
    """Make a results folder's report.html and figures anew. Returns the page's path.

    `plot` names the metrics to draw, for a run or a sweep.
    """
    folder = Path(folder)
    summary = read_summary(folder)
    if plots := plot_names(plot):
        if summary["kind"] not in ("run", "sweep"):
            raise InputError(
                f"plot is for a run or a sweep, and {folder} holds a {summary['kind']}"
            )
        summary["plot"] = plots
    claim_folder(folder, (), force=True)
    build = import_module(f"emulator.report.{summary['kind']}_page").build  # Matplotlib is slow
    try:
        page = build(folder, summary)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    except (LookupError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"the results in {folder} are damaged: {error!r:.100}") from error
    write_text(folder / "report.html", page)
    return folder / "report.html"
