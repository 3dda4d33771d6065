"""A figure's files: PNG, SVG and PDF."""

import contextlib
import re
import shutil
import warnings
from collections.abc import Container, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from emulator.report.page import embedded
from emulator.report.style import THIN_HATCHING
from emulator.results.writing import atomically

_DPI = 200
# Without dates and random ids, the same results give the same bytes. Journals refuse Type 3 fonts.
_SAVING: dict[Any, Any] = {"svg.hashsalt": "wsn", "pdf.fonttype": 42}
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def file_stem(name: str, taken: Container[str]) -> str:
    """A user's name for a metric, as any file system can hold it."""
    stem = re.sub(r"\W", "_", name).encode()[:200].decode(errors="ignore")
    while stem in taken:
        stem += "_"
    return stem


def save(figure: Figure, stem: Path, *copies: Path) -> str:
    """As PNG, SVG and PDF. Returns the lighter of the first two, as a page can embed it."""
    with warnings.catch_warnings(), matplotlib.rc_context(_SAVING | THIN_HATCHING), _lean_fonts():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if figure.axes and (engine := figure.get_layout_engine()):  # once for all formats
            engine.execute(figure)
        figure.set_layout_engine(None)
        for kind, options in _FORMATS.items():
            with atomically(stem.with_name(f"{stem.name}.{kind}")) as draft:
                figure.savefig(draft, format=kind, dpi=_DPI, **options)
                for copy in copies:
                    with atomically(copy.with_name(f"{copy.name}.{kind}")) as second:
                        shutil.copyfile(draft, second)
    png, svg = (stem.with_name(f"{stem.name}.{kind}").read_bytes() for kind in ("png", "svg"))
    return embedded(svg, "svg+xml") if len(svg) < 2 * len(png) else embedded(png, "png")


@contextlib.contextmanager
def _lean_fonts() -> Iterator[None]:
    """Embeds fonts without their tables for typesetting, which a PDF's placed text never reads.

    Cutting those down to the letters in use is the slowest step in saving a figure. Matplotlib
    takes no option for it, so this changes fontTools' default for the while.
    """
    dropped = getattr(import_module("fontTools.subset").Options, "_drop_tables_default", [])
    before = len(dropped)
    dropped += ["GSUB", "GPOS", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        del dropped[before:]
