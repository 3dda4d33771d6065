"""How much of the machine other programs used while a case ran."""

import contextlib
import os
import time
from collections.abc import Iterator

import psutil

from emulator.results.means import Record
from emulator.results.scaling import grouped

_MIN_SECONDS = 0.1
"""The system counts CPU time in ticks of 10 ms."""
_MIN_OTHER_CPUS, _MIN_SHORTFALL_CPUS = 0.5, 0.2


class LoadMeter:
    """Counts from when it is made. `with_children` takes Ray's processes for our own."""

    def __init__(self, with_children: bool) -> None:
        self._with_children, self._cpus = with_children, _allowed_cpus()
        self._start, self._busy, self._own = time.monotonic(), self._in_all(), self._by_process()

    def read(self, case_cpu_seconds: float) -> Record:
        """The system forgets the time of forked actors that have ended, but the case knows it."""
        own = sum(used - self._own.get(pid, 0) for pid, used in self._by_process().items())
        others = self._in_all() - self._busy - max(own, case_cpu_seconds)
        return {
            "others_cpu_seconds": round(others, 3),
            "seconds": round(time.monotonic() - self._start, 3),
            "cpus": len(self._cpus),
        }

    def _in_all(self) -> float:
        spans: Iterator[float] = (
            getattr(times, name, 0.0)
            for cpu, times in enumerate(psutil.cpu_times(percpu=True))
            for name in ("user", "nice", "system", "irq", "softirq", "steal")
            if cpu in self._cpus
        )
        return sum(spans)

    def _by_process(self) -> dict[int, float]:
        process, used = psutil.Process(), {}
        for each in (process, *(process.children(recursive=True) if self._with_children else ())):
            with contextlib.suppress(psutil.Error):
                used[each.pid] = sum(each.cpu_times()[:4])  # with the children that it waited for
        return used


def _allowed_cpus() -> set[int]:
    affinity = getattr(os, "sched_getaffinity", None)
    return set(affinity(0) if affinity else range(os.cpu_count() or 1))


def load_notes(done: list[Record]) -> Iterator[str]:
    """Short cases are judged together with others on as many actors."""
    measured = [record for record in done if record.get("load")]
    loads = []
    for group in grouped(measured, ["actors_used"]):
        cpus = min(it["load"]["cpus"] for it in group)
        wanted = min(cpus, max(1, group[0]["actors_used"]))
        for part in (*([it] for it in group if it["load"]["seconds"] >= 1), group):
            seconds = sum(it["load"]["seconds"] for it in part)
            others = sum(it["load"]["others_cpu_seconds"] for it in part) / (seconds or 1)
            crowded = others > max(_MIN_OTHER_CPUS, cpus - wanted + _MIN_SHORTFALL_CPUS)
            if crowded and seconds >= _MIN_SECONDS:
                loads.append((min(others, cpus), cpus))
    if loads:
        yield (
            "The machine was busy: other processes used up to {:.1f} of its {} CPUs while cases "
            "ran, so their times are too long. --force (force=True) runs them again."
        ).format(*max(loads))
    if over := [it for it in measured if it["actors_used"] > it["load"]["cpus"]]:
        yield (
            f"{len(over):,} of {len(done):,} cases had more actors than the machine's "
            f"{over[0]['load']['cpus']} CPUs, so their actors took turns."
        )
