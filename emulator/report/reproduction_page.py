"""The report on some papers' experiments, as a page and as Markdown."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from emulator.report import links, page
from emulator.report.saving import save
from emulator.report.series import look_of
from emulator.report.style import INK, add_key, chart, figure_of
from emulator.results.command_line import command_line
from emulator.results.comparisons import KEY, as_rows
from emulator.results.writing import write_text

_Record = dict[str, Any]


def build(folder: Path, summary: _Record) -> str:
    (folder / "figures").mkdir(exist_ok=True)
    papers, markdown = [], []
    for paper in summary["papers"]:
        listings, notes = [_claims(paper)], paper.get("notes", [])
        listings += [page.Listing(it["title"], as_rows(it)) for it in paper["tables"]]
        stem = "".join(filter(str.isalnum, paper["paper"]))
        figures = []
        for number, table in enumerate(paper["tables"], 1):
            path = f"figures/{stem}-{number}"
            figures.append(links.Picture(table["title"], path, save(_draw(table), folder / path)))
        about = f"{paper['title']}. {paper['repeats']} repeats."
        plain = [note.replace("**", "").replace("`", "") for note in notes]
        parts = {"notes": plain, "figures": figures, "listings": listings}
        papers.append({"name": paper["paper"], "about": about, **parts})
        markdown += [f"## {paper['paper']}", about, *notes, *map(_as_markdown, listings)]
    write_text(folder / "results.md", "\n\n".join([KEY, *markdown]) + "\n")
    names = [paper["name"] for paper in papers]
    flags = {"quick": summary["quick"] or None, "image": summary["image"]}
    flags["repeats"] = summary.get("repeats")
    line = command_line(f"reproduce {names[0] if len(names) == 1 else 'all'}", flags)
    return page.render(
        "reproduction.html",
        title="Published beside measured",
        subtitle=KEY + ("" if summary["complete"] else " INCOMPLETE"),
        papers=papers,
        files=links.files_in(folder, {"results.md": "These tables, as Markdown"}),
        commands=[links.to_repeat(line, folder)],
    )


def _claims(paper: _Record) -> page.Listing:
    """Older folders have no variant. A column with nothing in it is left out."""
    rows = [["Claim", "Verdict", "Measured", paper.get("variant", ""), "Remark"]]
    for it in paper["claims"]:
        ours = "{verdict} ({evidence})".format(**it["ours"]) if it.get("ours") else ""
        rows.append([it["claim"], it["verdict"], it["evidence"], ours, it["why"]])
    kept = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return page.Listing("Claims", [list(row) for row in zip(*kept, strict=True)])


def _as_markdown(listing: page.Listing) -> str:
    header, *body = (f"| {' | '.join(row)} |" for row in listing.rows)
    rule = "|---" * len(listing.rows[0]) + "|"
    table = "\n".join([header, rule, *body])
    return table if listing.title == "Claims" else f"{listing.title}:\n\n{table}"


def _draw(table: _Record) -> Figure:
    names, columns = [row["name"] for row in table["rows"]], table["columns"]
    many = len(names) * len(columns) > 40
    axes = chart(table["across"], table["title"], (9 if many else 5, 3.5))
    compared = any(it["published"] is not None for row in table["rows"] for it in row["cells"])
    aside = 0.16 / len(columns) if compared else 0.0
    for index, column in enumerate(columns):
        cells = [row["cells"][index] for row in table["rows"]]
        mean, high = (
            np.array([(cell["measured"] or {}).get(it) for cell in cells], float)
            for it in ("mean", "high")
        )
        x = np.arange(len(names)) + 0.7 * ((index + 0.5) / len(columns) - 0.5)
        look: _Record = look_of(index) | {"linestyle": "", "markersize": 3.5 if many else 5}
        errors = np.array([high - mean] * 2)
        if "%" in table["title"] and not ((mean < 0) | (mean > 100)).any():
            errors = np.minimum(errors, [mean, 100 - mean])
        axes.errorbar(x - aside, mean, errors, elinewidth=1, label=column, **look)
        published = np.array([cell["published"] for cell in cells], float)
        axes.plot(x + aside, published, mfc="white", mew=0.9, **look)
    key: list[Any] = [*axes.containers]
    if aside:
        key += axes.plot([], "o", color=INK, mfc="white", ms=5, label="hollow: published")
    tilted = sum(map(len, names)) > (90 if many else 40)
    axes.set_xticks(
        range(len(names)), names, rotation=40 if tilted else 0, ha="right" if tilted else "center"
    )
    axes.set(xlim=(-0.5, len(names) - 0.5), yscale="log" if table["log"] else "linear")
    add_key(axes, key)
    return figure_of(axes)
