"""Results in words."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emulator.results.intervals import rounded
from emulator.results.labels import is_tally
from emulator.results.result import Result

_ENDINGS = {
    "silence": "no event was left",
    "duration": "stopped at the duration; --duration changes it",
    "interrupt": "INCOMPLETE: interrupted",
    "error": "INCOMPLETE: failed",
}
_LIFETIMES = {
    "network_lifetime": "the first battery ran out",
    "half_lifetime": "half",
    "last_lifetime": "the last",
}
_MOST_REPORTED = 12


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(title: str, lines: Iterable[tuple[str, str]]) -> str:
    rows = list(lines)
    width = max((len(name) for name, _ in rows), default=0)
    return "\n".join([title, *(f"  {name:<{width}}  {text}".rstrip() for name, text in rows)])


def tabulated(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def headline(metrics: dict[str, Any]) -> str:
    if metrics.get("unlocalized") is not None:
        return f"{metrics['unlocalized']:,} unlocalized"
    if metrics.get("end_to_end_delivery") is not None:
        return f"{metrics['end_to_end_delivery']:.1%} delivered"
    if metrics.get("coverage") is not None:
        return f"coverage {metrics['coverage']:.1%}"
    return f"{metrics.get('messages_sent', 0):,} sent"


def describe_run(result: Result, out: Path | None) -> str:
    scenario = result.scenario
    assert scenario.field is not None
    title = (
        f"{Path(str(scenario.protocol)).name}: {count(len(result.labels), 'node')} on "
        f"{scenario.field[0]:g} x {scenario.field[1]:g} m, seed {scenario.seed}"
    )
    return aligned(title, _lines(result, out))


def _lines(result: Result, out: Path | None) -> Iterator[tuple[str, str]]:
    metrics, wall = result.metrics, result.wall_seconds
    if sizes := Counter(filter(None, result.groups)):
        yield "groups", ", ".join(f"{name} ({size:,})" for name, size in sizes.items())
    if metrics["coverage"] is not None:
        yield "coverage", f"{metrics['coverage']:.2%}, from {metrics['initial_coverage']:.2%}"
    if metrics["convergence_cycle"] is not None:
        yield "converged", f"in cycle {metrics['convergence_cycle']} of {metrics['cycles']}"
    if metrics["mean_distance"]:
        yield "moved", f"{metrics['mean_distance']:.1f} m a node"
    if metrics["unlocalized"] is not None:
        anchors = int(result.anchors.sum())
        unknown = len(result.labels) - anchors
        if any(group.gps is not None for group in result.scenario.groups or ()):
            gps = {group.name: group.gps for group in result.scenario.groups or ()}
            own = (gps.get(name or "") for name in result.groups)
            sighted = np.array([result.scenario.gps if it is None else it for it in own], bool)
            unknown -= int((sighted & ~result.anchors).sum())
        localized = unknown - metrics["unlocalized"]
        yield "localized", f"{localized:,} of {unknown:,}, from {count(anchors, 'anchor')}"
    if metrics["localization_mse"] is not None:
        yield (
            "error",
            f"mean squared {metrics['localization_mse']:.4g} m², "
            f"median {metrics['localization_median_error']:.3g} m, "
            f"worst {metrics['localization_worst_error']:.3g} m",
        )
    if metrics.get("localization_crlb") is not None:
        text = f"{metrics['localization_crlb']:.4g} m² for one reading a link"
        if metrics["localization_crlb_measured"] is not None:
            text += f", {metrics['localization_crlb_measured']:.4g} m² for the readings taken"
        yield "Cramér–Rao", text
    yield from _end_to_end(metrics)
    yield (
        "messages",
        f"{metrics['messages_sent']:,} sent, {metrics['messages_received']:,} received",
    )
    if metrics["delivery_ratio"] not in (None, 1):
        causes = ("frames_lost", "collisions", "retries", "sends_failed")
        told = (f"{name.replace('_', ' ')} {metrics[name]:,}" for name in causes if metrics[name])
        yield "delivery", "; ".join([f"{metrics['delivery_ratio']:.2%} per hop", *told])
    network = f"{count(metrics['live_nodes'], 'live node')}"
    parts = metrics["components"]
    yield "network", network if parts is None else f"{network} in {count(parts, 'component')}"
    if metrics["energy"] is not None:
        yield "energy", f"{metrics['energy'] / len(result.labels):.4g} J a node"
    if (metrics.get("duty_cycle") or 1) < 0.9999:
        yield "duty cycle", f"radios were on for {100 * metrics['duty_cycle']:.3g}% of the time"
    if deaths := [
        f"{which} at {metrics[name]:.6g} s"
        for name, which in _LIFETIMES.items()
        if metrics.get(name) is not None
    ]:
        yield "lifetime", ", ".join(deaths)
    yield from _measured(metrics)
    yield from _reported(result.reports)
    yield "simulated", f"{metrics['simulated_seconds']:g} s ({_ENDINGS[result.ended_by]})"
    yield "wall time", f"{wall['run']:.2f} s, after {wall['startup']:.2f} s to start"
    if result.digest is not None:
        yield "digest", result.digest
    if out is not None:
        yield "report", str(out / "report.html")


def _end_to_end(metrics: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if metrics.get("end_to_end_delivery") is not None:
        yield (
            "end to end",
            f"{metrics['end_to_end_delivery']:.2%} delivered: {metrics['end_to_end_arrived']:,} "
            f"of {metrics['end_to_end_originated']:,}",
        )
    if metrics.get("end_to_end_latency_mean") is not None:
        yield "latency", _spread(metrics, "end_to_end_latency", " s")


def _spread(metrics: dict[str, Any], name: str, unit: str = "") -> str:
    words = {"mean": "mean", "p50": "median", "p95": "95th pct.", "max": "max"}
    return ", ".join(
        f"{word} {rounded(metrics[f'{name}_{ending}'], 3)}{unit}"
        for ending, word in words.items()
        if metrics.get(f"{name}_{ending}") is not None
    )


def _measured(metrics: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What the protocol counted and observed."""
    tallies = [name for name in metrics if is_tally(name) and metrics[name] is not None]
    for tally in tallies[:_MOST_REPORTED]:
        name, _, ending = tally.rpartition("_")
        if ending == "total":
            yield (
                name,
                f"{rounded(float(metrics[tally]), 6 - 3 * (metrics[tally] % 1 == 0))} in all",
            )
        else:
            yield name, f"{_spread(metrics, name)}, of {count(metrics[tally], 'value')}"
    if len(tallies) > _MOST_REPORTED:
        yield "", f"and {len(tallies) - _MOST_REPORTED} more metrics, which --json shows"


def _reported(reports: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    names = Counter(name for report in reports for name in report if not name.startswith("est_"))
    for name in list(names)[:_MOST_REPORTED]:
        values = [report[name] for report in reports if report.get(name) is not None]
        text = f"reported by {count(len(values), 'node')}"
        if values and name in ("parent", "cluster"):
            text = f"{len({*map(repr, values)}):,} different, {text}"
        elif values and all(isinstance(value, bool) for value in values):
            text = f"true for {sum(values):,} of {count(len(values), 'node')}"
        elif values and all(isinstance(value, int | float) for value in values):
            mean = sum(values) / len(values)
            text = f"mean {mean:.4g}, {min(values):.4g} to {max(values):.4g}, {text}"
        yield name, text
