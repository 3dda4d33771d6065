"""`emulate plan`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emulator.cli.flags import flags_of, given, output_flags
from emulator.cli.formatting import aligned, count
from emulator.cli.output import print_json, report_line
from emulator.errors import Interrupted
from emulator.planning.settings import REQUESTS
from emulator.status import waiting

if TYPE_CHECKING:
    from emulator.results.plan import Plan

_PURPOSES = {
    "terrain": "Cover as much of a terrain as a number of sensors can.",
    "grid": "Locate a target on a grid with the fewest sensors.",
    "airdrop": "Drop nodes and anchors on the usable ground of an image.",
}


@click.group()
def command() -> None:
    """Decide where sensors go. `emulate --layout DIR/layout.csv` then runs the plan."""


def _add(planner: str) -> None:
    flags = [*flags_of(REQUESTS[planner], {"sensors": "--nodes"}), *output_flags()]

    @command.command(planner, params=flags, help=_PURPOSES[planner], short_help=_PURPOSES[planner])
    def plan(out: Path | None, force: bool, as_json: bool, **flags: Any) -> None:
        from emulator.cli.progress import LOADING, Display

        try:
            with Display("Searching for a plan") as display:
                with waiting(LOADING):
                    from emulator.planning.planners import execute
                result = execute(planner, given(flags), out, force, display.update)
        except Interrupted as stop:
            _show(stop.result, out, as_json)
            raise
        _show(result, out, as_json)


for _planner in REQUESTS:
    _add(_planner)


def _show(plan: "Plan", out: Path | None, as_json: bool) -> None:
    for line in (*(f"Read {it}" for it in plan.inputs), *(f"note: {it}" for it in plan.notes)):
        click.echo(line, err=True)
    title = (
        f"{plan.planner} by {plan.settings['method']}: {count(len(plan.positions), 'sensor')}, "
        f"seed {plan.settings['seed']}{'' if plan.complete else ' (INCOMPLETE: interrupted)'}"
    )
    if as_json:
        print_json(plan.summary(), out)
    else:
        layout = [("layout", out / "layout.csv")] if out else []
        click.echo(aligned(title, [*_lines(plan), *layout, report_line(out)]))


def _lines(plan: "Plan") -> Iterator[tuple[str, str]]:
    found, settings = plan.metrics, plan.settings
    if plan.planner == "terrain":
        yield "coverage", f"{found['coverage']:.2%} of {found['usable_cells']:,} cells"
        yield f"{found['k']}-coverage", f"{found['k_coverage']:.2%}"
        yield "sensing range", f"{settings['sensing_range']:g} m"
    elif plan.planner == "airdrop":
        yield "thresholds", ", ".join(f"{level:g}" for level in found["thresholds"])
        kept = ", ".join(map(str, settings["keep"]))
        yield "usable ground", f"{found['usable_share']:.1%} of the image (classes {kept})"
        yield "anchors", f"{found['anchors']:,}"
        yield "pixel size", f"{settings['pixel_size']:g} m"
    else:
        apart = f"worst distance error {found['distance_error']:.3g}"
        yield (
            "verified",
            f"all points covered, {'and told apart' if found['discriminated'] else apart}",
        )
        yield "cost", f"{found['cost']:g}"
        if found["optimal"] is not None:
            bounds = f"cost {found['cost_bound']:g}, error {found['distance_error_bound']:.3g}"
            yield (
                "optimal",
                "proven" if found["optimal"] else f"not proven in time; at least {bounds}",
            )
        shown = " ".join(f"({x},{y})" for x, y in plan.positions[:40])
        yield "positions", shown + (" ..." if len(plan.positions) > 40 else "")
