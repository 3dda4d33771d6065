"""`emulate reproduce`."""

import itertools
from pathlib import Path
from typing import Any

import click

from emulator.cli import suggestions
from emulator.cli.flags import flags_of, given, output_flags
from emulator.cli.formatting import tabulated, wrapped
from emulator.cli.output import print_json
from emulator.errors import unknown
from emulator.scenario import Scenario

PAPERS = ("lodico", "ade", "wavelet-ga", "parsing-crossover", "cellular-ga")
_FLAGS = [flag for flag in flags_of(Scenario) if flag.name in ("backend", "address")]


@click.command(
    params=[*_FLAGS, *output_flags()], epilog=f"\b\nPAPER is one of {', '.join(PAPERS)}, all."
)
@click.argument("paper", metavar="PAPER", shell_complete=suggestions.among([*PAPERS, "all"]))
@click.option("--quick", is_flag=True, help="Fewer repeats and terrains")
@click.option(
    "--repeats", type=click.IntRange(2, 10_000), metavar="N", help="Seeds to run [the paper's own]"
)
@click.option(
    "--image", type=click.Path(path_type=Path), metavar="FILE", help="For ADE's thresholds"
)
def command(
    paper: str,
    quick: bool,
    repeats: int | None,
    image: Path | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Repeat a paper's experiments, and say which of its claims hold."""
    from emulator.cli.progress import LOADING, Display

    if paper not in (*PAPERS, "all"):
        raise unknown("paper", paper, [*PAPERS, "all"])
    where, papers = Scenario(**given(flags)), PAPERS if paper == "all" else [paper]
    with Display(LOADING):
        from emulator import plan_airdrop, write_report
        from emulator.results.earlier_results import refuse_other_kinds, remove_results
        from emulator.results.locks import locked_folder
        from emulator.results.writing import claim_folder, to_json, write_text
        from emulator.studies.reproducing import reproduce

        if image is not None:
            plan_airdrop(image=image, classes=5, nodes=1, method="exact")  # any fault shows now
    out = out or _free_folder(paper)
    click.get_current_context().with_resource(locked_folder(out))
    claim_folder(out, ("summary.json", "report.html", "results.md"), force)
    if not force:
        refuse_other_kinds(out, "reproduction")
    summary: dict[str, Any] = {}
    try:
        with Display("Repeating the experiments") as display:
            pixels = image.read_bytes() if image else None
            for summary in reproduce(
                papers, quick, pixels, where.backend, where.address, display.update, repeats
            ):
                if len(summary["papers"]) == 1:
                    remove_results(out, "reproduction", [image])
                summary["image"] = image
                write_text(out / "summary.json", to_json(summary) + "\n")
    finally:
        if summary:
            with Display("Writing the results"):
                report = write_report(out)
            if as_json:
                print_json(summary, out)
            else:
                click.echo("\n\n".join([*map(_describe, summary["papers"]), f"report: {report}"]))


def _free_folder(paper: str) -> Path:
    folders = (Path("runs", f"reproduce-{paper}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if not any(folder.glob("*")))


def _describe(paper: dict[str, Any]) -> str:
    from emulator.results.comparisons import KEY, as_rows

    title = wrapped(f"== {paper['paper']}: {paper['title']}", later="   ")
    parts = [title + "\n" + wrapped(f"{paper['repeats']} repeats. {KEY}", later="")]
    parts += [wrapped(note.replace("**", ""), later="") for note in paper["notes"]]
    parts += [f"{wrapped(it['title'])}\n{tabulated(as_rows(it))}" for it in paper["tables"]]
    lines = []
    for each in paper["claims"]:
        text = f"{each['claim']} ({each['evidence']}). {each['why']}"
        if ours := each["ours"]:
            text = f"{text.strip()} {paper['variant']}: {ours['verdict']} ({ours['evidence']})."
        lead = f"  {each['verdict']:<15}"
        lines.append(wrapped(text, lead, " " * 17))
    return "\n\n".join([*parts, "\n".join(lines)])
