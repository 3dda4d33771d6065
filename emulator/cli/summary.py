"""Results in words."""

import reprlib
import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emulator.cli.formatting import aligned, count, wrapped
from emulator.cli.output import report_line
from emulator.durations import in_words
from emulator.results.caveats import NOTABLE_DOWNTIME
from emulator.results.intervals import rounded
from emulator.results.labels import LORAWAN_LOSSES, flows_in, is_counter, label_of, latencies_of
from emulator.results.notable_nodes import first_death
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
_HOPS = {
    "broadcast_delivery": "of broadcasts per hop, to nodes in range and listening",
    "unicast_delivery": "of unicasts per hop",
}
_TSCH_COLUMNS = ("tsch_joined_at", "tsch_time_source", "tsch_cells")
_MAX_REPORTED = 12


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
        f"{_short(scenario.field[0])} x {_short(scenario.field[1])} m, seed {scenario.seed}"
    )
    lines: list[tuple[str, str | Path]] = [*_lines(result), report_line(out)]
    if out is not None and result.ended_by == "interrupt":
        lines.append(("to finish", f"emulate resume {shlex.quote(str(out))}"))
    return aligned(wrapped(title), lines)


def _lines(result: Result) -> Iterator[tuple[str, str]]:
    metrics, wall = result.metrics, result.wall_seconds
    is_star = result.scenario.mac == "lorawan"
    if sizes := Counter(filter(None, result.groups)):
        yield "groups", ", ".join(f"{name} ({size:,})" for name, size in sizes.items())
    yield from _deployment(result)
    yield from _localization(result)
    yield from _end_to_end(metrics)
    yield from _network(metrics, len(result.labels), is_star)
    yield from _lorawan(metrics) if is_star else _tsch(result)
    yield from _energy(result)
    yield from _batteries(result)
    yield from _measured(metrics)
    yield from _reported(result.reports, _TSCH_COLUMNS if result.scenario.mac == "tsch" else ())
    yield "simulated", f"{in_words(metrics['simulated_seconds'])} ({_ENDINGS[result.ended_by]})"
    yield "wall time", f"{wall['run']:.2f} s, after {wall['startup']:.2f} s to start"
    if result.digest is not None:
        yield "digest", result.digest


def _short(number: float) -> str:
    """Four digits, but all of those before the point. Adding 0 takes the sign from -0."""
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e15 else f"{number + 0.0:.4g}"


def _each(nodes: int) -> str:
    return " a node" if nodes > 1 else ""


def _deployment(result: Result) -> Iterator[tuple[str, str]]:
    metrics = result.metrics
    if metrics["coverage"] is not None:
        last, first = (f"{metrics[name]:.2%}" for name in ("coverage", "initial_coverage"))
        yield "coverage", last if last == first else f"{last}, from {first}"
    if metrics["mean_distance"]:
        if metrics["convergence_cycle"] and result.complete:
            yield "converged", f"in cycle {metrics['convergence_cycle']} of {metrics['cycles']}"
        yield "moved", f"{_short(metrics['mean_distance'])} m{_each(len(result.labels))}"


def _localization(result: Result) -> Iterator[tuple[str, str]]:
    metrics, localized = result.metrics, 0
    if metrics["unlocalized"] is not None:
        anchors = int(result.anchors.sum())
        unknown = len(result.labels) - anchors
        if any(group.gps is not None for group in result.scenario.groups or ()):
            gps = {group.name: group.gps for group in result.scenario.groups or ()}
            own = (gps.get(name or "") for name in result.groups)
            has_gps = np.array([result.scenario.gps if it is None else it for it in own], bool)
            unknown -= int((has_gps & ~result.anchors).sum())
        localized = unknown - metrics["unlocalized"]
        text = f"{localized:,} of {unknown:,}, from {count(anchors, 'anchor')}"
        yield "localized", text if unknown else "every node knew its position from the start"
    if localized == 1:
        yield "error", f"{metrics['localization_worst_error']:.3g} m"
    elif metrics["localization_mse"] is not None:
        yield (
            "error",
            f"mean squared {metrics['localization_mse']:.4g} m², "
            f"median {metrics['localization_median_error']:.3g} m, "
            f"worst {metrics['localization_worst_error']:.3g} m",
        )
    if gross := metrics.get("localization_gross_errors"):
        yield "gross errors", f"{count(gross, 'node')} off by over a quarter of the radio range"
    if (track := metrics.get("localization_track_mse")) is not None:
        yield "tracking", f"mean squared error {track:.4g} m² over the whole run"
    if metrics.get("localization_crlb") is not None:
        text = f"{metrics['localization_crlb']:.4g} m² for one reading a link"
        if metrics["localization_crlb_measured"] is not None:
            text += f", {metrics['localization_crlb_measured']:.4g} m² for the readings taken"
        yield "Cramér–Rao", text


