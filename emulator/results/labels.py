"""What each metric is called on a figure, and which names can be metrics at all."""

import difflib
import re
from collections.abc import Collection, Iterable

from emulator.durations import unit_for
from emulator.errors import InputError, unknown
from emulator.results.intervals import rounded

_LABELS = {
    "coverage": "Coverage (%)",
    "initial_coverage": "Initial coverage (%)",
    "k_coverage": "k-coverage (%)",
    "convergence_cycle": "Cycle of convergence",
    "cycles": "Cycles",
    "simulated_seconds": "Simulated time (s)",
    "mean_distance": "Distance moved (m a node)",
    "unlocalized": "Unlocalized nodes",
    "localization_mse": "Mean squared error (m²)",
    "localization_median_error": "Median error (m)",
    "localization_worst_error": "Worst error (m)",
    "localization_gross_errors": "Nodes with a gross error",
    "localization_track_mse": "Mean squared error over the track (m²)",
    "localization_crlb": "Cramér–Rao bound (m²)",
    "localization_crlb_measured": "Cramér–Rao bound, as measured (m²)",
    "end_to_end_originated": "Messages originated",
    "end_to_end_arrived": "Messages arrived",
    "end_to_end_delivery": "End-to-end delivery (%)",
    "end_to_end_latency_mean": "Mean end-to-end latency (s)",
    "end_to_end_latency_p50": "Median end-to-end latency (s)",
    "end_to_end_latency_p95": "End-to-end latency, 95th pct. (s)",
    "end_to_end_latency_max": "Longest end-to-end latency (s)",
    "messages_sent": "Messages sent",
    "messages_received": "Messages received",
    "delivery_ratio": "Delivery per hop (%)",
    "broadcast_delivery": "Broadcasts received in range (%)",
    "unicast_delivery": "Unicasts received (%)",
    "frames_lost": "Frames lost",
    "collisions": "Collisions",
    "retries": "Retries",
    "sends_failed": "Failed sends",
    "sends_refused": "Sends refused by a busy channel or a full queue",
    "tsch_joined": "Nodes joined to TSCH",
    "tsch_join_mean": "Mean time to join TSCH (s)",
    "tsch_join_max": "Longest time to join TSCH (s)",
    "tsch_leaves": "Times that a node left TSCH",
    "tsch_beacons": "Beacons sent",
    "tsch_keepalives": "Keep-alives",
    "lorawan_uplinks": "Uplinks sent",
    "lorawan_received": "Uplinks received",
    "lorawan_lost_too_faint": "Uplinks lost: too faint",
    "lorawan_lost_interference": "Uplinks lost: interference",
    "lorawan_lost_no_demodulator": "Uplinks lost: no demodulator",
    "lorawan_lost_gateway_sending": "Uplinks lost: gateway sending",
    "lorawan_lost_otherwise": "Uplinks lost: other causes",
    "lorawan_confirmed": "Confirmed messages",
    "lorawan_acknowledged": "Acknowledged messages",
    "lorawan_downlinks": "Downlinks sent",
    "lorawan_windows_missed": "Downlinks without a free gateway",
    "lorawan_held_mean": "Mean wait for the duty cycle (s)",
    "lorawan_held_max": "Longest wait for the duty cycle (s)",
    "ranges_measured": "Ranges measured",
    "ranges_failed": "Ranges without a reading",
    "live_nodes": "Live nodes",
    "components": "Connected components",
    "energy": "Energy, all nodes (J)",
    "energy_transmit": "Energy to transmit (J)",
    "energy_receive": "Energy to receive (J)",
    "energy_idle": "Energy while idle (J)",
    "energy_sleep": "Energy while asleep (J)",
    "energy_move": "Energy to move (J)",
    "energy_other": "Energy for other work (J)",
    "duty_cycle": "Radio duty cycle (%)",
    "sensor_energy_mean": "Mean energy of a sensor (J)",
    "sensor_energy_max": "Most energy of a sensor (J)",
    "sensor_duty_cycle": "Sensors' duty cycle (%)",
    "sensor_downtime": "Sensors' time off (%)",
    "network_lifetime": "Time to the first death (s)",
    "half_lifetime": "Time until half are dead (s)",
    "last_lifetime": "Time to the last death (s)",
    "projected_lifetime": "Projected time to the first death (s)",
    "projected_from": "Start of the use that is projected (s)",
    "energy_harvested": "Energy harvested, all nodes (J)",
    "mean_charge": "Mean charge (%)",
    "min_charge": "Lowest charge (%)",
    "startup_seconds": "Start-up time (s)",
    "run_seconds": "Wall time (s)",
    "compute_seconds": "Time computing (s)",
    "exchange_seconds": "Time exchanging (s)",
    "waiting_seconds": "Time waiting (s)",
    "cpu_seconds": "CPU time (s)",
    "windows": "Waits of the first actor",
    "events": "Events",
    "events_per_second": "Events per second",
    "speed_up": "Speed-up",
    "efficiency": "Efficiency (%)",
    "weak_efficiency": "Weak-scaling efficiency (%)",
    "peak_bytes": "Peak memory, all processes (MB)",
    "actor_peak_bytes": "Peak memory, largest actor (MB)",
    "exchanged_bytes": "Exchanged between hosts (MB)",
    "coordinator_messages": "Coordinator's messages",
}
LORAWAN_LOSSES = tuple(name for name in _LABELS if name.startswith("lorawan_lost_"))
_OF_PLANS = {"usable_share": "Usable ground (%)"}
_STATISTICS = {
    "total": "total",
    "count": "observations",
    "mean": "mean",
    "p50": "median",
    "p95": "95th pct.",
    "max": "maximum",
}
"""The endings of the metrics that a protocol counts or observes."""
_OF_FLOWS = {"delivery": "delivery (%)", "originated": "originated", "arrived": "arrived"}
ACRONYMS = {
    word.lower(): word
    for word in (
        *("RPL", "LEACH", "LODICO", "VFA", "ADE", "DV-Hop", "MRHOF", "OF0", "ETX", "DIO", "DAO"),
        *("MAC", "PHY", "CSMA", "ALOHA", "TSCH", "LPL", "LoRa", "LoRaWAN", "TX", "RX", "RSSI"),
        *("SNR", "SINR", "PDR", "GPS", "NLOS", "MSE", "RMSE", "CPU", "CC2420", "CC2652R"),
        *("SX1272", "SF", "ADR"),
    )
}


