"""Collects what a run tells the driver, and builds its result."""

import dataclasses
import logging
import statistics
import sys
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulator.engine.coordinator import Outcome, Progress
from emulator.engine.energy.base import SLEEPING
from emulator.engine.energy.consumers import EXTRA_USES, HARVESTED, LEFT, READINGS, USES
from emulator.engine.geometry import Floats
from emulator.engine.messages import HostTimings, Line
from emulator.engine.metrics.merging import Row, Sample, summarize
from emulator.inputs.projection import lat_lon
from emulator.network import Network, clock
from emulator.network.energy import PowerProfile
from emulator.resources import Usage, usage_since
from emulator.results import pcap
from emulator.results.caveats import caveats
from emulator.results.congestion import congestion_note
from emulator.results.labels import flows_in, latencies_of
from emulator.results.map_data import LiveMapData
from emulator.results.node_table import can_die
from emulator.results.replay import ReplayBuffer, ReplayFrame
from emulator.results.result import Result, Snapshot
from emulator.results.trace_file import NOTHING, Written, append_trace
from emulator.scenario import STREAMED, Scenario
from emulator.status import waiting
from emulator.world import World
from emulator.world.timing import is_endless

node_log = logging.getLogger("emulator.nodes")
_MAX_ENDLESS_ROWS = 2000


@dataclass
class RunLog:
    """All that the driver knows of a run so far."""

    history: list[Row]
    latest: Snapshot
    replay_buffer: ReplayBuffer
    reported: dict[int, dict[str, Any]] = field(default_factory=dict)
    """For the replay's next frame."""
    written: dict[str, Written] = field(default_factory=dict)
    samples: int = 0
    stride: int = 1
    """The history has one of so many samples."""
    logs: int = 0
    outputs: int = 0
    commands: int = 0
    """How many the nodes have been told."""
    stands_at: int = 0

    def copy(self) -> "RunLog":
        return dataclasses.replace(
            self,
            history=list(self.history),
            written=dict(self.written),
            replay_buffer=self.replay_buffer.copy(),
        )


