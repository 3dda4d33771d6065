"""What to know before trusting a sweep's figures."""

import json
import re
import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any

from emulator.durations import in_words
from emulator.results.display import counted
from emulator.results.intervals import median_of, rounded
from emulator.results.means import Record, is_cost
from emulator.results.scaling import grouped
from emulator.scenario import Scenario
from emulator.versions import versions

_MAX_NOTES = 10


def outdated_notes(stored: list[Record]) -> Iterator[str]:
    ours = versions()["wsn-emulator"]
    if old := sum(record.get("versions", {}).get("wsn-emulator") != ours for record in stored):
        yield (
            f"The emulator has changed since {old:,} of these cases ran. They are kept, but might "
            "come out differently now: --force (force=True) runs them again."
        )


def notes_on(
    base: Scenario, done: list[Record], runs: list[Record], varied: list[str]
) -> list[str]:
    """`done` has the finished cases as they are stored, and `runs` the rows of runs.csv."""
    weak = any("weak_efficiency" in run for run in runs)
    return [
        *_comparability(base, done, weak),
        *_unequal_lengths(runs, varied),
        *_lasting(done),
        *_cases_notes(done),
    ]


def notes_on_statistics(
    runs: list[Record], varied: list[str], metrics: list[str], statistic: str
) -> Iterator[str]:
    """Where a figure of these metrics is not what a reader would take it for."""
    groups, without_interval = grouped(runs, varied), False
    for metric in metrics:
        skewed, partial = [], []
        for group in groups:
            values = [run[metric] for run in group if isinstance(run.get(metric), int | float)]
            case = ", ".join(f"{name}={group[0][name]}" for name in varied)
            where = f" with {case}" if case else ""
            if values and len(values) < len(group):
                partial.append(f"{len(values):,} of {len(group):,} seeds{where}")
            if values and statistic == "median":
                without_interval |= median_of(values).low is None
            elif carried := _carried_by_few(values):
                skewed.append(f"{where}: {carried}")
        if skewed and not is_cost(metric):
            yield (
                f"A few seeds carry the mean of {metric}{skewed[0]}{_and_more(skewed)}. "
                "See --statistic median."
            )
        if partial and not is_cost(metric):
            yield (
                f"{metric} has a value for only {partial[0]}{_and_more(partial)}. "
                f"Its {statistic} leaves the other seeds out."
            )
    if without_interval:
        yield "The 95% interval of a median takes 6 seeds or more, so those of fewer have none."


def _carried_by_few(values: list[float]) -> str | None:
    """If the mean is less than half without the largest fifth of the values."""
    if len(values) < 3:
        return None
    few, mean = max(1, len(values) // 5), statistics.fmean(values)
    rest = statistics.fmean(sorted(values, key=abs)[:-few])
    if abs(mean) <= 2 * abs(rest) or min(values) < 0 < max(values):
        return None
    return (
        f"it is {rounded(mean, 3)}, but {rounded(rest, 3)} without the largest {few:,} of "
        f"{len(values):,}, and the median is {rounded(statistics.median(values), 3)}"
    )


def _and_more(combinations: list[str]) -> str:
    more = len(combinations) - 1
    return f"; likewise in {counted(more, 'more combination')}" if more else ""


def _cases_notes(done: list[Record]) -> Iterator[str]:
    """Those that differ only in their nodes are one."""
    counts = Counter(
        text
        for record in done
        for text in {
            re.sub(r"^[\d,]+ nodes?( \(.*?\))?:", "some nodes:", it)
            for it in record.get("notes", ())
        }
    )
    for text, count in sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:_MAX_NOTES]:
        yield f"In {count:,} of {len(done):,} cases: {text}"
    if len(counts) > _MAX_NOTES:
        yield f"The cases made {len(counts) - _MAX_NOTES:,} more notes, which are in cases/."


def _lasting(done: list[Record]) -> Iterator[str]:
    projected = (record for record in done if record.get("projected_from") is not None)
    if lasting := sum(record.get("projected_lifetime") is None for record in projected):
        yield (
            f"In {lasting:,} of {len(done):,} cases no battery is projected to run out, so they "
            "have no projected_lifetime."
        )


def _unequal_lengths(runs: list[Record], varied: list[str]) -> Iterator[str]:
    energy = "measured_energy" if "energy" in varied else "energy"
    metered = [run for run in runs if run.get(energy) is not None]
    lengths = [run["simulated_seconds"] for run in metered]
    if lengths and max(lengths) > 1.001 * min(lengths):
        yield (
            f"Energy is compared between cases of different simulated length, from "
            f"{in_words(min(lengths))} to {in_words(max(lengths))}. Compare it over time instead."
        )


def commonest(records: list[Record], name: str) -> Any:
    counts = Counter(json.dumps(record[name]) for record in records if name in record)
    return json.loads(counts.most_common(1)[0][0]) if counts else None


def _comparability(base: Scenario, done: list[Record], weak: bool) -> Iterator[str]:
    def share(count: int) -> str:
        return f"{count:,} of {len(done):,} cases"

    if old := sum("machine" not in record for record in done):
        yield f"An earlier version stored {share(old)}, without resources, machine or versions."
    if old := sum("events" in record and "over_time" not in record for record in done):
        yield f"An earlier version stored {share(old)}, without their metrics over time."
    for name, other in (
        ("machine", "on another kind of machine"),
        ("versions", "with other versions"),
    ):
        usual = commonest(done, name)
        if odd := sum(record.get(name, usual) != usual for record in done):
            yield f"{share(odd)} ran {other} than the rest, so their times may not compare."
    if unknown := sum(record.get("peak_bytes", 0) is None for record in done):
        yield (
            f"peak_bytes is left out of {share(unknown)}, as an earlier peak of the process hid "
            "theirs. The command emulate sweep, on Linux, measures every case."
        )
    if weak and (base.field or base.terrain):
        yield "The field is fixed, so more nodes are also denser: an actor's work is not constant."
