"""A run's report."""

import io
import json
import os
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.image import imsave
from numpy.typing import NDArray

from emulator.durations import in_words, unit_for
from emulator.json_values import plain
from emulator.report import links, page
from emulator.report.frame_state import FrameState, frame_to_show, name_for, usual_shade
from emulator.report.replay_layout import lay_out
from emulator.report.run_figures import SF_COLOURS, draw_map, draw_metrics
from emulator.report.saving import file_stem, save
from emulator.report.terrain import gaps, height_scale, relief
from emulator.report.timeline import Timeline
from emulator.results.intervals import rounded
from emulator.results.labels import (
    LORAWAN_LOSSES,
    as_shown,
    check_plots,
    flows_in,
    is_counter,
    is_users,
    label_of,
    scale_of,
)
from emulator.results.notable_nodes import FirstDeath
from emulator.results.replay_lists import EXTREMES
from emulator.scenario.text import read_text

_LEADING = (
    *("coverage", "k_coverage", "mean_distance", "unlocalized", "localization_mse"),
    *("localization_median_error", "end_to_end_delivery", "end_to_end_latency_mean"),
    *("tsch_joined", *LORAWAN_LOSSES, "lorawan_held_mean"),
)
_TRAILING = ("energy", "duty_cycle", "delivery_ratio", "collisions", "components", "messages_sent")
_OF_MESHES = ("delivery_ratio", "collisions", "components")
_CHARGES = ("mean_charge", "min_charge")
_MAX_OF_USERS = 6
_MAX_CHART_POINTS = 2_000
_FILES = {
    "nodes.csv": "Each node at the end",
    "metrics.csv": "The metrics at each sample",
    "events.csv": "When nodes went off and came on",
    "run.toml": "The scenario",
}


def build(folder: Path, summary: dict[str, Any]) -> str:
    scenario = summary["scenario"]
    replay = json.loads(read_text(folder / "replay.json", 100))
    history = page.read_numbers(folder / "metrics.csv")
    maps = page.read_maps(folder) if scenario["terrain"] else {}
    replay, view = lay_out(summary, replay)
    field, (width, height), plot = replay["field"], scenario["field"], summary.get("plot", [])
    thinned = len(replay["nodes"]["id"]) < summary["nodes"]
    shades = {f"reported_{name}": name for name in replay["reported"]}
    check_plots(plot, [*shades, *(it for it in history if not np.isnan(history[it]).all())])
    shade = next((shades[name] for name in plot if name in shades), None)
    for name in filter(is_counter, history):
        history[name] = np.nan_to_num(history[name])
    usual = [it for it in _charted(history) if not (replay["isStar"] and it in _OF_MESHES)]
    charted = [name for name in plot if name not in shades] or usual
    save(draw_map(summary, replay, maps, view, shade), folder / "map")
    figures = [links.Picture("The map", "map"), *_save_metrics(folder, history, charted)]

    timeline = Timeline(summary, replay, history["time"].tolist())
    state = frame_to_show(replay)
    data = replay | {
        "view": view,
        "shade": shade or usual_shade(replay),
        "sfColours": SF_COLOURS if replay["hasSf"] else None,
        "parent": name_for("parent", replay["reported"]),
        "cluster": name_for("cluster", replay["reported"]),
        "opening": replay["times"].index(state.time) if not state.is_last else None,
        "terrain": _picture(relief(maps["heights"], field)) if maps else None,
        "heights": height_scale(maps["heights"]) if maps else None,
        "gaps": [
            {"label": label, "pattern": pattern, "mask": _picture(cells[..., None] * np.ones(4))}
            for label, pattern, cells in gaps(maps)
        ],
        "columns": list(replay["nodes"]),
        "ownColumns": _own_columns(replay),
        "hasSchedules": scenario.get("mac") == "tsch" and "tsch_cells" in replay["nodes"],
        "timeUnit": unit_for(replay["times"][-1]),
        "nodeCount": summary["nodes"],
        "powerEvents": timeline.switches,
        "notices": list(timeline.notices()),
        "failure": timeline.failure(),
        **_charts(history, charted, replay["times"], timeline.live_nodes()),
    }
    name = Path(summary["protocol"]).name
    return page.render(
        "run.html",
        title=f"{name}: {summary['nodes']:,} nodes",
        subtitle=f"{width:,.0f} × {height:,.0f} m · seed {summary['seed']} · "
        + (f"digest {summary['digest']}" if summary["complete"] else "INCOMPLETE"),
        tiles=[*_tiles(summary["metrics"], charted), *_notable_nodes(summary["metrics"], replay)],
        inputs=summary.get("inputs", ()),
        stop=None if summary["complete"] else _stop(summary, replay["times"][-1]),
        notes=[
            *summary["notes"],
            *_projection(summary["metrics"]),
            *_thinning(summary, replay, thinned),
            *timeline.notes(),
            *_opening(state),
        ],
        figures=figures,
        files=[*links.files_in(folder, _FILES), *links.traces_of(folder)],
        commands=list(_commands(folder, summary, replay["command"])),
        details=[
            page.settings_listing("Scenario", scenario),
            page.settings_listing("Metrics", summary["metrics"]),
            *page.machine_listings(summary),
        ],
        data=data,
    )


def _charts(
    history: dict[str, NDArray[np.float64]],
    names: list[str],
    frame_times: list[float],
    live_nodes: dict[str, Any] | None,
) -> dict[str, Any]:
    """Of too many samples some are left out, but none that the replay has a frame for."""
    kept = np.isin(history["time"], frame_times)
    kept[np.linspace(0, len(kept) - 1, _MAX_CHART_POINTS).astype(int)] = True
    charts = {
        name: {
            "label": label_of(name, history),
            "values": plain(history[name][kept] * scale_of(name)),
        }
        for name in names
    }
    if live_nodes:
        charts["live_nodes"] = live_nodes
    return {"sampleTimes": plain(history["time"][kept]), "charts": [*charts.values()]}


