"""Runs a scenario on two partitions, and finds the first event in which they differ."""

import dataclasses
import itertools
import tempfile
from pathlib import Path

from emulator.errors import InputError, RunError
from emulator.results.result import Result
from emulator.running import execute_world
from emulator.running.observer import Observer
from emulator.scenario import Scenario
from emulator.status import waiting
from emulator.world.building import build_world

_ADVICE = (
    "Draw only from self.node.rng, keep all state on self, leave the wall clock alone, "
    "and sort a set before looping over it."
)


def check_determinism(
    scenario: Scenario, out: Path | None, force: bool, observer: Observer
) -> Result:
    """Raises RunError if the runs differ; else returns the second."""
    if scenario.trace is not None:
        raise InputError("--check-determinism makes traces of its own: leave out --trace")
    if scenario.realtime or scenario.mqtt:
        raise InputError("--check-determinism runs twice: use it on a live run's run.toml")
    split = 3 if scenario.actors in ("auto", 1) else scenario.actors
    with tempfile.TemporaryDirectory() as folder:
        whole, parts = Path(folder, "whole"), Path(folder, "parts")
        one = scenario.replace(
            backend="local", address=None, actors=1, trace=whole, pcap=None, output=None
        )
        worlds = build_world(one), build_world(scenario.replace(actors=split, trace=parts))
        apart = dataclasses.replace(worlds[1].network, own_modules=True)
        try:
            first = execute_world(worlds[0], None, force, observer)
            second = execute_world(
                dataclasses.replace(worlds[1], network=apart), out, force, observer
            )
        except RunError:
            if parts.exists():  # only the second failed, and the cause may lie earlier
                _compare(whole, parts, until_either_ends=True)
            raise
        _compare(whole, parts, until_either_ends=False)
    if first.digest != second.digest:
        raise RunError(f"not deterministic: the events agree, but the digests differ.\n{_ADVICE}")
    return second


@waiting("Comparing the events of the two runs")
def _compare(whole: Path, parts: Path, until_either_ends: bool) -> None:
    with open(whole) as left, open(parts) as right:
        for number, (one, other) in enumerate(itertools.zip_longest(left, right), 1):
            if one != other and (not until_either_ends or (one and other)):
                one, other = ((line or "nothing more").strip()[:400] for line in (one, other))
                raise RunError(
                    f"not deterministic: event {number:,} is the first that differs.\n"
                    f"  in one partition: {one}\n  in several:       {other}\n{_ADVICE}"
                )