class Recording:
    def __init__(self, world: World) -> None:
        self.world = world
        given = world.scenario.given()
        self.files = {name: given[name].absolute() for name in STREAMED if name in given}
        self._is_endless = is_endless(world.scenario)
        start = Snapshot(
            time=0.0,
            metrics={},
            positions=world.network.positions,
            estimates=np.full((world.network.node_count, 2), np.nan),
            alive=np.ones(world.network.node_count, bool),
        )
        self._blank = RunLog([], start, ReplayBuffer(world.network.positions))
        self.run_log = self._blank.copy()
        self.notes = list(world.notes)
        self.actors = self.recoveries = 0
        self._began, self._started = time.perf_counter(), 0.0
        self._cpu_seconds = time.process_time()
        self._logs_told = self._outputs_told = 0

    def start(self, actors: int, run_log: RunLog | None) -> None:
        """After a failure too. What is then gone over again is not told twice."""
        self.actors, self._started = actors, self._started or time.perf_counter()
        self.run_log = (run_log or self._blank).copy()

    def take_in(self, progress: Progress) -> list[Line]:
        """Returns the outputs that are new."""
        run_log = self.run_log
        for at, node, text in progress.logs[max(0, self._logs_told - run_log.logs) :]:
            node_log.info("%s node %s: %s", clock(at), self.world.network.describe(node), text)
        run_log.logs += len(progress.logs)
        self._logs_told = max(self._logs_told, run_log.logs)
        outputs = progress.outputs[max(0, self._outputs_told - run_log.outputs) :]
        run_log.outputs += len(progress.outputs)
        self._outputs_told = max(self._outputs_told, run_log.outputs)
        for name, path in self.files.items():
            written = run_log.written.get(name, NOTHING)
            run_log.written[name] = append_trace(path, written, self._data(name, progress, written))
        if progress.printed:
            sys.stdout.writelines(progress.printed)
        for sample in progress.samples:
            self._add(sample)
        return outputs

    def _data(self, name: str, progress: Progress, written: Written) -> bytes:
        if name == "pcap":
            capture = pcap.format_for(self.world.network.mac, self.world.network.phy)
            return (b"" if written.size else capture.header()) + capture.records(progress.frames)
        lines = progress.trace if name == "trace" else progress.outputs
        return "".join(f"{line}\n" for _, _, line in lines).encode()

    def see(self, sample: Sample, **more: Any) -> Snapshot:
        """A sample has only what has changed since the last, so each must come through here."""
        run_log, before = self.run_log, self.run_log.latest
        run_log.latest = Snapshot(
            time=sample.row["time"],
            metrics=sample.row,
            positions=before.positions if sample.positions is None else sample.positions,
            estimates=before.estimates if sample.estimates is None else sample.estimates,
            alive=before.alive if sample.alive is None else sample.alive,
            **more,
        )
        if sample.reported:
            run_log.reported = run_log.reported | sample.reported
        return run_log.latest

    def _add(self, sample: Sample, is_last: bool = False) -> None:
        run_log, latest = self.run_log, self.see(sample)
        history, run_log.samples = run_log.history, run_log.samples + 1
        if len(history) > 1 and history[-1]["time"] == latest.time:
            history.pop()  # the run ended at a sample time
        if is_last or (run_log.samples - 1) % run_log.stride == 0:
            history.append(sample.row)
        if self._is_endless and len(history) > _MAX_ENDLESS_ROWS and not is_last:
            del history[1::2]
            run_log.stride *= 2
        frame = ReplayFrame(latest.time, latest.positions, latest.estimates, latest.alive)
        run_log.replay_buffer.add(frame, run_log.reported)
        run_log.reported = {}

    @waiting("Working out the results")
    def conclude(
        self, outcome: Outcome | None, stopped_by: str | None = None, usages: Sequence[Usage] = ()
    ) -> Snapshot:
        """The last snapshot. It has no result if the run was stopped before its first sample."""
        if outcome is not None:
            self._add(outcome.last, is_last=True)
        history, latest = self.run_log.history, self.run_log.latest
        if not history:
            return latest
        world = self.world
        values: dict[int, dict[str, Any]] = {}
        for reported in outcome.values if outcome else ():
            values |= reported.read()
        network, history = world.network, _completed(history)
        energy = by_state = duty_cycle = None
        if outcome and network.power_profile:
            energy, by_state, duty_cycle = _energies(outcome.consumption, network.power_profile)
        names = [node_type.name for node_type in network.node_types]
        seconds = time.perf_counter() - self._started
        timings = outcome.timings if outcome else [HostTimings(0.0, 0.0, 0, 0)]
        compute = statistics.fmean(timings.compute_seconds for timings in timings)
        exchange = statistics.fmean(timings.exchange_seconds for timings in timings)
        split = {"compute": compute, "exchange": exchange, "waiting": seconds - compute - exchange}
        # A jump adds no metres.
        moved = history[-1]["mean_distance"] or (latest.positions != network.positions).any()
        metrics, notes = summarize(history, bool(moved)), list(self.notes)
        if congestion := congestion_note(history):
            notes.append(congestion)
        if outcome is not None:
            notes += outcome.notes + outcome.liveness.notes()
            for name, value in outcome.metrics.items():  # a protocol keeps a name that it has used
                metrics[f"measured_{name}" if name in metrics else name] = value
        result = Result(
            scenario=world.scenario,
            digest=outcome.digest if outcome and not stopped_by else None,
            complete=stopped_by is None,
            ended_by=stopped_by or ("duration" if outcome and outcome.cut_short else "silence"),
            metrics=metrics,
            notes=[*notes, *caveats(network, metrics)],
            inputs=list(world.inputs),
            history=history,
            labels=world.labels,
            positions=np.array(latest.positions),
            start_positions=world.network.positions,
            lat_lon=lat_lon(world.projection, latest.positions) if world.projection else None,
            anchors=world.network.anchors,
            estimates=np.array(latest.estimates),
            alive=latest.alive,
            energy=energy,
            energy_by_state=by_state,
            duty_cycle=duty_cycle,
            **(_deaths_and_stamps(outcome, world.scenario) if outcome else {}),
            **(_batteries(outcome, network) if outcome and network.has_batteries else {}),
            groups=[names[node_type] for node_type in network.type_numbers().tolist()],
            reports=[values.get(id) or {} for id in range(world.network.node_count)],
            actors=self.actors,
            wall_seconds={
                "startup": round(self._started - self._began, 6),
                "run": round(seconds, 6),
            },
            actor_seconds={name: round(part, 6) for name, part in split.items()},
            windows=timings[0].windows,
            resources=self._resources(outcome, usages),
            recoveries=self.recoveries,
            _estimated_lat_lon=lat_lon(world.projection, latest.estimates)
            if world.projection and not np.isnan(latest.estimates).all()
            else None,
            _map_data=LiveMapData(world, self.run_log.replay_buffer),
        )
        return dataclasses.replace(latest, reports=result.reports, energy=energy, result=result)

    def _resources(self, outcome: Outcome | None, usages: Sequence[Usage]) -> dict[str, Any]:
        own = usage_since(self._cpu_seconds)
        by_process = {
            name: {
                "driver": own[at],
                "coordinator": usages[0][at] if usages else None,
                "actors": [usage[at] for usage in usages[1:]],
            }
            for at, name in enumerate(Usage._fields)
        }
        return by_process | {
            "events": outcome and outcome.events,
            "exchanged_bytes": outcome
            and sum(timings.exchanged_bytes for timings in outcome.timings),
            "coordinator_messages": outcome and outcome.messages,
        }