def _stop(summary: dict[str, Any], end: float) -> dict[str, str]:
    how = "failed" if summary["ended_by"] == "error" else "was interrupted"
    title = f"The run {how}. These are its results up to {in_words(end)}."
    return {"title": title, "error": summary.get("error", "")}


def _commands(folder: Path, summary: dict[str, Any], line: str) -> Iterator[links.Command]:
    home = os.path.abspath(folder)
    if summary["ended_by"] == "interrupt":
        resume = shlex.join(["emulate", "resume", home])
        yield links.command("resume", "To finish this run", resume, folder)
    yield links.to_repeat(line, folder)


def _save_metrics(
    folder: Path, history: dict[str, NDArray[np.float64]], names: list[str]
) -> list[links.Picture]:
    """All on one sheet, and each by itself."""
    if len(names) != 1:
        save(draw_metrics(history, names), folder / "metrics")
    (folder / "figures").mkdir(exist_ok=True)
    stems: set[str] = set()
    figures = [links.Picture("All charts", "metrics")]
    for name in names:
        stems.add(stem := file_stem(name, stems))
        copies = []
        if len(names) == 1:
            copies.append(folder / "metrics")
        if name == "live_nodes":
            copies.append(folder / name)
        save(draw_metrics(history, [name]), folder / (path := f"figures/{stem}"), *copies)
        figures.append(links.Picture(label_of(name), path))
    return figures


def _charted(history: dict[str, NDArray[np.float64]]) -> list[str]:
    def informative(names: Iterable[str]) -> list[str]:
        return [name for name in names if name in history and _is_informative(name, history[name])]

    users = informative(it for it in history if is_users(it) and it.endswith(("_total", "_mean")))
    return [
        *informative([*_LEADING, "live_nodes", *_CHARGES]),
        *[f"{flow}_delivery" for flow in flows_in(history)][:_MAX_OF_USERS],
        *users[:_MAX_OF_USERS],
        *informative(_TRAILING),
    ]


def _is_informative(name: str, values: NDArray[np.float64]) -> bool:
    distinct = np.unique(values[~np.isnan(values)])
    if name == "duty_cycle":
        return bool((distinct < 0.9999).any() and distinct.any())
    always = name in ("coverage", "messages_sent") or "localiz" in name or "end_to_end" in name
    return len(distinct) > 1 or ((always or is_users(name)) and len(distinct) > 0)


def _tiles(metrics: dict[str, Any], charted: list[str]) -> Iterator[tuple[str, str]]:
    of_lorawan = [name for name in charted[5:] if name.startswith("lorawan_")]
    for name in [
        *charted[:5],
        *of_lorawan,
        "network_lifetime",
        "last_lifetime",
        "simulated_seconds",
    ]:
        if metrics.get(name) is not None:
            yield as_shown(name, metrics[name], metrics)


def _notable_nodes(metrics: dict[str, Any], replay: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if replay["firstDeath"]:
        first = FirstDeath(*replay["firstDeath"])
        if first.is_projected:
            yield as_shown("projected_lifetime", first.time)
        yield "Projected to die first" if first.is_projected else "First to die", first.who
    elif metrics.get("projected_from") is not None and replay["neverEmpty"]:
        yield "Projected to die first", "none"
    if replay["lowestDelivery"]:
        label, share = replay["lowestDelivery"]
        yield f"Lowest delivery, from node {label} (%)", rounded(100 * share, 4)


def _projection(metrics: dict[str, Any]) -> Iterator[str]:
    if metrics.get("projected_from") is not None and metrics.get("network_lifetime") is None:
        since = in_words(metrics["simulated_seconds"] - metrics["projected_from"])
        yield (
            f"No battery has run out, so lifetimes are projections: they hold if the use of the "
            f"last {since} goes on."
        )


def _own_columns(replay: dict[str, Any]) -> dict[str, str]:
    """Where some of our columns are, as a protocol may have taken their names."""
    found = {}
    for name in ("died_at", "projected_lifetime", "originated", "arrived"):
        column = name
        while f"measured_{column}" in replay["nodes"] or column in replay["reported"]:
            column = f"measured_{column}"
        if column in replay["nodes"]:
            found[name] = column
    return found


def _opening(state: FrameState) -> Iterator[str]:
    if not state.is_last:
        yield (
            f"Most nodes are off at the end, so the map opens at {in_words(state.time)}, "
            "the last frame in which most were alive."
        )


def _thinning(summary: dict[str, Any], replay: dict[str, Any], thinned: bool) -> Iterator[str]:
    if thinned:
        yield (
            f"Thinned: the map shows the {len(replay['nodes']['id']):,} of {summary['nodes']:,} "
            "nodes that start nearest to the middle. Metrics and nodes.csv cover all."
        )
    others = len(replay["otherNodes"]["id"])
    if len(replay["nodes"]["id"]) + others < summary["nodes"]:
        more = f", and those with the {EXTREMES} highest and lowest values of each column"
        yield f"Thinned: the table has the nodes on the map{more if others else ''}."
    if replay["every"] > 1:
        yield f"Thinned: the replay has one sample in {replay['every']}."


def _picture(colours: NDArray[np.float64]) -> str:
    imsave(file := io.BytesIO(), colours, origin="lower")
    return page.embedded(file.getvalue(), "png")
