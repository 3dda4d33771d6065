"""The planners, as Python and the command line call them."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from emulator.errors import Interrupted
from emulator.interactive.progress import Bar
from emulator.planning.progress import ProgressCallback
from emulator.planning.settings import REQUESTS
from emulator.report import write_report
from emulator.results.earlier_results import remove_results
from emulator.results.locks import locked_folder
from emulator.results.plan import Plan
from emulator.results.plan_folder import claim_plan_folder, write_plan

_Folder = str | os.PathLike[str] | None


def plan_terrain(*, out: _Folder = None, force: bool = False, **settings: Any) -> Plan:
    """Place sensors on terrain. Keywords are the flags of `emulate plan terrain`."""
    return _with_progress_bar("terrain", settings, out, force)


def plan_grid(*, out: _Folder = None, force: bool = False, **settings: Any) -> Plan:
    """Place sensors that locate a target on a grid. Keywords are those of `emulate plan grid`."""
    return _with_progress_bar("grid", settings, out, force)


def plan_airdrop(*, out: _Folder = None, force: bool = False, **settings: Any) -> Plan:
    """Drop nodes on an image's usable ground. Keywords are those of `emulate plan airdrop`."""
    return _with_progress_bar("airdrop", settings, out, force)


def _with_progress_bar(planner: str, settings: dict[str, Any], out: _Folder, force: bool) -> Plan:
    with Bar() as bar:
        bar.say("planning")
        return execute(planner, settings, out, force, bar.update)


def execute(
    planner: str,
    settings: dict[str, Any],
    out: _Folder,
    force: bool,
    on_progress: ProgressCallback = lambda done, text: None,
) -> Plan:
    request = REQUESTS[planner](**settings)
    with locked_folder(folder := None if out is None else Path(out)):
        if folder is not None:
            claim_plan_folder(folder, force)
        plan: Plan = import_module(f"emulator.planning.{planner}").solve(request, on_progress)
        if folder is not None:
            remove_results(folder, "plan", [request])
            write_plan(plan, folder)
            write_report(folder)
    if not plan.complete:
        stop = Interrupted()
        stop.result = plan
        raise stop
    return plan
