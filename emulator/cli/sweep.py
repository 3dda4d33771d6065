"""`emulate sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emulator.cli.flags import output_flags, pairs, scenario_flags, scenario_from, split_values
from emulator.cli.formatting import count, tabulated, wrapped
from emulator.cli.help import ScenarioCommand, help_flags
from emulator.cli.output import print_json
from emulator.errors import InputError, Interrupted, RunError
from emulator.scenario.live import LIVE
from emulator.status import waiting

if TYPE_CHECKING:
    from emulator.studies.sweeping import Sweep

_OWN_FLAGS = [
    click.Option(
        ["--vary"],
        multiple=True,
        metavar="NAME=A,B,...",
        help="A setting or parameter, and its values; divide them with ; if they hold commas. "
        "scenario=A.toml,B.toml varies several settings together",
    ),
    click.Option(["--seeds"], type=int, default=1, metavar="N", help="Seeds, from --seed [1]"),
    click.Option(
        ["--plot"], multiple=True, metavar="NAME,...", help="The metrics to draw and tabulate"
    ),
    click.Option(
        ["--statistic"],
        default="mean",
        metavar="mean|median",
        help="What tables and figures show of the seeds [mean]",
    ),
    click.Option(
        ["--baseline"],
        multiple=True,
        metavar="KEY=VALUE",
        help="A varied value that the others are compared with, seed by seed",
    ),
    click.Option(
        ["--label"],
        multiple=True,
        metavar="VALUE=TEXT",
        help="What figures call a varied value; or a setting or a metric",
    ),
    click.Option(
        ["--nodes-per-actor"],
        type=int,
        metavar="N",
        help="Weak scaling: N nodes for each of the varied actors",
    ),
]
_OF_ONE_RUN = ("trace", "trace_nodes", "pcap", *LIVE)
_FLAGS = [flag for flag in scenario_flags() if flag.name not in _OF_ONE_RUN]


@click.command(
    "sweep", ScenarioCommand, params=[*_OWN_FLAGS, *output_flags(), *_FLAGS, *help_flags()]
)
def command(
    vary: tuple[str, ...],
    seeds: int,
    plot: tuple[str, ...],
    statistic: str,
    baseline: tuple[str, ...],
    label: tuple[str, ...],
    nodes_per_actor: int | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run every combination of some values, with several seeds. Repeat it to do what is missing.

    \b
    Example: emulate sweep --vary protocol=lodico,vfa --seeds 20
    """
    from emulator.cli.progress import LOADING, Display

    axes = {name: split_values(text) for name, text in pairs(vary, "--vary").items()}
    if len(axes) < len(vary):
        raise InputError("--vary names a setting twice: list all its values at once")
    if len(compared_with := pairs(baseline, "--baseline")) < len(baseline):
        raise InputError("--baseline names a setting twice: there is only one baseline")
    if nodes_per_actor is not None and flags.get("nodes") is not None:
        raise InputError("give either --nodes or --nodes-per-actor, not both")
    base = scenario_from(**flags)
    with Display("Checking the cases"):
        with waiting(LOADING):
            from emulator.results.labels import plot_names
            from emulator.results.locks import locked_folder
            from emulator.studies.sweeping import execute
            from emulator.studies.sweeping.analysis import analysis_of, split_labels
            from emulator.studies.sweeping.cases import list_cases
        plots = plot_names(name for text in plot for name in split_values(text))
        cases = list_cases(base, axes, seeds, nodes_per_actor)
        analysis = analysis_of(cases, plots, statistic, compared_with, split_labels(label, cases))
    out = out or Path("runs", f"sweep-{cases[0].key[:8]}")
    try:
        with (
            Display(f"Running a sweep of {count(len(cases), 'case')}") as display,
            locked_folder(out),
        ):
            result = execute(
                base,
                cases,
                out,
                force,
                display.update,
                nodes_per_actor,
                analysis,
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


def _show(result: "Sweep", out: Path, as_json: bool) -> None:
    from emulator.results.means import MAX_COLUMNS, key_metrics, picked
    from emulator.results.sweep_labels import SweepLabels
    from emulator.results.sweep_tables import table_of

    if as_json:
        print_json(result.summary(), out)
        return
    metrics = picked(result.plotted, result.means) or key_metrics(result.means)[:MAX_COLUMNS]
    state = "" if result.complete else " (INCOMPLETE: interrupted)"
    labels, varied = SweepLabels.of(result.summary()), list(result.varied)
    kind = "medians (95% intervals)" if result.statistic == "median" else "means ± 95% intervals"
    key = f"; {kind}" if any(row["runs"] > 1 for row in result.means) else ""
    click.echo(f"{count(len(result.runs), 'case')}{state}{key}")
    if result.means:
        click.echo(tabulated(table_of(result.means, varied, metrics, labels), len(varied)))
    if compared := picked(metrics, result.differences):
        click.echo(f"Differences from {labels.baseline_name()}, seed by seed{key}")
        table = table_of(result.differences, varied, compared, labels, of_differences=True)
        click.echo(tabulated(table, len(varied)))
    if "delivery_ratio" in metrics:
        click.echo("delivery_ratio is per hop, not end to end")
    for line in (*(f"Read {it}" for it in result.inputs), *(f"note: {it}" for it in result.notes)):
        click.echo(wrapped(line))
    if not result.complete:
        click.echo("Repeat the command, without --force, to run the other cases")
    if result.runs:
        click.echo(f"report: {out / 'report.html'}")
