"""Collects a run's samples on the driver, and builds its result."""

import dataclasses
import time

import numpy as np

from emulator.engine.coordinator import Outcome
from emulator.engine.metrics import Row, Sample, summarize
from emulator.engine.power import NANOJOULES
from emulator.formats.trace_file import TraceFile
from emulator.result import Result, Snapshot
from emulator.world import World


class Recording:
    def __init__(self, world: World) -> None:
        self.world = world
        self.history: list[Row] = []
        self.latest = Snapshot(
            time=0.0,
            metrics={},
            positions=world.layout.positions,
            estimates=np.full((world.node_count, 2), np.nan),
            alive=np.ones(world.node_count, bool),
        )
        self._began = self._started = time.perf_counter()
        self._actors = 0
        self.trace = TraceFile(world.scenario.trace)

    def mark_start(self, actors: int) -> None:
        self._started, self._actors = time.perf_counter(), actors

    def add(self, sample: Sample) -> Snapshot:
        if len(self.history) > 1 and self.history[-1]["time"] == sample.row["time"]:
            self.history.pop()  # the run ended at a sample time
        self.history.append(sample.row)
        self.latest = Snapshot(
            time=sample.row["time"],
            metrics=sample.row,
            positions=self.latest.positions if sample.positions is None else sample.positions,
            estimates=self.latest.estimates if sample.estimates is None else sample.estimates,
            alive=self.latest.alive if sample.alive is None else sample.alive,
        )
        return self.latest

    def conclude(self, outcome: Outcome | None, stopped_by: str | None = None) -> Snapshot:
        """The last snapshot. It has no result if the run was stopped before its first sample."""
        if outcome is not None:
            self.add(outcome.last)
        if not self.history:
            return self.latest
        world, values = self.world, outcome.values if outcome else {}
        energy = None
        if outcome and outcome.nanojoules:
            energy = np.array(
                [outcome.nanojoules[id] / NANOJOULES for id in range(world.node_count)]
            )
        result = Result(
            scenario=world.scenario,
            digest=outcome.digest if outcome and not stopped_by else None,
            complete=stopped_by is None,
            ended_by=stopped_by or ("duration" if outcome and outcome.cut_short else "silence"),
            metrics=summarize(self.history) | (outcome.metrics if outcome else {}),
            notes=[*world.notes, *(outcome.notes if outcome else ())],
            history=self.history,
            labels=world.layout.all_labels(),
            positions=np.array(self.latest.positions),
            start_positions=world.layout.positions,
            anchors=world.anchors,
            estimates=np.array(self.latest.estimates),
            alive=self.latest.alive,
            energy=energy,
            reports=[values.get(id) or {} for id in range(world.node_count)],
            actors=self._actors,
            wall_seconds={
                "startup": round(self._started - self._began, 6),
                "run": round(time.perf_counter() - self._started, 6),
            },
            windows=outcome.windows if outcome else 0,
        )
        return dataclasses.replace(self.latest, result=result)