def _completed(history: list[Row]) -> list[Row]:
    """A protocol's own metric is in every row, also before it was first fed."""
    blank = {name: 0 if name.endswith(("_total", "_count")) else None for name in history[-1]}
    return [row if len(row) == len(blank) else blank | _given_way(row, blank) for row in history]


def _given_way(row: Row, names: Collection[str]) -> Row:
    """A flow's latency leaves the names that the protocol takes later in the run."""
    taken = [
        name
        for flow in flows_in(row)
        for name in latencies_of(flow, row)
        if f"measured_{name}" in names
    ]
    return {f"measured_{name}" if name in taken else name: value for name, value in row.items()}


def _deaths_and_stamps(outcome: Outcome, scenario: Scenario) -> dict[str, Any]:
    fields: dict[str, Any] = {"power_events": outcome.liveness.events()}
    if can_die(scenario):
        fields["died_at"] = outcome.liveness.died_at()
    if outcome.stamps.any():
        fields["originated"], fields["arrived"] = outcome.stamps.astype(np.int64)
    return fields


def _batteries(outcome: Outcome, network: Network) -> dict[str, Any]:
    harvested = outcome.consumption[:, HARVESTED].copy() if network.harvesting().any() else None
    with np.errstate(invalid="ignore"):
        charge = outcome.consumption[:, LEFT] / network.batteries()
    projected = outcome.projected_lifetimes
    return {"charge": charge, "energy_harvested": harvested, "projected_lifetime": projected}


def _energies(
    consumption: Floats, power_profile: PowerProfile
) -> tuple[Floats, dict[str, Floats], Floats]:
    """For each node: joules in all and by state, and the share of its life with the radio on."""
    total, amounts, extras = (
        consumption.T[0],
        consumption.T[1:READINGS],
        consumption.T[READINGS:LEFT],
    )
    rates = (*power_profile.watts, power_profile.joules_a_metre)
    by_state = {use: it * rate for use, it, rate in zip(USES, amounts, rates, strict=True)}
    for use, extra in zip(EXTRA_USES, extras, strict=True):
        by_state[use] = (by_state.get(use, 0.0) + extra).clip(min=0)
    awake = amounts[:SLEEPING].sum(axis=0)
    with np.errstate(invalid="ignore"):
        return total.copy(), by_state, awake / (awake + amounts[SLEEPING])