def label_of(metric: str, among: Collection[str] = ()) -> str:
    """Only the other metrics tell a flow's latency from a protocol's own."""
    if label := _known(metric):
        return label
    if any(metric in latencies_of(flow, among) for flow in flows_in(among)):
        return f"{label_of(metric)} (s)"
    if metric.startswith("reported_"):
        return f"{worded(metric.removeprefix('reported_'))}, mean over nodes"
    name, _, ending = metric.rpartition("_")
    return f"{worded(name)}, {_STATISTICS[ending]}" if is_users(metric) else worded(metric)


def unit_of(metric: str) -> str:
    """That of its label."""
    found = re.search(r"\((.*)\)$", _known(metric))
    return found[1] if found else ""


def worded(name: str, capital: bool = True) -> str:
    words = " ".join(ACRONYMS.get(word, word) for word in re.split(r"(?<=.)[_.]", name))
    return words[:1].upper() + words[1:] if capital else words


def scale_of(metric: str) -> float:
    """What a value is multiplied by, to be in the unit of its label."""
    return {"(%)": 100, "(MB)": 1e-6}.get(_known(metric).rpartition(" ")[2], 1)


def is_time_of_run(metric: str) -> bool:
    """Whether it is simulated seconds since the start, which may well be days."""
    is_time = metric.endswith(("_lifetime", "projected_from", "simulated_seconds"))
    return is_time and unit_of(metric) == "s"


def as_shown(metric: str, value: float, among: Collection[str] = ()) -> tuple[str, str]:
    """A metric's label, and its value in the unit of that label."""
    size, unit = unit_for(value) if is_time_of_run(metric) else (1, "s")
    label = label_of(metric, among).replace("(s)", f"({unit})")
    return label, rounded(value * scale_of(metric) / size, 4)


def is_share(metric: str) -> bool:
    """Whether it lies between 0 and 1."""
    return scale_of(metric) == 100 and "efficiency" not in metric


def is_users(metric: str) -> bool:
    name, _, ending = metric.rpartition("_")
    ours = bool(_known(metric)) or metric.startswith("reported_")
    return bool(name) and ending in _STATISTICS and not ours


def is_counter(metric: str) -> bool:
    """Whether it is 0 for as long as no node has named it."""
    return is_users(metric) and metric.endswith(("_total", "_count"))


def flows_in(metrics: Collection[str]) -> list[str]:
    """The names that were given to `originate`."""
    names = (it.removesuffix("_originated") for it in metrics if it.endswith("_originated"))
    flows = (it for it in names if it != "end_to_end" and not it.startswith("reported_"))
    return [flow for flow in flows if f"{flow}_delivery" in metrics]


def latencies_of(flow: str, metrics: Collection[str]) -> list[str]:
    """The mean, median, 95th percentile and maximum."""
    prefix = "measured_" if f"measured_{flow}_latency_mean" in metrics else ""
    return [f"{prefix}{flow}_latency_{ending}" for ending in ("mean", "p50", "p95", "max")]


def plot_names(plot: str | Iterable[str] | None) -> list[str]:
    """Refuses a name that no run could give."""
    if not isinstance(plot, Iterable | None):
        raise InputError(f"plot should be a metric's name or a list of them, not {plot!r}")
    names = list(dict.fromkeys([plot] if isinstance(plot, str) else map(str, plot or ())))
    for name in names:
        misspelt = name.startswith("end_to_end_") and _nearest(name, 0.9)
        if _known(name) or name.startswith("reported_") or (is_users(name) and not misspelt):
            continue
        hint = f"a protocol's own is called {name}_total, {name}_mean or reported_{name}"
        if nearest := _nearest(name, 0.6) or [it for it in _LABELS if name and name in it]:
            hint = f"did you mean {nearest[0]!r}? Otherwise, {hint}"
        raise InputError(f"unknown metric {name!r}: {hint}")
    return names


def check_plots(names: Iterable[str], measured: Collection[str], remark: str = "") -> None:
    """Refuses a name that the results have no value for."""
    for name in names:
        if name not in measured and f"measured_{name}" not in measured:
            error = unknown("metric", name, sorted(measured, key=lambda it: it in _LABELS))
            cause = f"these results have no {name} to plot" if _known(name) else str(error)
            raise InputError(cause + remark)


def _known(metric: str) -> str:
    """A sweep prefixes a metric that has the name of something varied."""
    if label := _LABELS.get(metric.removeprefix("measured_")) or _OF_PLANS.get(metric):
        return label
    flow, _, ending = metric.rpartition("_")
    is_flow = flow and ending in _OF_FLOWS and not metric.startswith("reported_")
    return f"{worded(flow)} {_OF_FLOWS[ending]}" if is_flow else ""


def _nearest(name: str, likeness: float) -> list[str]:
    return difflib.get_close_matches(name.lower(), _LABELS, 1, likeness)
