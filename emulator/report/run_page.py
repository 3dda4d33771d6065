"""A run's report."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.image import imsave
from numpy.typing import NDArray

from emulator.report import page
from emulator.report.run_figures import draw_map, draw_metrics, unsensed
from emulator.report.style import relief, save
from emulator.results.intervals import rounded
from emulator.scenario.text import read_text
from emulator.world.plain import plain

_CHARTED = (
    *("coverage", "k_coverage", "mean_distance", "unlocalized", "localization_mse"),
    *("localization_median_error", "delivery_ratio", "collisions", "energy"),
    *("live_nodes", "components", "messages_sent"),
)
_MOST_CHART_POINTS = 600


def build(folder: Path, summary: dict[str, Any]) -> str:
    scenario = summary["scenario"]
    replay = json.loads(read_text(folder / "replay.json", 100))
    history = page.read_numbers(folder / "metrics.csv")
    maps = page.read_maps(folder) if scenario["terrain"] else {}
    (x, y), (width, height) = scenario["origin"], scenario["field"]
    field = [x, y, x + width, y + height]
    thinned = len(replay["nodes"]["id"]) < summary["nodes"]
    if thinned:
        points = np.array(replay["positions"][0])[:, :2]
    else:
        frames = (np.array(it)[:, :2] for it in replay["positions"] if it is not None)
        points = np.vstack([*frames, field[:2], field[2:]])
    view = [*points.min(axis=0), *np.maximum(points.max(axis=0), points.min(axis=0) + 1e-3)]
    charted = [name for name in _CHARTED if _is_telling(name, history[name])]
    save(draw_map(summary, replay, maps, field, view), folder / "map")
    save(draw_metrics(history, charted), folder / "metrics")

    kept = np.unique(np.linspace(0, len(history["time"]) - 1, _MOST_CHART_POINTS).astype(int))
    data = replay | {
        "field": field,
        "view": view,
        "sensingRange": scenario["sensing_range"],
        "localizing": not scenario["gps"],
        "terrain": _picture(relief(maps["heights"], field)) if maps else None,
        "unsensed": _picture(unsensed(maps)) if "cover" in maps else None,
        "sampleTimes": plain(history["time"][kept]),
        "charts": [
            {"label": page.label_of(it), "values": plain(history[it][kept] * page.scale_of(it))}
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
        notes=[*summary["notes"], *_thinning(summary, replay, thinned)],
        command=replay["command"],
        details=[
            page.settings_listing("Scenario", scenario),
            page.settings_listing("Metrics", summary["metrics"]),
            *page.machine_listings(summary),
        ],
        data=data,
    )


def _is_telling(name: str, values: NDArray[np.float64]) -> bool:
    distinct = len(np.unique(values[~np.isnan(values)]))
    always = name in ("coverage", "messages_sent") or "localiz" in name
    return distinct > 1 or (always and distinct > 0)


def _tiles(metrics: dict[str, Any], charted: list[str]) -> Iterator[tuple[str, str]]:
    for name in [*charted[:5], "simulated_seconds"]:
        if metrics[name] is not None:
            yield page.label_of(name), rounded(metrics[name] * page.scale_of(name), 4)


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
