"""The world that protocols run in."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emulator.errors import InputError, Interrupted, RunError

if TYPE_CHECKING:
    from emulator.interactive.progress import partial_result
    from emulator.loading import load
    from emulator.planning.planners import plan_airdrop, plan_grid, plan_terrain
    from emulator.report import write_report
    from emulator.results.plan import Plan
    from emulator.results.result import Result, Snapshot
    from emulator.running import Simulation, resume, run, stream
    from emulator.scenario import Scenario
    from emulator.scenario.file import load_scenario
    from emulator.studies.sweeping import Sweep, sweep

__all__ = [
    "InputError",
    "Interrupted",
    "Plan",
    "Result",
    "RunError",
    "Scenario",
    "Simulation",
    "Snapshot",
    "Sweep",
    "load",
    "load_scenario",
    "partial_result",
    "plan_airdrop",
    "plan_grid",
    "plan_terrain",
    "resume",
    "run",
    "stream",
    "sweep",
    "write_report",
]

# Imported on first use, so that an actor and `emulate --help` load only what they need.
_HOMES = {
    "Plan": "results.plan",
    "Result": "results.result",
    "Scenario": "scenario",
    "Simulation": "running",
    "Snapshot": "results.result",
    "Sweep": "studies.sweeping",
    "load": "loading",
    "load_scenario": "scenario.file",
    "partial_result": "interactive.progress",
    "plan_airdrop": "planning.planners",
    "plan_grid": "planning.planners",
    "plan_terrain": "planning.planners",
    "resume": "running",
    "run": "running",
    "stream": "running",
    "sweep": "studies.sweeping",
    "write_report": "report",
}


def __dir__() -> list[str]:
    """For completion in a notebook."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'emulator' has no attribute {name!r}")
    return getattr(import_module(f"emulator.{_HOMES[name]}"), name)
