"""Watches a run's actors for what Ray does not notice, or not soon: silence.

An actor that gives no heartbeat may be frozen, or on a machine that is gone, or only in a long
call that holds the interpreter. Its machine tells which, by whether it still uses CPU time.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray

from emulator.cluster import capacity, joining
from emulator.cluster.frozen import end_frozen
from emulator.engine.backend.session import ActorLost
from emulator.engine.backend.watchdog import Watchdog

_HEARTBEAT_SECONDS, _HEARTBEAT_SECONDS_AN_ACTOR, _LONGEST_HEARTBEAT_SECONDS = 0.5, 0.03, 10.0
_PROBE_PORT_SECONDS, SILENT_SECONDS, _PROBE_SECONDS, STANDSTILL_SECONDS = 3.0, 10.0, 30.0, 25.0
_REMIND_SECONDS = 30.0


class MachineLost(ActorLost):
    def __init__(self, machine: capacity.Machine) -> None:
        super().__init__(f"the machine {machine.ip} does not answer")
        self.machine = machine


@dataclass
class WatchedActor:
    name: str
    kind: type
    handle: Any
    machine: capacity.Machine
    asked: Any
    """The call that it has not yet answered: at first for its process id, then a heartbeat."""
    asked_at: float = field(default_factory=time.monotonic)
    pid: int | None = None
    probe: Any = None
    probed_at: float = 0.0


class ActorHealth:
    def __init__(self, say: Callable[[str], None]) -> None:
        self.actors: list[WatchedActor] = []
        self.say, self.watchdog = say, Watchdog(say)
        self._checked_at = self._ports_probed_at = self._reminded_at = time.monotonic()
        self.running = False
        """While actors start, a machine may be too busy for anything else."""

    def note_progress(self) -> None:
        """The run has got on, so no actor is frozen. Ray calls are dear, so none is asked."""
        self._checked_at = time.monotonic()
        self.watchdog.clear()

    def check(self) -> None:
        """Call this often. Raises ActorLost."""
        now, seconds = time.monotonic(), _HEARTBEAT_SECONDS_AN_ACTOR * len(self.actors)
        period = min(max(seconds, _HEARTBEAT_SECONDS), _LONGEST_HEARTBEAT_SECONDS)
        if now < self._checked_at + period:
            return
        self._checked_at, calls = now, [actor.asked for actor in self.actors]
        answered, silent = set(ray.wait(calls, num_returns=len(calls), timeout=0)[0]), []
        for party, actor in enumerate(self.actors):
            if actor.asked not in answered:
                silent.append(actor)
                continue
            if actor.pid is None:
                actor.pid = ray.get(actor.asked)
            else:
                self.watchdog.take(party, ray.get(actor.asked))
            actor.asked, actor.asked_at, actor.probe = actor.handle.heartbeat.remote(), now, None
        if now > self._ports_probed_at + _PROBE_PORT_SECONDS:
            for machine in {it.machine for it in silent if now > it.asked_at + _PROBE_PORT_SECONDS}:
                if not capacity.answers(machine):
                    raise MachineLost(machine)
            self._ports_probed_at = time.monotonic()
        for actor in silent:
            if actor.pid is not None and now > actor.asked_at + SILENT_SECONDS:
                self._examine(actor, now)
        if not silent and self.watchdog.standstill(len(self.actors)) > STANDSTILL_SECONDS + period:
            raise ActorLost("the actors cannot reach each other")

    def _examine(self, actor: WatchedActor, now: float) -> None:
        silence = (
            f"{actor.name} on {actor.machine.ip} has not answered for {now - actor.asked_at:.0f} s"
        )
        if actor.probe is None:
            if (
                all(it.probe is None for it in self.actors)
                and now > actor.probed_at + SILENT_SECONDS
            ):
                task: Any = ray.remote(num_cpus=0, max_retries=0)(end_frozen)
                probe = task.options(scheduling_strategy=joining.on(actor.machine))
                actor.probe, actor.probed_at = probe.remote([actor.pid]), now
        elif ray.wait([actor.probe], timeout=0)[0]:
            ended, actor.probe = ray.get(actor.probe), None
            if ended:
                raise ActorLost(silence)
            if self.running and now > self._reminded_at + _REMIND_SECONDS / 3:
                self._reminded_at = now + _REMIND_SECONDS * 2 / 3
                self.say(f"{silence}, but is at work: a handler may be in a long call of a library")
        elif self.running and now > actor.probed_at + _PROBE_SECONDS:
            raise MachineLost(actor.machine)
