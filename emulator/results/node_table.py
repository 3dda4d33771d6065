"""A run's table of nodes, as in nodes.csv."""

from typing import Any

from emulator.results.result import Result
from emulator.scenario import Scenario


def can_die(scenario: Scenario) -> bool:
    batteries = (it.battery for it in scenario.groups or ())
    return bool(scenario.faults or scenario.battery or any(batteries))


def node_columns(result: Result, always_alive: bool = False) -> dict[str, Any]:
    end, start = result.positions.T.tolist(), result.start_positions.T.tolist()
    columns = {
        "id": range(len(result.labels)),
        "label": result.labels,
        "x": end[0],
        "y": end[1],
        "start_x": start[0],
        "start_y": start[1],
        "anchor": result.anchors.astype(int).tolist(),
        "est_x": result.estimates[:, 0].tolist(),
        "est_y": result.estimates[:, 1].tolist(),
    }
    extras: dict[str, Any] = {"z": end[2]} if len(end) > 2 else {}
    for prefix, degrees in (("", result.lat_lon), ("est_", result._estimated_lat_lon)):
        if degrees is not None:
            latitude, longitude = degrees.T.tolist()
            extras |= {f"{prefix}latitude": latitude, f"{prefix}longitude": longitude}
    if always_alive or can_die(result.scenario):
        extras["alive"] = result.alive.astype(int).tolist()
    if result.energy is not None:
        extras["energy"] = result.energy.tolist()
    names = dict.fromkeys(name for report in result.reports for name in report)
    for name, values in _later_columns(result).items():
        while name in names:
            name = f"measured_{name}"
        extras[name] = values
    for name in names:
        if name not in ("est_x", "est_y"):
            heading = name
            while heading in columns or heading in extras:
                heading = f"reported_{heading}"
            columns[heading] = [report.get(name) for report in result.reports]
    return columns | extras


def _later_columns(result: Result) -> dict[str, list[Any]]:
    """Protocols could report these names before we had them, so they keep them."""
    columns: dict[str, list[Any]] = {"group": result.groups} if any(result.groups) else {}
    for state, joules in (result.energy_by_state or {}).items():
        columns[f"energy_{state}"] = joules.tolist()
    for name in ("duty_cycle", "charge", "energy_harvested", "projected_lifetime", "died_at"):
        if (values := getattr(result, name)) is not None:
            columns[name] = values.tolist()
    if result.originated is not None and result.arrived is not None:
        columns |= {"originated": result.originated.tolist(), "arrived": result.arrived.tolist()}
    return columns
