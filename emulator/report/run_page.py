"""A run's report."""

import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.image import imsave
from numpy.typing import NDArray

from emulator.json_values import plain
from emulator.report import page
from emulator.report.frame_state import FrameState, frame_to_show, name_for
from emulator.report.replay_layout import lay_out
from emulator.report.run_figures import draw_map, draw_metrics
from emulator.report.saving import file_stem, save
from emulator.report.terrain import gaps, height_scale, relief
from emulator.results.intervals import rounded
from emulator.results.labels import check_plots, is_counter, is_users, label_of, scale_of
from emulator.scenario.text import read_text

_LEADING = (
    *("coverage", "k_coverage", "mean_distance", "unlocalized", "localization_mse"),
    *("localization_median_error", "end_to_end_delivery", "end_to_end_latency_mean"),
)
_TRAILING = ("energy", "duty_cycle", "delivery_ratio", "collisions", "components", "messages_sent")
_MAX_OF_USERS = 6
_MAX_CHART_POINTS = 600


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
    charted = [name for name in plot if name not in shades] or _charted(history)
    save(draw_map(summary, replay, maps, view, shade), folder / "map")
    _save_metrics(folder, history, charted)

    kept = np.unique(np.linspace(0, len(history["time"]) - 1, _MAX_CHART_POINTS).astype(int))
    state = frame_to_show(replay)
    data = replay | {
        "view": view,
        "shade": shade or name_for("cluster", replay["reported"]),
        "parent": name_for("parent", replay["reported"]),
        "cluster": name_for("cluster", replay["reported"]),
        "opening": replay["times"].index(state.time) if not state.is_last else None,
        "terrain": _picture(relief(maps["heights"], field)) if maps else None,
        "heights": height_scale(maps["heights"]) if maps else None,
        "gaps": [
            {"label": label, "pattern": pattern, "mask": _picture(cells[..., None] * np.ones(4))}
            for label, pattern, cells in gaps(maps)
        ],
        "sampleTimes": plain(history["time"][kept]),
        "charts": [
            {"label": label_of(it), "values": plain(history[it][kept] * scale_of(it))}
            for it in charted
        ],
    }
    name = Path(summary["protocol"]).name
    return page.render(
        "run.html",
        title=f"{name}: {summary['nodes']:,} nodes",
        subtitle=f"{width:,.0f} × {height:,.0f} m · seed {summary['seed']} · "
        + (f"digest {summary['digest']}" if summary["complete"] else "INCOMPLETE"),
        tiles=list(_tiles(summary["metrics"], charted)),
        inputs=summary.get("inputs", ()),
        notes=[*summary["notes"], *_thinning(summary, replay, thinned), *_opening(state)],
        command=replay["command"],
        details=[
            page.settings_listing("Scenario", scenario),
            page.settings_listing("Metrics", summary["metrics"]),
            *page.machine_listings(summary),
        ],
        data=data,
    )


def _save_metrics(folder: Path, history: dict[str, NDArray[np.float64]], names: list[str]) -> None:
    """All on one sheet, and each by itself."""
    if len(names) != 1:
        save(draw_metrics(history, names), folder / "metrics")
    (folder / "figures").mkdir(exist_ok=True)
    stems: set[str] = set()
    for name in names:
        stems.add(stem := file_stem(name, stems))
        copies = []
        if len(names) == 1:
            copies.append(folder / "metrics")
        if name == "live_nodes":
            copies.append(folder / name)
        save(draw_metrics(history, [name]), folder / "figures" / stem, *copies)


def _charted(history: dict[str, NDArray[np.float64]]) -> list[str]:
    def informative(names: Iterable[str]) -> list[str]:
        return [name for name in names if name in history and _is_informative(name, history[name])]

    users = informative(it for it in history if is_users(it) and it.endswith(("_total", "_mean")))
    return [
        *informative([*_LEADING, "live_nodes"]),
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
    for name in [*charted[:5], "network_lifetime", "last_lifetime", "simulated_seconds"]:
        if metrics.get(name) is not None:
            yield label_of(name), rounded(metrics[name] * scale_of(name), 4)


def _opening(state: FrameState) -> Iterator[str]:
    if not state.is_last:
        yield (
            f"Most nodes are off at the end, so the map opens at {state.time:,.6g} s, "
            "the last frame in which most were alive."
        )


def _thinning(summary: dict[str, Any], replay: dict[str, Any], thinned: bool) -> Iterator[str]:
    if thinned:
        yield (
            f"Thinned: the map shows the {len(replay['nodes']['id']):,} of {summary['nodes']:,} "
            "nodes that start nearest to the middle. Metrics and nodes.csv cover all."
        )
    if replay["every"] > 1:
        yield f"Thinned: the replay has one sample in {replay['every']}."


def _picture(colours: NDArray[np.float64]) -> str:
    imsave(file := io.BytesIO(), colours, origin="lower")
    return page.embedded(file.getvalue(), "png")