def _network(metrics: dict[str, Any], nodes: int, is_star: bool) -> Iterator[tuple[str, str]]:
    yield (
        "messages",
        f"{metrics['messages_sent']:,} sent, {metrics['messages_received']:,} received",
    )
    if metrics["ranges_measured"] or metrics["ranges_failed"]:
        failed = f", {metrics['ranges_failed']:,} failed" if metrics["ranges_failed"] else ""
        yield "ranges", f"{metrics['ranges_measured']:,} measured{failed}"
    if metrics["delivery_ratio"] not in (None, 1) and not is_star:
        shares = [
            f"{metrics[name]:.2%} {what}"
            for name, what in _HOPS.items()
            if metrics[name] is not None
        ]
        causes = ("frames_lost", "collisions", "retries", "sends_failed")
        counts = (f"{name.replace('_', ' ')} {metrics[name]:,}" for name in causes if metrics[name])
        if parts_of_line := [*shares, *counts]:
            yield "delivery", "; ".join(parts_of_line)
    live, parts = metrics["live_nodes"], metrics["components"]
    facts = [] if live == nodes else [f"{live:,} of {count(nodes, 'node')} alive"]
    if live > 1 and parts is not None and not is_star:
        facts.append("connected" if parts == 1 else f"split into {parts:,} components")
    if facts:
        yield "network", ", ".join(facts)


def _tsch(result: Result) -> Iterator[tuple[str, str]]:
    metrics = result.metrics
    joined, mean, last, leaves, beacons, keepalives = (
        metrics.get(f"measured_tsch_{name}", metrics.get(f"tsch_{name}")) or 0
        for name in ("joined", "join_mean", "join_max", "leaves", "beacons", "keepalives")
    )
    if result.scenario.mac != "tsch" or "tsch_joined" not in metrics:
        return
    facts = [f"{joined:,} of {count(len(result.labels), 'node')} joined"]
    if last:
        facts[0] += f", after {in_words(mean, 4)} on average and {in_words(last, 4)} at most"
    if leaves:
        facts.append(f"a node left {count(leaves, 'time')}")
    if beacons or keepalives:
        facts.append(f"{count(beacons, 'beacon')} and {count(keepalives, 'keep-alive')}")
    yield "TSCH", "; ".join(facts)


