"""`emulate sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emulator.cli.flags import output_flags, pairs, scenario_flags, scenario_from
from emulator.errors import InputError, Interrupted, RunError

if TYPE_CHECKING:
    from emulator.studies.sweeping import Sweep

_MOST_COLUMNS = 6
_OWN_FLAGS = [
    click.Option(
        ["--vary"],
        multiple=True,
        metavar="NAME=A,B,...",
        help="A setting or parameter, and its values; divide them with ; if they hold commas",
    ),
    click.Option(["--seeds"], type=int, default=1, metavar="N", help="Seeds, from --seed [1]"),
    click.Option(
        ["--plot"], multiple=True, metavar="NAME,...", help="The metrics to draw and tabulate"
    ),
    click.Option(
        ["--nodes-per-actor"],
        type=int,
        metavar="N",
        help="Weak scaling: N nodes for each of the varied actors",
    ),
]
_FLAGS = [flag for flag in scenario_flags() if flag.name not in ("trace", "trace_nodes", "pcap")]


@click.command(params=[*_OWN_FLAGS, *output_flags(), *_FLAGS])
def command(
    vary: tuple[str, ...],
    seeds: int,
    plot: tuple[str, ...],
    nodes_per_actor: int | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run every combination of some values, with several seeds. Repeat it to do what is missing.

    \b
    Example: emulate sweep --vary nodes=100,1000 --vary protocol=lodico,vfa --seeds 20
    """
    from emulator.cli.progress import Display
    from emulator.results.labels import plot_names
    from emulator.studies.sweeping import execute
    from emulator.studies.sweeping.cases import list_cases

    axes = {name: split_values(text) for name, text in pairs(vary, "--vary").items()}
    if len(axes) < len(vary):
        raise InputError("--vary names a setting twice: list all its values at once")
    if nodes_per_actor is not None and flags.get("nodes") is not None:
        raise InputError("give either --nodes or --nodes-per-actor, not both")
    plots = plot_names(name for text in plot for name in split_values(text))
    base = scenario_from(**flags)
    cases = list_cases(base, axes, seeds, nodes_per_actor)
    out = out or Path("runs", f"sweep-{cases[0].key[:8]}")
    try:
        with Display() as display:
            result = execute(
                base,
                cases,
                out,
                force,
                display.update,
                nodes_per_actor,
                plots,
                lambda text: display.say(f"warning: {text}"),
            )
    except Interrupted as stop:
        _show(stop.result, out, as_json)
        raise
    _show(result, out, as_json)
    for run in result.runs:
        if run["status"] == "failed":
            case = ", ".join(f"{name}={run[name]}" for name in (*result.varied, "seed"))
            raise RunError(
                f"{result.failed} of {len(cases)} cases failed. With {case}: {run['error']}"
            )


def split_values(text: str) -> list[str]:
    return [value.strip() for value in text.split(";" if ";" in text else ",") if value.strip()]


def _show(result: "Sweep", out: Path, as_json: bool) -> None:
    from emulator.cli.summary import count, tabulated
    from emulator.results.means import picked, table_of, telling_metrics
    from emulator.results.writing import to_json

    if as_json:
        click.echo(to_json(result.summary()))
        return
    metrics = picked(result.plot, result.means) or telling_metrics(result.means)[:_MOST_COLUMNS]
    state = "" if result.complete else " (INCOMPLETE: interrupted)"
    click.echo(f"{count(len(result.runs), 'case')}{state}; means ± 95% intervals")
    if result.means:
        click.echo(tabulated(table_of(result.means, list(result.varied), metrics)))
    if "delivery_ratio" in metrics:
        click.echo("delivery_ratio is per hop, not end to end")
    for line in result.inputs:
        click.echo(f"Read {line}")
    for note in result.notes:
        click.echo(f"note: {note}")
    click.echo(f"report: {out / 'report.html'}")