def _lorawan(metrics: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def of(name: str) -> Any:
        return metrics.get(f"measured_{name}", metrics.get(name)) or 0

    if not (uplinks := of("lorawan_uplinks")):
        return
    received, losses = of("lorawan_received"), {it: of(it) for it in LORAWAN_LOSSES if of(it)}
    facts = [f"{received:,} of {uplinks:,} received ({received / uplinks:.2%})"]
    if metrics["retries"]:
        facts.append(f"{metrics['retries']:,} were retries")
    if (pending := uplinks - received - sum(losses.values())) > 0:
        facts.append(f"{pending:,} still under way")
    yield "uplinks", "; ".join(facts)
    if losses:
        causes = (f"{label_of(it).partition(': ')[2]} {lost:,}" for it, lost in losses.items())
        yield "uplinks lost", ", ".join(causes)
    held = "no uplink waited for the duty cycle"
    if longest := of("lorawan_held_max"):
        mean = in_words(of("lorawan_held_mean"), 3)
        held = f"by the duty cycle for {mean} on average, and {in_words(longest, 4)} at most"
    yield "held", held
    if confirmed := of("lorawan_confirmed"):
        yield "confirmed", f"{of('lorawan_acknowledged'):,} of {confirmed:,} acknowledged"
    downlinks, missed = of("lorawan_downlinks"), of("lorawan_windows_missed")
    if downlinks or missed:
        more = f"; no gateway was free for {missed:,} more" if missed else ""
        yield "downlinks", f"{downlinks:,} sent{more}"


def _energy(result: Result) -> Iterator[tuple[str, str]]:
    metrics, nodes = result.metrics, len(result.labels)
    mean, most, duty_cycle = (
        metrics.get(f"measured_sensor_{name}", metrics.get(f"sensor_{name}"))
        for name in ("energy_mean", "energy_max", "duty_cycle")
    )
    on_mains = {group.name for group in result.scenario.groups or () if group.mains}
    left_out = ", without those on mains" if on_mains & set(result.groups) else ""
    if mean is not None and most is not None:
        peak = "" if _short(most) == _short(mean) else f" and at most {_short(most)} J"
        yield "energy", f"{_short(mean)} J{_each(nodes)}{peak}{left_out}"
    elif metrics["energy"] is not None:
        yield "energy", f"{_short(metrics['energy'])} J in all"
    if duty_cycle is not None and duty_cycle < 0.9999:
        yield "duty cycle", f"radios were on for {100 * duty_cycle:.3g}% of their life{left_out}"
    deaths = {
        which: metrics[name] for name, which in _LIFETIMES.items() if metrics.get(name) is not None
    }
    if len(deaths) == len(_LIFETIMES) and len(set(deaths.values())) == 1:
        which = "all batteries" if nodes > 1 else "the battery"
        yield "lifetime", f"{which} ran out at {in_words(metrics['last_lifetime'])}"
    elif deaths:
        yield "lifetime", ", ".join(f"{which} at {in_words(at)}" for which, at in deaths.items())
    if (first := first_death(result)) and not first.is_projected and nodes > 1:
        yield "first to die", first.who


def _batteries(result: Result) -> Iterator[tuple[str, str]]:
    metrics = result.metrics
    if metrics["energy_harvested"] is not None:
        yield "harvested", f"{_short(metrics['energy_harvested'])} J in all"
    if metrics["min_charge"] is not None and metrics["mean_charge"] > 0.0005:
        yield "charge", f"mean {metrics['mean_charge']:.1%}, lowest {metrics['min_charge']:.1%}"
    if metrics.get("projected_from") is None or metrics["network_lifetime"] is not None:
        return
    end = "no battery runs out"
    if first := first_death(result):
        end = f"node {first.label} runs out first, at {in_words(first.time)}"
    since = in_words(metrics["simulated_seconds"] - metrics["projected_from"])
    yield "projection", f"{end}, if the use of the last {since} goes on"


def _end_to_end(metrics: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if metrics.get("end_to_end_delivery") is not None:
        downtime = metrics.get("sensor_downtime") or 0
        off = f"; but sensors were off for {downtime:.0%} of the run"
        yield (
            "end to end",
            f"{metrics['end_to_end_delivery']:.2%} delivered: {metrics['end_to_end_arrived']:,} "
            f"of {metrics['end_to_end_originated']:,}{off if downtime >= NOTABLE_DOWNTIME else ''}",
        )
    if metrics.get("end_to_end_latency_mean") is not None:
        yield "latency", _spread(metrics, "end_to_end_latency", " s")
    for flow in (flows := flows_in(metrics))[:_MAX_REPORTED]:
        share, arrived, sent = (
            metrics[f"{flow}_{it}"] for it in ("delivery", "arrived", "originated")
        )
        latency = _spread(metrics, latencies_of(flow, metrics)[0].removesuffix("_mean"), " s")
        text = f"{share:.2%} delivered: {arrived:,} of {sent:,}"
        yield flow, f"{text}; latency {latency}" if latency else text
    if len(flows) > _MAX_REPORTED:
        yield "", f"and {len(flows) - _MAX_REPORTED} more flows, which --json shows"


def _spread(metrics: dict[str, Any], name: str, unit: str = "") -> str:
    words = {"mean": "mean", "p50": "median", "p95": "95th pct.", "max": "max"}
    figures = {
        word: f"{rounded(metrics[f'{name}_{ending}'], 3)}{unit}"
        for ending, word in words.items()
        if metrics.get(f"{name}_{ending}") is not None
    }
    if "max" in figures and figures["max"] == figures.get("mean"):
        return figures["max"]
    return ", ".join(f"{word} {figure}" for word, figure in figures.items())


def _measured(metrics: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What the protocol counted and observed."""
    counters = [name for name in metrics if is_counter(name) and metrics[name] is not None]
    for counter in counters[:_MAX_REPORTED]:
        name, _, ending = counter.rpartition("_")
        if ending == "total":
            digits = 3 if metrics[counter] % 1 == 0 else 6
            yield name, f"{rounded(float(metrics[counter]), digits)} in all"
        elif metrics[counter] == 1:
            yield name, _spread(metrics, name)
        elif metrics[counter]:
            yield name, f"{_spread(metrics, name)}, of {count(metrics[counter], 'value')}"
    if len(counters) > _MAX_REPORTED:
        yield "", f"and {len(counters) - _MAX_REPORTED} more metrics, which --json shows"


def _reported(
    reports: list[dict[str, Any]], left_out: tuple[str, ...]
) -> Iterator[tuple[str, str]]:
    columns: dict[str, list[Any]] = {}
    for report in reports:
        for name, value in report.items():
            if value is not None and not name.startswith("est_") and name not in left_out:
                columns.setdefault(name, []).append(value)
    for name, values in list(columns.items())[:_MAX_REPORTED]:
        yield name, _of_nodes(name, values, len(reports))
    if len(columns) > _MAX_REPORTED:
        yield "", f"and {len(columns) - _MAX_REPORTED} more, which nodes.csv in --out holds"


def _of_nodes(name: str, values: list[Any], nodes: int) -> str:
    """What some of the nodes reported under one name."""
    some, first = count(len(values), "node"), values[0]
    source = "" if len(values) == nodes else f", reported by {some}"
    ids = name.rpartition(".")[2] in ("parent", "cluster")
    numbers = not ids and all(
        isinstance(value, int | float) and abs(value) < 1e300 for value in values
    )
    if all(isinstance(value, bool) for value in values):
        if len(values) == 1:
            return str(first).lower() + source
        return f"true for {sum(values):,} of {some}"
    if numbers and min(values) < max(values):
        mean = _short(sum(values) / len(values))
        return f"mean {mean}, {_short(min(values))} to {_short(max(values))}{source}"
    if not numbers and (different := len({*map(repr, values)})) > 1:
        return f"{different:,} different{source}"
    text = _short(first) if numbers else reprlib.repr(first)
    if ids and isinstance(first, int):
        return f"the same for all{source}" if len(values) > 1 else f"id {text}{source}"
    return text + source if len(values) == 1 else f"{text} at each of {some}"
